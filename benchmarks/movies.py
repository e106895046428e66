"""From a movie to D: python benchmarks/movies.py [accuracy] [blank] [speed] [scaling]"""

import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import trackpy
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import napari_diffusivity as nd
from common import peak_bytes, print_table, simulator
from napari_diffusivity.imaging.spots.finding import spot_finder
from napari_diffusivity.imaging.spots.learning import FALSE_SPOT_RATE

movies = simulator("movies")


def true_rows(spots: pd.DataFrame, truth: pd.DataFrame) -> np.ndarray:
    """For each spot, the row of the truth that it matches one to one, or -1."""
    rows, visible = np.full(len(spots), -1), truth[truth.snr > 2]
    for frame, own in spots.groupby("frame").indices.items():
        known = visible[visible.frame == frame]
        miss = cdist(spots[["y", "x"]].to_numpy()[own], known[["y", "x"]])
        near = miss < np.clip(4 * known.bound_x.to_numpy(), 2, 3.5)
        a, b = linear_sum_assignment(np.where(near, miss**2 + 4 / known.snr.to_numpy(), 25))
        rows[own[a[near[a, b]]]] = known.index[b[near[a, b]]]
    return rows


def scores(case: Any, seed: int) -> dict[str, float]:
    movie, truth = movies.film(case, seed)
    spots = nd.link(nd.find_spots(movie)).sort_values(["track_id", "frame"], ignore_index=True)
    rows = true_rows(spots, truth)
    true = truth.reindex(rows).reset_index(drop=True)
    away_from_edge = truth.y.between(4, case.side - 5) & truth.x.between(4, case.side - 5)
    plain = truth.index[(truth.snr >= 7) & away_from_edge]
    found, miss = np.isin(rows, plain), (spots[["y", "x"]] - true[["y", "x"]]).to_numpy()
    tracks = nd.load(spots, pixel_size=case.pixel_size, frame_interval=case.frame_interval)
    if len(case.D) == 1:
        D = nd.estimate_pooled(tracks).D.iloc[0]
    else:
        D = nd.fit_populations(tracks, model="molecules", n_states=2).states.D.iloc[1]
    over_bound = (miss / true[["bound_y", "bound_x"]].to_numpy())[found]
    return {
        "found, %": 100 * found.sum() / len(plain),
        "false, %": 100 * np.mean(rows < 0),
        "error / bound": np.sqrt(np.mean(over_bound**2)),
        "error / reported": np.nanstd(miss / spots[["y_err", "x_err"]].to_numpy()),
        "wrong links, %": 100 * np.mean(np.diff(true.molecule)[np.diff(spots.track_id) == 0] != 0),
        "D, % off": 100 * (D / case.D[-1] - 1),
    }


def accuracy() -> None:
    means = pd.DataFrame(
        {
            name: pd.DataFrame([scores(case, seed) for seed in range(3)]).mean()
            for name, case in movies.CASES.items()
        }
    ).T
    print_table(["case", *means], means.itertuples())


def blank() -> None:
    rng, shape = np.random.default_rng(0), (200, 192, 192)
    y, x = np.mgrid[: shape[1], : shape[2]] / shape[1] - 0.5
    backgrounds = {
        "2 photons": 2,
        "15 photons": 15,
        "uneven, 5 to 25": 5 + 20 * np.exp(-(y**2 + x**2) / 0.1),
    }

    def rates(background: Any) -> Iterator[float]:
        for offset, gain, read_noise, excess in movies.CAMERAS.values():
            electrons = rng.poisson(background, shape)
            electrons = rng.gamma(electrons) if excess == 2 else electrons
            movie = (offset + gain * (electrons + rng.normal(0, read_noise, shape))).round()
            finder = spot_finder(movie)
            n_false = sum(len(finder.spots_in(frame)) for frame in range(len(movie)))
            yield n_false / movie.size / FALSE_SPOT_RATE

    rows = ((name, *rates(background)) for name, background in backgrounds.items())
    print_table(["false spots / stated rate", *movies.CAMERAS], rows)


def large_movie(n_frames: int) -> np.ndarray:
    return movies.film(replace(movies.CASES["sparse"], side=512, n_frames=n_frames))[0]


def times(jobs: dict[str, Callable[[], Any]], rounds: int = 3) -> pd.DataFrame:
    """Each job's median CPU and wall seconds. They take turns, so that all meet the same load."""
    rows = []
    for name in list(jobs) * rounds:
        cpu, wall = time.process_time(), time.perf_counter()
        jobs[name]()
        rows.append((name, time.process_time() - cpu, time.perf_counter() - wall))
    return pd.DataFrame(rows, columns=["job", "CPU", "wall"]).groupby("job", sort=False).median()


def speed() -> None:
    movie = large_movie(150)
    locate = partial(trackpy.locate, diameter=7, minmass=200)
    spots = nd.find_spots(movie)
    locate(movie[0])
    nd.link(spots)
    seconds = times(
        {
            "trackpy.locate": lambda: [locate(frame) for frame in movie],
            "find_spots": partial(nd.find_spots, movie),
            "link": partial(nd.link, spots),
        }
    )
    ratios = seconds / seconds.loc["trackpy.locate"]
    print_table(["512 x 512, 150 frames", "CPU time", "wall time"], ratios.itertuples())
    print(f"trackpy takes {1e3 * seconds.CPU.iloc[0] / len(movie):.0f} ms a frame.\n")


class Repeated:
    """A long movie that takes no more memory than a short one."""

    def __init__(self, frames: np.ndarray, n_frames: int) -> None:
        self.frames, self.shape, self.dtype = frames, (n_frames, *frames.shape[1:]), frames.dtype

    def __getitem__(self, index: int) -> np.ndarray:
        return self.frames[index % len(self.frames)]


def scaling() -> None:
    frames = large_movie(50)
    is_same = nd.find_spots(frames, threads=1).equals(nd.find_spots(frames, threads=2))
    jobs = {str(n): partial(nd.find_spots, Repeated(frames, n)) for n in (50, 500)}
    cpu, memory = times(jobs, rounds=1).CPU, [peak_bytes(job) for job in jobs.values()]
    print_table(
        ["500 frames / 50 frames", "ratio"],
        [("CPU time", cpu["500"] / cpu["50"]), ("peak memory", memory[1] / memory[0])],
    )
    print(
        f"The peak is {memory[1] / 2**20:.0f} MB. One core and two give the same table: {is_same}"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, blank, speed, scaling)}
    for name in sys.argv[1:] or parts:
        parts[name]()
