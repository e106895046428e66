"""Tell that two files hold the same tracks, though formats differ in ids, order and digits."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats
from ...tracks.trajectories import Trajectories, track_of_point

# How many steps stand for a file. They are saved with its results, so they are few.
N_STEPS = 48
# Of the median step: more than rounding in a file, and far less than two molecules differ by.
TOLERANCE = 0.03
# The fraction of those steps that must match. It is below 1 since a format may leave out tracks.
MIN_MATCHING = 0.6


def earliest_steps(tracks: Trajectories) -> list[list[float]]:
    """A row for each of the earliest steps, with its start and its displacement in y and x."""
    starts = np.flatnonzero(np.diff(track_of_point(tracks)) == 0)
    if len(starts) > N_STEPS:
        times = tracks.time[starts]
        starts = starts[times <= np.partition(times, N_STEPS)[N_STEPS]]
    # Tracks along one axis give that axis twice.
    axes = [-2, -1] if tracks.position.shape[1] > 1 else [0, 0]
    start = tracks.position[starts][:, axes]
    displacement = tracks.position[starts + 1][:, axes] - start
    first = np.lexsort((displacement[:, 1], start[:, 1], tracks.time[starts]))[:N_STEPS]
    return np.hstack([start, displacement])[first].tolist()


def duplicate_groups(files: Sequence[list[list[float]]]) -> list[list[int]]:
    """The indices of files whose `earliest_steps` mostly match, in place or all shifted alike."""
    from scipy.cluster.hierarchy import DisjointSet
    from scipy.spatial import KDTree

    steps = [np.array(each).reshape(-1, 4) for each in files]
    file_of_step = np.repeat(np.arange(len(steps)), list(map(len, steps)))
    if len(file_of_step) == 0:
        return []
    tolerances = [_tolerance(each) for each in steps]
    centred = [each - each.mean(axis=0) * [1, 1, 0, 0] for each in steps if len(each)]
    groups = DisjointSet(range(len(steps)))
    for rows in (np.vstack(steps), np.vstack(centred)):
        matching: dict[tuple[int, int], set[int]] = defaultdict(set)
        for i, j in KDTree(rows).query_pairs(np.median(tolerances), np.inf):
            a, b = int(file_of_step[i]), int(file_of_step[j])
            if a != b and np.abs(rows[i] - rows[j]).max() <= min(tolerances[a], tolerances[b]):
                matching[a, b].add(i)
        for (a, b), found in matching.items():
            if len(found) > MIN_MATCHING * max(len(steps[a]), len(steps[b])):
                groups.merge(a, b)
    return sorted(sorted(group) for group in groups.subsets() if len(group) > 1)


def _tolerance(steps: Floats) -> float:
    return TOLERANCE * np.median(np.hypot(steps[:, 2], steps[:, 3])) if len(steps) else 0
