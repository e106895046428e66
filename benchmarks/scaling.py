"""Time and memory of the whole job, from 1e5 to 1e7 points: python benchmarks/scaling.py"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import napari_diffusivity as nd
from common import camera_tracks, in_turns, peak_bytes, print_table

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


def arrays_for(lengths: Any) -> tuple[Any, ...]:
    tracks = camera_tracks(len(lengths), lengths, 0.3)
    return np.repeat(tracks.track_id, lengths), tracks.time, tracks.position, tracks.variance


def rows() -> Iterator[tuple[Any, ...]]:
    for name, lengths_for in LENGTHS.items():
        inputs = [arrays_for(lengths_for(size)) for size in SIZES]
        jobs = [partial(whole_job, arrays) for arrays in inputs]
        costs = np.column_stack([in_turns(jobs, 15), [peak_bytes(job) for job in jobs]])
        for n, size in enumerate(SIZES):
            growth = tuple(costs[n] / costs[n - 1]) if n else ("", "")
            share = costs[n, 1] / sum(array.nbytes for array in inputs[n])
            yield name, f"{size:,}", costs[n, 0], *growth, share


if __name__ == "__main__":
    print_table(
        ["data", "points", "seconds", "time / row above", "memory / row above", "memory / input"],
        rows(),
    )
