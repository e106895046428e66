"""Tracks that go to and fro between two neighbouring molecules.

To a model of wrong links, such a track looks like one molecule that switches to a fast state. What
gives it away is that each long step undoes the one before.
"""

import numpy as np
from scipy.special import bdtrc

from ...base.arrays import Bools, bounds_of, ranges
from ...tracks.trajectories import Trajectories, usable_tracks

# Shorter tracks have too few steps to say which are long.
FEWEST_POINTS = 6
# By the number of axes: the lower quartile of a free step's square, as a fraction of its mean.
LOWER_QUARTILE = {1: 0.102, 2: 0.288, 3: 0.404}
# A step is long if its square is this many times the usual one in its track.
LONG_SQUARE = 10
# Two long steps reverse if the square of their sum is under this fraction of the shorter's.
REVERSED_SQUARE = 0.25
# By the number of axes: at most about this fraction of independent steps reverse so.
REVERSED_BY_CHANCE = {1: 0.5, 2: 0.15, 3: 0.15}
# Nothing is cut unless the tracks together have this many reversals, and more than chance gives.
FEWEST_REVERSALS, FALSE_ALARM = 5, 1e-3


def find_hops(tracks: Trajectories) -> Bools:
    """For each point, whether the link that leaves it is a hop."""
    usable, n_axes = usable_tracks(tracks, FEWEST_POINTS), tracks.position.shape[1]
    n_steps = tracks.n_points[usable] - 1
    at = ranges(tracks.bounds[usable], tracks.bounds[usable] + n_steps)
    track = np.repeat(np.arange(len(usable)), n_steps)
    step = tracks.position[at + 1] - tracks.position[at]
    square = (step**2).mean(axis=1)

    ascending = square[np.lexsort((square, track))]
    quartile_at = bounds_of(n_steps)[:-1] + (n_steps - 1) / 4
    quartile = (
        ascending[np.floor(quartile_at).astype(int)] + ascending[np.ceil(quartile_at).astype(int)]
    ) / 2
    noise = (tracks.variance[at] + tracks.variance[at + 1]).mean(axis=1)
    usual = np.maximum(quartile[track] / LOWER_QUARTILE[n_axes], noise)
    long = np.flatnonzero((square > LONG_SQUARE * usual) & (usual > 0))

    in_one_track = track[long[:-1]] == track[long[1:]]
    first, second = long[:-1][in_one_track], long[1:][in_one_track]
    net_square = ((step[first] + step[second]) ** 2).mean(axis=1)
    reversals = first[net_square < REVERSED_SQUARE * np.minimum(square[first], square[second])]
    is_hop = np.zeros(len(tracks.time), bool)
    if (
        len(reversals) >= FEWEST_REVERSALS
        and bdtrc(len(reversals) - 1, len(first), REVERSED_BY_CHANCE[n_axes]) < FALSE_ALARM
    ):
        is_hop[at[long[np.isin(track[long], track[reversals])]]] = True
    return is_hop
