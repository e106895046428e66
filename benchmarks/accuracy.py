"""How well each analysis recovers a simulated truth: python benchmarks/accuracy.py"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

import napari_diffusivity as nd
from common import camera_tracks, print_table
from napari_diffusivity.analysis.experiments.conditions import compare_conditions

Rows = Iterator[tuple[str, str]]


def shares(values: list[float]) -> str:
    return ", ".join(f"{100 * value:.1f}" for value in values) + " %"


def coverage(table: pd.DataFrame, D: float | np.ndarray) -> float:
    return float(np.mean((table["D_low"] <= D) & (table["D_high"] >= D)))


def estimates() -> Rows:
    found = [coverage(nd.estimate(camera_tracks(40_000, n, 0.1)), 0.1) for n in (3, 5, 20, 100)]
    yield "`estimate`: coverage at 3, 5, 20 and 100 points, D = 0.1", shares(found)
    pooled = nd.estimate_pooled(camera_tracks(50_000, 3, 0.1))["D"][0]
    yield "`estimate_pooled`: 50,000 tracks of 3 points, D = 0.1", f"{pooled:.4f}"
    tracks = camera_tracks(5000, 30, 0.3, sigma=0.05, errors="constant", blinking=0)
    true, found = tracks.features["true_x"], nd.true_positions(tracks, D=0.3)
    gain = np.std(found["x"] - true) / np.std(tracks.position[:, 1] - true)
    spread = np.std((found["x"] - true) / found["x_se"])
    yield "`true_positions`: D = 0.3, 50 nm; error over raw, sd of z", f"{gain:.2f}, {spread:.3f}"
    D = 10 ** np.random.default_rng(0).normal(-1, 0.5, 20_000)
    for prior in ("population", "reference"):
        table = nd.estimate_posterior(camera_tracks(len(D), 5, D, seed=1), prior=prior)
        yield (
            f"`estimate_posterior`, {prior} prior: 5 points, log10 D normal (-1, 0.5); "
            "risk, coverage",
            f"{np.mean(np.log(table['D'] / D) ** 2):.3f}, {shares([coverage(table, D)])}",
        )


def populations() -> Rows:
    rng = np.random.default_rng(0)
    lengths, D = 1 + rng.geometric(1 / 7, 5000), np.repeat([0.01, 0.3, 3], [1500, 2250, 1250])
    tracks = camera_tracks(5000, lengths, D, seed=1)
    states = nd.fit_populations(tracks).states
    yield (
        "`fit_populations`: D = 0.01, 0.3, 3 in shares 0.30, 0.45, 0.25; mean length 8",
        "; ".join(f"{s.D:.3g} ({s.fraction:.3f})" for s in states.itertuples()),
    )
    fit = nd.fit_noise(replace(tracks, variance=tracks.variance / 1.5**2))
    yield (
        "`fit_noise`: the same, with errors reported 1.5 times too small",
        f"{fit.scale:.3f} ({fit.scale_low:.3f} to {fit.scale_high:.3f})",
    )


def departures() -> Rows:
    def flagged(tracks: nd.Trajectories) -> float:
        return float(np.mean(nd.check_fit(tracks)["p_value"] < 0.05))

    def directed(n: int) -> nd.Trajectories:
        tracks = camera_tracks(4000, n, 0.1)
        return replace(tracks, position=tracks.position + tracks.time[:, None] * [0, 3])

    def boxed(n: int) -> nd.Trajectories:
        tracks = camera_tracks(4000, n, 0.5, exposure=0)
        free = tracks.features[["true_y", "true_x"]].to_numpy()
        return replace(tracks, position=tracks.position - free + np.abs((free + 0.2) % 0.8 - 0.4))

    def switching(n: int) -> nd.Trajectories:
        return camera_tracks(4000, n, [np.repeat([0.05, 0.5], n // 2)])

    cases = {
        "free, D = 0.1": lambda n: camera_tracks(4000, n, 0.1),
        "3 µm/s at D = 0.1": directed,
        "a 0.4 µm box at D = 0.5, no blur": boxed,
        "D from 0.05 to 0.5 halfway": switching,
    }
    for name, make in cases.items():
        found = [flagged(make(n)) for n in (10, 20, 50, 100)]
        yield f"`check_fit` flags, at 10, 20, 50 and 100 points: {name}", shares(found)
    segments = nd.find_changes(switching(100)).groupby("track_id")["start"]
    located = (segments.size() == 2) & (abs(segments.last() - 50) <= 5)
    yield "`find_changes`: that switch alone, within 5 of 100 points", shares([located.mean()])
    for D in (0.001, 0.5):
        cut = [
            nd.find_changes(camera_tracks(n_tracks, n, D)).groupby("track_id").size().gt(1).mean()
            for n_tracks, n in ((8000, 20), (8000, 100), (4000, 1000), (500, 10_000))
        ]
        yield f"`find_changes` cuts, at 20, 100, 1,000 and 10,000 points: D = {D}", shares(cut)


def places() -> Rows:
    for n_tracks, n_points in ((200, 50), (12, 1000)):
        still = camera_tracks(n_tracks, n_points, 0.01)
        drift = np.column_stack([np.sin(still.time), np.cos(still.time)])
        moving = replace(still, position=still.position + drift)
        D = [nd.estimate_pooled(t)["D"][0] for t in (still, moving, nd.remove_drift(moving))]
        yield (
            f"`remove_drift`: {n_tracks} tracks at D = 0.01, curved 1 µm/s; "
            "undrifted, before, after",
            ", ".join(f"{value:.4f}" for value in D),
        )
    origin = np.random.default_rng(0).uniform(0, 10, (8000, 2))
    tracks = camera_tracks(8000, 10, np.where(origin[:, 1] < 5, 0.05, 0.5), origin=origin, seed=1)
    bins = nd.map_diffusion(tracks, bin_size=1).table
    slow, fast = (bins["D"][side].median() for side in (bins["x"] < 4, bins["x"] > 6))
    yield "`map_diffusion`: median bin in halves of D = 0.05 and 0.5", f"{slow:.4f}, {fast:.3f}"


def conditions() -> Rows:
    def called_different(seed: int, n_files: int) -> bool:
        cell = np.repeat(np.arange(2 * n_files), 40)
        D = 0.2 * np.random.default_rng([seed, 1]).lognormal(0, 0.3, 2 * n_files)
        files = nd.estimate_pooled(camera_tracks(len(cell), 8, D[cell], seed=seed), by=cell)
        return compare_conditions(files.assign(condition=files["group"] % 2))["p_value"][0] < 0.05

    found = [np.mean([called_different(seed, n) for seed in range(1000)]) for n in (3, 10)]
    yield (
        "`batch`: equal conditions called different; 3 and 10 cells that vary by 30 %",
        shares(found),
    )


if __name__ == "__main__":
    parts = (estimates, populations, departures, places, conditions)
    print_table(["case", "result"], (row for part in parts for row in part()))
