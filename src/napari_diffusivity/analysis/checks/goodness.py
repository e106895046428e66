"""Does free diffusion with one D describe each track?"""

import numpy as np
import pandas as pd
from scipy.special import betainc

from ...base.arrays import Floats, Ints, split_by_cost
from ...base.workers import map_chunks
from ...likelihood import departures
from ...tracks.trajectories import Trajectories, labelled, points_of
from ..diffusion.per_track import estimate, text_column
from ..fitting.curves import POINTS_PER_CHUNK

# Shorter tracks have too few steps for three tests.
MIN_POINTS = 5
# A track whose p-value is lower gets a hint.
FLAG_LEVEL = 0.05
HINTS = ("directed", "confined", "changing D", "none", "untested")
# The stretches of a track, as fractions of its length, in which D is compared with the rest.
_WINDOWS = np.array([(0, 1), (0, 2), (0, 4), (6, 8), (7, 8), (2, 6)]) / 8


def check_fit(tracks: Trajectories) -> pd.DataFrame:
    """Test each track for free diffusion with one D.

    Parameters
    ----------
    tracks : Trajectories
        The tracks to test.

    Returns
    -------
    pandas.DataFrame
        A row for each track, with ``track_id``, ``n_points``, ``p_value`` and ``hint``. Where
        p < 0.05, ``hint`` names the test that objects most: ``directed``, ``confined`` or
        ``changing D``. Otherwise it is ``none``, or ``untested`` for tracks of under five points.

    Raises
    ------
    InputError
        If ``tracks`` is not a `Trajectories`.

    See Also
    --------
    fit_motion : Measure directed, confined or anomalous motion.
    find_changes : Find where D changes along a track.

    Notes
    -----
    The p-value combines three tests of the standardized innovations. A large one is no proof:
    under about 20 points, only gross departures show. Precisions that are reported too small look
    like confinement.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(3, 100, 0.1, frame_interval=0.02, sigma=0.02, speed=3, seed=0)
    >>> nd.check_fit(tracks)["hint"].tolist()
    ['directed', 'directed', 'directed']
    """
    D = estimate(tracks, min_points=MIN_POINTS)["D"].to_numpy()
    tested = np.flatnonzero(~np.isnan(D))
    parts = [tested[part] for part in split_by_cost(tracks.n_points[tested], POINTS_PER_CHUNK)]
    by_test = np.full((len(tracks), 3), np.nan)
    if parts:
        by_test[tested] = np.vstack(
            map_chunks(lambda part: _p_values(tracks, part, D[part]), parts)
        )
    # Šidák's correction for taking the least of three, in a form that keeps small values exact.
    least = by_test.min(axis=1)
    p_value = least * (3 - 3 * least + least**2)
    hint = np.where(p_value < FLAG_LEVEL, by_test.argmin(axis=1), HINTS.index("none"))
    hint[np.isnan(p_value)] = HINTS.index("untested")
    table = pd.DataFrame(
        {
            "track_id": tracks.track_id,
            "n_points": tracks.n_points,
            "p_value": np.minimum(p_value, 1),
            "hint": text_column(HINTS, hint),
        }
    )
    return labelled(table, tracks)


def _p_values(tracks: Trajectories, which: Ints, D: Floats) -> Floats:
    """A row for each of these tracks, and a column for each of the first three `HINTS`."""
    start, stop = tracks.bounds[which], tracks.bounds[which + 1]
    n_steps = (stop - start - 1)[:, None]
    first = np.minimum(np.rint(_WINDOWS[:, 0] * n_steps), n_steps - 1).astype(np.int64)
    end = np.maximum(np.rint(_WINDOWS[:, 1] * n_steps), 1).astype(np.int64)
    directed, p_confined, in_window = departures.measure(
        points_of(tracks), start, stop, D, first, end
    )
    # A fraction of a sum of squared normals follows a beta distribution.
    half = tracks.position.shape[1] / 2
    p_directed = betainc(half * (n_steps[:, 0] - 1), half, np.clip(1 - directed, 0, 1))
    inside, outside = half * (end - first), half * (n_steps - end + first)
    below = betainc(inside, outside, np.clip(in_window, 0, 1))
    p_changing = 2 * len(_WINDOWS) * np.minimum(below, 1 - below).min(axis=1)
    return np.column_stack([p_directed, p_confined, np.minimum(p_changing, 1)])
