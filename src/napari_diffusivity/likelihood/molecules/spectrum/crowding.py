"""How densely other tracks start around each point, which is where wrong links come from."""

from itertools import product

import numpy as np

from ....base.arrays import Floats, Ints
from ....base.compiled import kernel
from ..sighting import search_volume

# This many starts, the nearest in time, give a density good to about a third.
NEIGHBOURS = 10
# The search gives up after this many starts, as it would around one lone molecule that blinks.
MOST_EXAMINED = 1000


def start_density(
    position: Floats,
    frame: Floats,
    movie: Ints,
    track_start: Ints,
    inner: float,
    outer: float,
) -> Floats:
    """For each point, the starts per frame and unit volume from ``inner`` to ``outer`` away.

    ``track_start`` is the first point of each point's track, which does not count for that point.
    """
    # Each start is listed in its own square of the image and in those around it, in order of time.
    square = np.floor((position[:, -2:] - position[:, -2:].min(axis=0)) / outer).astype(np.int64)
    sizes = square.max(axis=0) + 3
    strides = np.cumprod(np.r_[1, sizes])
    place = (square + 1) @ strides[:-1] + movie * strides[-1]
    around = np.array(list(product((-1, 0, 1), repeat=len(sizes)))) @ strides[:-1]
    starts = np.flatnonzero(track_start == np.arange(len(frame)))
    starts = starts[np.argsort(frame[starts], kind="stable")]
    places = (place[starts, None] + around).ravel()
    order = np.argsort(places, kind="stable")
    places, listed = places[order], starts[order // len(around)]

    first, stop = (np.searchsorted(places, place, side) for side in ("left", "right"))
    rates = np.empty(len(frame))
    _start_rates(
        position, frame, track_start, first, stop, listed, frame[listed], inner, outer, rates
    )
    inside, whole = search_volume(np.array([inner, outer]), position.shape[1])
    return rates / (whole - inside)


@kernel
def _start_rates(
    position: Floats,
    frame: Floats,
    track_start: Ints,
    first: Ints,
    stop: Ints,
    listed: Ints,
    listed_frame: Floats,
    inner: float,
    outer: float,
    out: Floats,
) -> None:
    n_frames = frame.max() - frame.min() + 1
    for i in range(len(frame)):
        later, end = first[i], stop[i]
        while later < end:
            middle = (later + end) // 2
            if listed_frame[middle] < frame[i]:
                later = middle + 1
            else:
                end = middle
        earlier, count, earliest, latest = later - 1, 0, frame[i], frame[i]
        while count < NEIGHBOURS and later - earlier <= MOST_EXAMINED:
            before = frame[i] - listed_frame[earlier] if earlier >= first[i] else np.inf
            after = listed_frame[later] - frame[i] if later < stop[i] else np.inf
            if before == np.inf and after == np.inf:
                earliest, latest = 1.0, n_frames
                break
            if before < after:
                other, earliest = listed[earlier], listed_frame[earlier]
                earlier -= 1
            else:
                other, latest = listed[later], listed_frame[later]
                later += 1
            squared = 0.0
            for axis in range(position.shape[1]):
                squared += (position[other, axis] - position[i, axis]) ** 2
            if inner * inner <= squared <= outer * outer and other != track_start[i]:
                count += 1
        out[i] = max(count - 1, 0) / (latest - earliest + 1)
