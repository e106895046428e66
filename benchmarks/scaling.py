"""Time and memory of the whole job, from 1e5 to 1e7 points: python benchmarks/scaling.py"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import napari_diffusivity as nd
from common import camera_tracks, peak_bytes, print_table, seconds

SIZES = (10**5, 10**6, 10**7)
LENGTHS = {
    "tracks of 5 points": lambda n: np.full(n // 5, 5),
    "4 long tracks": lambda n: np.full(4, n // 4),
    "half in tracks of 5 to 35, half in 4 long": lambda n: np.r_[
        np.resize(np.arange(5, 36), n // 40), np.full(4, n // 8)
    ],
}


def whole_job(arrays: tuple[Any, ...]) -> None:
    nd.estimate(nd.Trajectories.from_arrays(*arrays, exposure=0.02))


def rows() -> Iterator[tuple[Any, ...]]:
    for name, lengths_for in LENGTHS.items():
        last = None
        for size in SIZES:
            lengths = lengths_for(size)
            tracks = camera_tracks(len(lengths), lengths, 0.3)
            ids = np.repeat(tracks.track_id, lengths)
            arrays = (ids, tracks.time, tracks.position, tracks.variance)
            job = partial(whole_job, arrays)
            now = np.array([seconds(job, 7 if size < SIZES[-1] else 3), peak_bytes(job)])
            growth = ("", "") if last is None else tuple(now / last)
            yield name, f"{size:,}", now[0], *growth, now[1] / sum(a.nbytes for a in arrays)
            last = now


if __name__ == "__main__":
    print_table(
        ["data", "points", "seconds", "time / row above", "memory / row above", "memory / input"],
        rows(),
    )
