"""D by place: pooled over the steps that start in each bin or region."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints, ranges
from ...base.errors import InputError
from ...base.units import length_in
from ...base.wording import named
from ...likelihood.points import Spans
from ...tracks.trajectories import (
    Trajectories,
    calibration_of,
    points_of,
    track_of_point,
    usable_tracks,
)
from ..fitting.curves import (
    FIT_COLUMNS,
    OK,
    TOO_SHORT,
    Curves,
    group_spans,
    ratio_threshold,
    require_usable,
)
from .per_track import fit_columns

# A step is judged given this many earlier points. With none, a molecule that noise carries over a
# boundary would seem to move; with many, the motion in the place it came from would leak in.
HISTORY = 3
# This guards memory against a bin size in the wrong unit.
MAX_BINS = 25_000_000


@dataclass(frozen=True)
class DiffusionMap:
    """The result of `map_diffusion`.

    The arrays are indexed (y, x), and are NaN where a bin has too few steps.

    Attributes
    ----------
    D, D_low, D_high, D_se : numpy.ndarray
        Each bin's pooled D, its confidence interval and its standard error, in ``unit``.
    n_steps : numpy.ndarray
        The number of steps that start in each bin.
    origin : tuple of float
        The centre of the first bin. Bin ``[i, j]`` is centred on ``origin + (i, j) * bin_size``.
    bin_size : float
        The side of a bin, in the tracks' unit of length.
    unit : str
        The unit of D.
    table : pandas.DataFrame
        A row for each bin with a value: its centre, ``n_tracks``, ``n_steps``, and the columns of
        `estimate` from ``D`` on.
    """

    D: Floats
    D_low: Floats
    D_high: Floats
    D_se: Floats
    n_steps: Ints
    origin: tuple[float, ...]
    bin_size: float
    unit: str
    table: pd.DataFrame


def map_diffusion(
    tracks: Trajectories, *, bin_size: float | str, min_steps: int = 20, confidence: float = 0.95
) -> DiffusionMap:
    """Map D, by pooling the steps that start in each square bin.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load` or `simulate`.
    bin_size : float or str
        The side of a bin, in the tracks' unit of length, or with a unit, such as ``"500 nm"``.
    min_steps : int, default 20
        Bins in which fewer steps start are left empty.
    confidence : float, default 0.95
        The level of the confidence intervals, between 0 and 1.

    Returns
    -------
    DiffusionMap
        The map as images and as a table.

    Raises
    ------
    InputError
        If no track has a step, or the bin size is not positive or gives too many bins.

    See Also
    --------
    estimate_regions : The same for regions that you draw.

    Notes
    -----
    3D tracks are binned by y and x. Detail finer than the length of a step is blurred, and a few
    fast molecules raise the D of a slow bin a lot.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(50, 20, 0.2, frame_interval=0.02, sigma=0.03, seed=1)
    >>> found = nd.map_diffusion(tracks, bin_size="500 nm")
    >>> found.bin_size, int(found.n_steps.sum())
    (0.5, 950)
    """
    require_usable(tracks, "A map of D")
    size = length_in(bin_size, calibration_of(tracks).length_unit, "bin_size")
    # Contiguous columns make the reductions below many times faster.
    cell = np.floor(np.asfortranarray(tracks.position[:, -2:]) / size)
    corner = cell.min(axis=0)
    if np.prod(np.ptp(cell, axis=0) + 1) > MAX_BINS:
        raise InputError(
            f"A bin size of {size:g} gives over {MAX_BINS:,} bins. Choose a larger one."
        )
    index = (cell - corner).astype(np.int64)
    shape = tuple(index.max(axis=0) + 1)
    table = pool_steps(tracks, np.ravel_multi_index(tuple(index.T), shape), min_steps, confidence)

    def image(column: str, empty: float) -> Any:
        values = np.full(shape, empty)
        values.flat[table["place"].to_numpy()] = table[column].to_numpy()
        return values

    origin = (corner + 0.5) * size
    filled = table[table["D"].notna()].reset_index(drop=True)
    centres = origin + size * np.column_stack(np.unravel_index(filled.pop("place"), shape))
    return DiffusionMap(
        D=image("D", np.nan),
        D_low=image("D_low", np.nan),
        D_high=image("D_high", np.nan),
        D_se=image("D_se", np.nan),
        n_steps=image("n_steps", 0),
        origin=tuple(origin.tolist()),
        bin_size=size,
        unit=tracks.unit,
        table=pd.concat(
            [pd.DataFrame(centres, columns=calibration_of(tracks).axes[-2:]), filled], axis=1
        ),
    )


def pool_steps(
    tracks: Trajectories, place: Ints, min_steps: int, confidence: float
) -> pd.DataFrame:
    """A row for each place in which steps start, given each point's place or -1 for none.

    Where a step starts is known before it is taken, so choosing steps that way biases nothing.
    """
    threshold = ratio_threshold(confidence)
    if min_steps < 1:
        raise InputError(f"{named('min_steps')} must be 1 or more, not {min_steps!r}.")
    usable = usable_tracks(tracks)
    step = ranges(tracks.bounds[usable], tracks.bounds[usable + 1] - 1)
    step = step[place[step] >= 0]
    # Consecutive steps in one place form a run, which is fitted as one span.
    opens_run = (np.diff(step, prepend=-2) != 1) | (np.diff(place[step], prepend=-1) != 0)
    first, length = step[opens_run], np.diff(np.r_[np.flatnonzero(opens_run), len(step)])
    track = track_of_point(tracks)[first]
    spans = Spans(np.maximum(first - HISTORY, tracks.bounds[track]), first, first + length + 1)

    group, places = pd.factorize(place[first], sort=True)
    n_steps = np.bincount(group, length, len(places)).astype(np.int64)
    visits = pd.unique(group * len(tracks) + track) // len(tracks)
    enough = np.flatnonzero(n_steps[group] >= min_steps)
    order, present, bounds = group_spans(group[enough], len(places))
    fitted = np.full((len(FIT_COLUMNS), len(places)), np.nan)
    fitted[:, present] = Curves(points_of(tracks), spans.take(enough[order]), bounds).fit(threshold)
    return pd.DataFrame(
        {
            "place": places,
            "n_tracks": np.bincount(visits, minlength=len(places)),
            "n_steps": n_steps,
            **fit_columns(fitted, np.where(n_steps < min_steps, TOO_SHORT, OK), tracks.unit),
        }
    )
