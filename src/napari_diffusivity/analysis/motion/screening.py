"""Which tracks can be fitted."""

import numpy as np

from ...base.arrays import Ints
from ...likelihood import recursive
from ...likelihood.points import Spans
from ...tracks.trajectories import Trajectories, origin_of, points_of, usable_tracks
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
    """The tracks that can be pooled: one with no steps at all, or absurd ones, would dominate."""
    usable = usable_tracks(tracks, min_points)
    spans = Spans.whole(tracks.bounds[usable], tracks.bounds[usable + 1])
    _, ceiling = recursive.search_range(points_of(tracks), spans)
    moves = (ceiling > 0) & np.isfinite(ceiling)
    typical = np.median(ceiling[moves]) if moves.any() else 0
    return usable[moves & (ceiling / ABSURD < typical)]
