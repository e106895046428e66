"""Which tracks can be fitted, and the time that counts as one frame."""

import numpy as np

from ...base.arrays import Ints, ranges
from ...likelihood import recursive
from ...likelihood.points import Spans
from ...tracks.trajectories import Trajectories, calibration_of, origin_of, points_of, usable_tracks
from . import fits

# Squared steps this many times the usual ones are a misread number, not a motion.
ABSURD = 1e15


def screen_tracks(tracks: Trajectories, min_points: int) -> tuple[Ints, Spans]:
    """Each track's status before fitting, and its points."""
    spans = Spans.whole(tracks.bounds[:-1], tracks.bounds[1:])
    status = np.where(tracks.n_points < min_points, fits.TOO_SHORT, fits.OK)
    status[origin_of(tracks).repeats_time] = fits.REPEATED_TIME
    usable = np.flatnonzero(status == fits.OK)
    # An axis is exact throughout or nowhere. Exact positions that stand still have no likelihood.
    if len(usable) and not tracks.variance[0].all():
        _, ceiling = recursive.search_range(points_of(tracks), spans.take(usable))
        status[usable[ceiling == 0]] = fits.NO_MOVEMENT
    return status, spans


def poolable(tracks: Trajectories, min_points: int) -> Ints:
    """The tracks that can be pooled: one that stands dead still or leaps absurdly would rule."""
    usable = usable_tracks(tracks, min_points)
    spans = Spans.whole(tracks.bounds[usable], tracks.bounds[usable + 1])
    _, ceiling = recursive.search_range(points_of(tracks), spans)
    moves = (ceiling > 0) & np.isfinite(ceiling)
    typical = np.median(ceiling[moves]) if moves.any() else 0
    return usable[moves & (ceiling / ABSURD < typical)]


def frame_of(tracks: Trajectories, usable: Ints) -> float:
    """The frame interval, or for irregular times the median step."""
    if stated := calibration_of(tracks).frame_interval:
        return float(stated)
    point = ranges(tracks.bounds[usable], tracks.bounds[usable + 1] - 1)
    steps = tracks.time[point + 1] - tracks.time[point]
    # Rounding takes out what the subtraction of large times put in.
    return float(f"{np.quantile(steps, 0.5, method='lower'):.9g}") if len(steps) else np.nan
