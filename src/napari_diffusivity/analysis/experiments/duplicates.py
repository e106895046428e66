"""Tell that two files hold the same tracks, though formats differ in ids, order and digits."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats
from ...tracks.trajectories import Trajectories, track_of_point

N_STEPS = 48
# Of the median step: more than rounding in a file, and far less than two molecules differ by.
TOLERANCE = 0.03


def sketch(tracks: Trajectories) -> list[list[float]]:
    """The earliest steps: where each starts along the last two axes, and how far it goes."""
    starts = np.flatnonzero(np.diff(track_of_point(tracks)) == 0)
    if len(starts) > N_STEPS:
        times = tracks.time[starts]
        starts = starts[times <= np.partition(times, N_STEPS)[N_STEPS]]
    place = tracks.position[starts][:, [-min(tracks.position.shape[1], 2), -1]]
    onward = tracks.position[starts + 1][:, [-min(tracks.position.shape[1], 2), -1]] - place
    first = np.lexsort((onward[:, 1], place[:, 1], tracks.time[starts]))[:N_STEPS]
    return np.hstack([place, onward])[first].tolist()


def same_tracks(sketches: Sequence[list[list[float]]]) -> list[list[int]]:
    """The groups of sketches that share most of their steps, in place or all shifted alike."""
    from scipy.cluster.hierarchy import DisjointSet
    from scipy.spatial import KDTree

    steps = [np.array(each).reshape(-1, 4) for each in sketches]
    reach = [TOLERANCE * np.median(np.hypot(*each[:, 2:].T)) if len(each) else 0 for each in steps]
    centred = [each - each.sum(axis=0) * [1, 1, 0, 0] / max(len(each), 1) for each in steps]
    owner = np.repeat(np.arange(len(steps)), list(map(len, steps)))
    groups = DisjointSet(range(len(steps)))
    for keys in map(np.vstack, (steps, centred)) if len(owner) else ():
        shared: dict[tuple[int, int], set[int]] = defaultdict(set)
        for i, j in KDTree(keys).query_pairs(np.median(reach), np.inf):
            a, b = int(owner[i]), int(owner[j])
            if a != b and _gap(keys[i], keys[j]) <= min(reach[a], reach[b]):
                shared[a, b].add(i)
        for (a, b), found in shared.items():
            if len(found) > 0.6 * max(len(steps[a]), len(steps[b])):
                groups.merge(a, b)
    return sorted(sorted(group) for group in groups.subsets() if len(group) > 1)


def _gap(first: Floats, second: Floats) -> float:
    return float(np.abs(first - second).max())
