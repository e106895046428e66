"""What the benchmarks share. Each prints Markdown tables of ratios measured within one run."""

import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import napari_diffusivity as nd
from napari_diffusivity.analysis.precision.photometry import measure_brightness

# The tests' simulators serve here too.
sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
_support = import_module("support")
CALIBRATION, dimming, simulator = _support.CALIBRATION, _support.dimming, _support.simulator
IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"


def camera_tracks(n_tracks: int, n_points: Any, D: Any, **changes: Any) -> nd.Trajectories:
    """2D, 20 ms, full-frame blur, gamma errors of mean 30 nm, 15 % of frames missing."""
    camera = {"frame_interval": 0.02, "sigma": 0.03, "errors": "gamma", "blinking": 0.15, "seed": 0}
    return nd.simulate(n_tracks, n_points, D, **camera | changes)


def field_of_tracks(n_tracks: int, n_points: Any = 20) -> nd.Trajectories:
    """Log-normal D, spread over 40 µm and 2,000 frames."""
    rng = np.random.default_rng(1)
    return camera_tracks(
        n_tracks,
        n_points,
        10 ** rng.normal(-1, 0.7, n_tracks),
        origin=rng.uniform(0, 40, (n_tracks, 2)),
        first_frame=rng.integers(0, 2000, n_tracks),
    )


def located_film(D: float, seed: int) -> pd.DataFrame:
    """trackpy's spots in a rendered movie, with the brightness that we measure on it."""
    film = simulator("film")
    movie, truth = film.film(D, seed=seed)
    spots = film.located(movie, truth)
    return spots.assign(measured=measure_brightness(movie, spots[["frame", "y", "x"]].to_numpy()))


def times_in_turns(
    jobs: Sequence[Callable[[], Any]], rounds: int, clock: Callable[[], float] = time.perf_counter
) -> np.ndarray:
    """The time by round and job, after one round that compiles and warms the caches.

    The jobs take turns, so that a machine whose speed wanders slows them all alike.
    """
    times = np.empty((rounds + 1, len(jobs)))
    for turn, job in np.ndindex(times.shape):
        start = clock()
        jobs[job]()
        times[turn, job] = clock() - start
    return times[1:]


def in_turns(
    jobs: Sequence[Callable[[], Any]], rounds: int, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Each job's median time."""
    return np.median(times_in_turns(jobs, rounds, clock), axis=0).tolist()


def seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    return in_turns([work], repeats)[0]


def peak_bytes(work: Callable[[], Any]) -> int:
    """The most memory that numpy, numba and Python hold at once, beyond what they held before."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def print_table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    names = list(header)
    print(f"| {' | '.join(names)} |\n|{' --- |' * len(names)}")
    for row in rows:
        cells = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
