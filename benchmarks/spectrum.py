"""How right is the bound fraction, and how long does it take?

    python benchmarks/spectrum.py [errors] [coverage] [sharp_peaks] [gaps] [cells]
        [halves] [switching]
    python benchmarks/spectrum.py saspt

The simulators share no code with the package. The real cells are read from ../shared/data/cells.
The last command needs saspt, with matplotlib before 3.11.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from molecules import as_tracks, simulated

import napari_diffusivity as nd
from common import print_table, simulator

SIMULATOR = simulator("cells")
CELLS = Path(__file__).resolve().parents[2] / "shared/data/cells"
# saspt's percentage of molecules under 0.15 µm²/s, as given with the files.
PUBLISHED = {"ctcf_1": 71, "ctcf_2": 61, "ctcf_3": 57, "nls_1": 16, "nls_2": 8, "nls_3": 10}
FAULTS = (
    *("control", "lognormal", "chromatin", "rod_slow", "rod_fast", "dim_dyes", "t_errors"),
    *("patch", "dense_patch", "burst", "soft_focus", "defocus_errors"),
)
COLUMNS = ["track_id", "frame", "y", "x"]


def simulated_cell(name: str, seed: int, **changes: Any) -> tuple[nd.Trajectories, float]:
    """With no precisions, as many trackers give them; and the true bound fraction."""
    table, options = SIMULATOR.case(name, seed, **changes)
    calibration = {"frame_interval": options["dt"], "exposure": options["exposure"]}
    state = table["true_state"]
    return nd.load(table[COLUMNS], pixel_size=1, **calibration), (state[state >= 0] == 0).mean()


def real_cell(name: str) -> nd.Trajectories:
    if name.startswith("ctcf"):
        return nd.load(CELLS / f"{name}.mat", exposure=0.001)
    return nd.load(CELLS / f"{name}.csv", pixel_size=0.16, frame_interval=0.00748, exposure=0.0015)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def errors() -> None:
    def row(name: str) -> list[Any]:
        cells = [simulated_cell(name, seed) for seed in range(4)]
        fits = [(nd.fit_spectrum(tracks), truth) for tracks, truth in cells]
        error = np.mean([found.bound_fraction - truth for found, truth in fits])
        free_D = np.mean([found.free_D for found, _ in fits])
        return [name, f"{100 * error:+.1f}", free_D, sum(bool(each.warnings) for each, _ in fits)]

    print_table(["case", "bound fraction, points", "free D", "warned, of 4"], map(row, FAULTS))


def coverage() -> None:
    def covered(name: str, seed: int) -> list[bool]:
        # The error of the free D depends on its place between two nodes, so that varies too.
        free_D = 10 ** (0.5 + seed % 8 / 64)
        tracks, in_this_cell = simulated_cell(name, seed, D=(0.01, free_D))
        found = nd.fit_spectrum(tracks)
        low, high = found.bound_fraction_low, found.bound_fraction_high
        return [
            low < 0.5 < high,
            low < in_this_cell < high,
            found.free_D_low < free_D < found.free_D_high,
        ]

    print_table(
        ["covered in 40 seeds", "bound fraction of 0.5", "that of the cell", "free D"],
        (
            (name, *np.sum([covered(name, seed) for seed in range(40)], axis=0))
            for name in ("control", "dim_dyes")
        ),
    )


def sharp_peaks() -> None:
    """The free molecules all share one D, which takes eight places between two nodes."""

    def fitted(n_points: int, D: float, seed: int) -> tuple[float, bool]:
        n_tracks = 24_000 // n_points
        lengths = 1 + np.random.default_rng(seed).geometric(1 / n_points, n_tracks)
        mixed = np.resize([0.02, D], n_tracks)
        camera = {"frame_interval": 0.02, "sigma": 0.02, "seed": 100 + seed}
        found = nd.fit_spectrum(nd.simulate(n_tracks, lengths, mixed, **camera))
        return found.free_D / D - 1, found.free_D_low < D < found.free_D_high

    def row(n_points: int) -> list[Any]:
        places = 10 ** (np.arange(8) / 64)
        fits = [[fitted(n_points, D, 5 * k + s) for s in range(5)] for k, D in enumerate(places)]
        error, covered = np.moveaxis(fits, 2, 0)
        return [n_points, 100 * np.abs(error.mean(axis=1)).max(), int(covered.sum())]

    header = ["mean track length", "largest bias of the free D, %", "covered, of 40"]
    print_table(header, map(row, (4, 16, 60, 300)))


def gaps() -> None:
    def error(seed: int, shortest: int) -> float:
        table, _ = simulated("realistic", seed)
        table = table[table.groupby("track_id")["x"].transform("size") >= shortest]
        return nd.fit_spectrum(as_tracks(table)).bound_fraction - 0.5

    rows = ((n, f"{100 * np.mean([error(seed, n) for seed in range(6)]):+.1f}") for n in (1, 5))
    print_table(["realistic, from this many points", "bound fraction, points"], rows)


def cells() -> None:
    def row(name: str) -> list[Any]:
        found, seconds = timed(partial(nd.fit_spectrum, real_cell(name)))
        limits = f"{100 * found.bound_fraction_low:.0f} to {100 * found.bound_fraction_high:.0f}"
        bound = 100 * found.bound_fraction
        return [name, bound, limits, PUBLISHED[name], found.free_D, len(found.warnings), seconds]

    header = ["cell", "bound, %", "95 % CI", "saspt, %", "free D", "warnings", "CPU seconds"]
    print_table(header, map(row, PUBLISHED))


def halves() -> None:
    """Two halves agree if their difference is within the root sum of squares of their margins."""

    def agree(tracks: nd.Trajectories, seed: int) -> bool:
        half = np.random.default_rng(seed).integers(2, size=len(tracks))
        table = nd.fit_spectrum(tracks, by=half).table.sort_values("bound_fraction")
        low, value, high = (table[f"bound_fraction{end}"].array for end in ("_low", "", "_high"))
        return bool(value[1] - value[0] <= np.hypot(high[0] - value[0], value[1] - low[1]))

    rows = ((name, sum(map(partial(agree, real_cell(name)), range(6)))) for name in PUBLISHED)
    print_table(["cell", "random halves that agree, of 6"], rows)


def switching() -> None:
    def row(seed: int) -> list[Any]:
        tried = nd.fit_populations(simulated_cell("t_errors", seed)[0], model="switching").selection
        bic = tried[tried["n_states"] > 1].groupby("model")["bic"].min()
        true = nd.fit_populations(
            simulated_cell("switching", seed)[0], model="switching", n_states=2
        )
        return [seed, bic["molecules"] - bic["switching"], *true.rates["rate"]]

    header = ["seed", "t_errors: lead of switching in BIC", "true 10/s: unbinding", "binding"]
    print_table(header, map(row, range(6)))


def saspt() -> None:
    """saspt has its default grid, and a focal depth of 0.7 µm."""
    from saspt import RBME, StateArray

    def bound_fraction(tracks: nd.Trajectories) -> float:
        interval = np.diff(np.unique(tracks.time.round(6))).min()
        detections = pd.DataFrame(tracks.position, columns=["y", "x"]).assign(
            trajectory=np.repeat(np.arange(len(tracks)), tracks.n_points),
            frame=np.rint(tracks.time / interval).astype(int),
        )
        with warnings.catch_warnings(action="ignore"):
            array = StateArray.from_detections(
                detections,
                likelihood_type=RBME,
                pixel_size_um=1.0,
                frame_interval=interval,
                focal_depth=0.7,
            )
            return array.posterior_occs[array.diff_coefs < 0.15].sum()

    def row(name: str) -> list[Any]:
        tracks = real_cell(name)
        found, ours = timed(partial(nd.fit_spectrum, tracks))
        bound, theirs = timed(partial(bound_fraction, tracks))
        return [name, 100 * found.bound_fraction, 100 * bound, ours, theirs, theirs / ours]

    header = ["cell", "ours, %", "saspt, %", "ours, CPU s", "saspt, CPU s", "ratio"]
    print_table(header, map(row, PUBLISHED))


if __name__ == "__main__":
    usual = (errors, coverage, sharp_peaks, gaps, cells, halves, switching)
    parts = {part.__name__: part for part in usual}
    nd.fit_spectrum(nd.simulate(50, np.arange(50) % 7 + 2, 1, frame_interval=0.01, sigma=0.03))
    for name in sys.argv[1:] or parts:
        (parts | {"saspt": saspt})[name]()
