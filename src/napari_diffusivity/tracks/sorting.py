"""Put rows in order of track, then time."""

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.compiled import kernel

# Above this many points, numpy's sort beats ours by more than a Python call costs.
LONGEST_SHELL_SORT = 5000


def sort_rows(track: Ints, time: Floats, keep: Bools, n_tracks: int) -> tuple[Ints, Ints]:
    """The kept rows in order, and the bounds of each track among them.

    A counting sort on the track leaves most files in time order already, so the cost is linear.
    """
    order, bounds, unsorted = _group_and_sort(track, time, keep, n_tracks)
    for k in np.flatnonzero(unsorted):
        rows = order[bounds[k] : bounds[k + 1]]
        rows[:] = rows[np.argsort(time[rows])]
    return order, bounds


@kernel
def _group_and_sort(
    track: Ints, time: Floats, keep: Bools, n_tracks: int
) -> tuple[Ints, Ints, Bools]:
    """The order and the bounds, and which tracks are still unsorted because they are long."""
    unsorted = np.zeros(n_tracks, np.bool_)
    bounds = np.zeros(n_tracks + 1, np.int64)
    for row in range(len(track)):
        if keep[row]:
            bounds[track[row] + 1] += 1
    for k in range(n_tracks):
        bounds[k + 1] += bounds[k]
    order = np.empty(bounds[-1], np.int64)
    next_place = bounds[:-1].copy()
    for row in range(len(track)):
        if keep[row]:
            order[next_place[track[row]]] = row
            next_place[track[row]] += 1
    for k in range(n_tracks):
        for i in range(bounds[k] + 1, bounds[k + 1]):
            if time[order[i]] < time[order[i - 1]]:
                if bounds[k + 1] - bounds[k] > LONGEST_SHELL_SORT:
                    unsorted[k] = True
                else:
                    _sort_by_time(order[bounds[k] : bounds[k + 1]], time)
                break
    return order, bounds, unsorted


@kernel
def _sort_by_time(rows: Ints, time: Floats) -> None:
    """Shell sort, which allocates nothing and compiles in a fraction of argsort's time."""
    gap = len(rows)
    while gap > 1:
        # Odd gaps that shrink by a factor of 2.25, and end with an insertion sort.
        gap = 1 if gap < 12 else (gap * 4 // 9) | 1
        for i in range(gap, len(rows)):
            row, j = rows[i], i
            while j >= gap and time[rows[j - gap]] > time[row]:
                rows[j] = rows[j - gap]
                j -= gap
            rows[j] = row


@kernel
def gather(column: Floats, order: Ints, out: Floats, axis: int) -> None:
    """``out[:, axis] = column[order, 0]``, with no temporary copy."""
    for i in range(len(order)):
        out[i, axis] = column[order[i], 0]


@kernel
def scan_steps(bounds: Ints, time: Floats) -> tuple[Bools, float]:
    """Which tracks repeat a time, and the shortest step of all the others."""
    repeats = np.zeros(len(bounds) - 1, np.bool_)
    shortest = np.inf
    for k in range(len(repeats)):
        shortest_in_track = np.inf
        for i in range(bounds[k] + 1, bounds[k + 1]):
            shortest_in_track = min(shortest_in_track, time[i] - time[i - 1])
        if shortest_in_track == 0:
            repeats[k] = True
        else:
            shortest = min(shortest, shortest_in_track)
    return repeats, shortest


@kernel
def summed_squares(bounds: Ints, time: Floats, position: Floats) -> Floats:
    """For each track and axis, the sum of its squared steps, each over its time."""
    total = np.zeros((len(bounds) - 1, position.shape[1]))
    for k in range(len(total)):
        for i in range(bounds[k] + 1, bounds[k + 1]):
            for axis in range(position.shape[1]):
                total[k, axis] += (position[i, axis] - position[i - 1, axis]) ** 2 / (
                    time[i] - time[i - 1]
                )
    return total
