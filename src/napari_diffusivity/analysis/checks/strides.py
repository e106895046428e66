"""Does D depend on the time scale? Free diffusion gives the same D from every nth frame."""

import numpy as np
import pandas as pd

from ...base.arrays import Floats
from ...tracks.thinning import thinned
from ...tracks.trajectories import Trajectories
from ..diffusion.pooled import estimate_pooled
from ..fitting.curves import require_usable
from .time_scale import Trend, find_trend

STRIDES = (1, 2, 3, 4, 6, 8, 12, 16)
# Beyond the strides that are tested, one gets a row only if it leaves this many steps.
FEWEST_STEPS = 30
# A rising D counts as level once it is within this fraction of its value at the longest stride.
LEVEL_WITHIN = 0.05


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
        A row for each ``stride``, in frames, with the columns of `estimate_pooled` and these:

        - ``relative_D``, ``relative_D_low``, ``relative_D_high``: D at this stride over D from
          every frame, within the same stretches of track, and its confidence interval.
        - ``p_value``: for a ``relative_D`` of 1. Like it, NaN at strides that too few tracks span.
        - ``advised``: true for the first stride from which D is level, if there is one.

    Raises
    ------
    InputError
        If no track has two points.

    See Also
    --------
    diagnose : Tell which fault, if any, makes D depend on the time scale.
    fit_motion : Measure the motion that makes D depend on the time scale.

    Notes
    -----
    Free diffusion gives the same D on every time scale. A D that rises points to smoothed
    positions or flow, and one that falls to confinement or to precisions that are too small. The
    pooled D of a mixture also falls if its fast tracks are short, so judge by ``relative_D``.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(100, 40, 0.2, frame_interval=0.02, sigma=0.02, seed=0)
    >>> nd.estimate_by_stride(tracks)["D"].round(1).tolist()[:3]
    [0.2, 0.2, 0.2]
    """
    require_usable(tracks, "Comparing time scales")
    return stride_table(tracks, find_trend(tracks), confidence)


def stride_table(tracks: Trajectories, trend: Trend, confidence: float) -> pd.DataFrame:
    n_steps = np.maximum(tracks.n_points - 1, 0)
    # A stride that only a few long tracks span says little of the rest.
    long_track = np.quantile(np.repeat(tracks.n_points, n_steps), 0.75)
    strides = [
        n
        for n in STRIDES
        if n in trend.strides or ((n_steps // n).sum() >= FEWEST_STEPS and 3 * n <= long_track)
    ]
    rows = [estimate_pooled(thinned(tracks, stride=n), confidence=confidence) for n in strides]
    table = pd.concat(rows, ignore_index=True)
    table.insert(0, "stride", strides)

    def by_row(values: Floats) -> pd.Series:
        return table["stride"].map(dict(zip(trend.strides, values, strict=True)))

    low, high = trend.interval(confidence)
    return table.assign(
        p_value=by_row(trend.p_value),
        advised=table["stride"] == _level_from(trend),
        relative_D=by_row(trend.ratio),
        relative_D_low=by_row(low),
        relative_D_high=by_row(high),
    )


def _level_from(trend: Trend) -> int | None:
    if not trend.is_tested or trend.direction < 0:
        return None
    if trend.direction == 0:
        return 1
    level = trend.strides[:-1][trend.ratio[:-1] >= (1 - LEVEL_WITHIN) * trend.ratio[-1]]
    return int(level[0]) if len(level) else None
