"""Which tracks can be fitted, and bounded samples of them."""

import numpy as np

from ...base.arrays import Ints
from ...likelihood import recursive
from ...likelihood.points import Spans
from ...tracks.trajectories import Trajectories, origin_of, points_of, usable_tracks
from ..fitting.mixtures import sample_of
from ..precision.sample import LONGEST_PIECE, equal_pieces
from . import fits

# Squared steps this many times the usual ones are a misread number, not a motion.
ABSURD = 1e15
# A larger group is fitted on a sample of about this many points, which gives D to a few per cent
# in some seconds. It keeps enough tracks to show how D varies, and shortens them if need be.
MOST_POOLED_POINTS, FEWEST_SAMPLED_TRACKS = 25_000, 50
# Enough pieces of track to tell the precision to a few per cent, in about a second.
MOST_PIECES = 400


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


def pooled_sample(tracks: Trajectories, members: Ints) -> Spans:
    """These tracks, or if they have too many points a random sample, the same one every time."""
    lengths = tracks.n_points[members]
    if lengths.sum() > MOST_POOLED_POINTS:
        n_tracks = int(MOST_POOLED_POINTS / lengths.mean())
        members = members[sample_of(len(members), max(n_tracks, FEWEST_SAMPLED_TRACKS))]
        lengths = tracks.n_points[members]
        if n_tracks < FEWEST_SAMPLED_TRACKS:
            lengths = np.minimum(lengths, MOST_POOLED_POINTS // len(members))
    return Spans.whole(tracks.bounds[members], tracks.bounds[members] + lengths)


def sampled_pieces(tracks: Trajectories) -> Spans:
    """A small sample of pieces of track, for a pooled fit that checks the fits of single tracks."""
    pieces = Spans.whole(*equal_pieces(tracks, poolable(tracks, 4), LONGEST_PIECE))
    return pieces.take(sample_of(len(pieces.start), MOST_PIECES))
