"""Does D depend on the time scale? Free diffusion gives the same D from every nth frame."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ...base.arrays import Floats
from ...base.notices import Notice, note, warning
from ...base.wording import named
from ...tracks.thinning import thinned
from ...tracks.trajectories import Trajectories, exposures_of, points_of, select, track_of_point
from ..diffusion.pooled import estimate_pooled
from ..fitting.curves import require_usable
from ..fitting.mixtures import sample_of

STRIDES = (1, 2, 3, 4, 6, 8, 12, 16)
FEWEST_STEPS, FEWEST_BLOCKS = 30, 8
# Tracks are cut into blocks of this many of the longest stride, which are nearly independent.
BLOCK_STRIDES = 5
MOST_POINTS = 200_000
LEVEL = 0.05
# A smaller change in D is not worth a verdict, however sure it is.
LEAST_CHANGE = 0.05


@dataclass(frozen=True)
class Trend:
    """``direction`` is 1 if D rises with the stride, -1 if it falls, and else 0.

    ``p_value`` is each stride's against the first. From ``advised`` on, a rising D is level.
    """

    p_value: dict[int, float]
    direction: int = 0
    advised: int | None = None


def estimate_by_stride(tracks: Trajectories, *, confidence: float = 0.95) -> pd.DataFrame:
    """Estimate the pooled D from every frame, from every second frame, and so on.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, with every frame.
    confidence : float, default 0.95
        The level of the confidence intervals.

    Returns
    -------
    pandas.DataFrame
        A row for each ``stride``, in frames, with the columns of `estimate_pooled`. ``p_value``
        tests for a change from the first row within the same tracks. ``advised`` marks the stride
        to load with, if any.

    Raises
    ------
    InputError
        If no track has two points.

    See Also
    --------
    fit_motion : Measure the motion that makes D depend on the time scale.

    Notes
    -----
    Free diffusion gives the same D on every time scale. A D that rises points to smoothed
    positions or flow, and one that falls to confinement or to precisions that are too small. The
    pooled D of a mixture also falls if its fast tracks are short, which ``p_value`` allows for.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(100, 40, 0.2, frame_interval=0.02, sigma=0.02, seed=0)
    >>> nd.estimate_by_stride(tracks)["D"].round(1).tolist()[:3]
    [0.2, 0.2, 0.2]
    """
    return stride_table(tracks, find_trend(tracks), confidence)


def stride_table(tracks: Trajectories, trend: Trend, confidence: float) -> pd.DataFrame:
    rows = [
        estimate_pooled(thinned(tracks, stride=n), confidence=confidence) for n in trend.p_value
    ]
    table = pd.concat(rows, ignore_index=True)
    table.insert(0, "stride", list(trend.p_value))
    return table.assign(
        p_value=list(trend.p_value.values()), advised=table["stride"] == trend.advised
    )


def find_trend(tracks: Trajectories, level: float = LEVEL, least: float = LEAST_CHANGE) -> Trend:
    """``level`` is the chance of a false alarm, and ``least`` the smallest change that counts."""
    usable = require_usable(tracks, "D against the time scale")
    share = min(MOST_POINTS / tracks.n_points[usable].sum(), 1)
    tracks = select(tracks, usable[sample_of(len(usable), max(int(share * len(usable)), 1))])
    strides = [n for n in STRIDES if n == 1 or ((tracks.n_points - 1) // n).sum() >= FEWEST_STEPS]
    # A stride that only a few long tracks reach says little of the rest.
    reach = np.quantile(np.repeat(tracks.n_points, tracks.n_points - 1), 0.75)
    strides = [n for n in strides if n == 1 or 3 * n <= reach]
    sums = _block_sums(tracks, strides)
    tests = {(a, b): _difference(sums[a], sums[b]) for a, b in combinations(strides, 2)}
    p_value = {1: np.nan} | {n: tests[1, n][1] for n in strides[1:]}

    def change_after(stride: int, level: float = LEVEL, least: float = LEAST_CHANGE) -> float:
        later = [tests[stride, n] for n in strides if n > stride]
        clear = [
            (p, change) for change, p in later if p < level / len(later) and abs(change) > least
        ]
        return min(clear)[1] if clear else 0.0

    direction = int(np.sign(change_after(1, level, least)))
    steady = [n for n in strides[:-1] if not change_after(n)] if direction >= 0 else []
    return Trend(p_value, direction, steady[0] if steady else None)


def _block_sums(tracks: Trajectories, strides: list[int]) -> dict[int, Floats]:
    """For each stride and block, two sums whose ratio has the block's own D as its mean.

    That holds for any D, so the strides can be compared block by block, sharing their data.
    """
    track, points = track_of_point(tracks), points_of(tracks)
    rank = np.arange(len(track)) - tracks.bounds[track]
    block = np.cumsum(rank % (BLOCK_STRIDES * strides[-1]) == 0) - 1
    noise, blur = points.variance.mean(axis=1), exposures_of(tracks) / 3
    sums: dict[int, Floats] = {}
    for stride in strides:
        first = np.flatnonzero(block[stride:] == block[:-stride])
        last = first + stride
        squares = ((points.position[last] - points.position[first]) ** 2).mean(axis=1)
        span = 2 * (points.time[last] - points.time[first]) - blur[first] - blur[last]
        parts = (squares - noise[first] - noise[last], span)
        sums[stride] = np.array([np.bincount(block[first], part, block[-1] + 1) for part in parts])
    return sums


def _difference(shorter: Floats, longer: Floats) -> tuple[float, float]:
    """The relative change in D between two strides, and its p-value."""
    reached = longer[1] > 0
    if reached.sum() < FEWEST_BLOCKS:
        return 0.0, np.nan
    weight = longer[1, reached]
    before, after = (each[0, reached] / each[1, reached] for each in (shorter, longer))
    change = np.average(after - before, weights=weight)
    influence = weight * (after - before - change) / weight.sum()
    spread = (influence**2).sum()
    if spread == 0:
        return 0.0, np.nan
    # A few fast tracks may carry all the spread, which leaves few degrees of freedom.
    freedom = min(3 * spread**2 / (influence**4).sum(), reached.sum() - 1)
    size = max(np.average(before, weights=weight), np.average(after, weights=weight), abs(change))
    return float(change / size), float(2 * stdtr(freedom, -abs(change) / np.sqrt(spread)))


def verdict(trend: Trend) -> Notice:
    if np.isnan(list(trend.p_value.values())).all():
        return note("The tracks are too few or short to tell whether D depends on the time scale.")
    if trend.direction == 0:
        return note("D does not depend on the time scale, as far as these tracks can tell.")
    if trend.direction < 0:
        return warning(
            "D falls with the time scale, so it is only an apparent D. The molecules may be "
            "confined, or their errors larger than those in use."
        )
    then = (
        f"It is level from a stride of {trend.advised}, so set {named('stride')} to that."
        if trend.advised
        else "It does not level off, as with drift or flow."
    )
    return warning(
        f"D rises with the time scale, as when the movie or the tracks were smoothed. {then}"
    )
