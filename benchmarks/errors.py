"""The precision from brightness: python benchmarks/errors.py

The movies come from tests/simulators/film.py, so their errors owe nothing to our model.
"""

from functools import partial

import numpy as np
import pandas as pd

import napari_diffusivity as nd
from common import CALIBRATION, dimming, in_turns, located_film, print_table
from napari_diffusivity.analysis.precision.error_models import compare


def on_film() -> None:
    ways = {
        "one fitted sigma": {"errors": "constant"},
        "`ep` as it comes": {"sigma": "ep as located"},
        "the default, with `ep` removed": {},
        "brightness measured on the movie": {"brightness": "measured"},
    }
    cells: dict[str, list[str]] = {name: [] for name in ways}
    for D in (0.005, 0.05, 0.5):
        movies = [
            located_film(D, seed).rename(columns={"ep": "ep as located"}) for seed in range(3)
        ]
        for name, options in ways.items():
            table = pd.concat(
                [nd.estimate(nd.load(each, **options, **CALIBRATION)) for each in movies]
            ).dropna()
            covered = np.mean((table["D_low"] <= D) & (table["D_high"] >= D))
            cells[name].append(f"{np.sqrt(np.mean((table['D'] / D - 1) ** 2)):.3f}, {covered:.1%}")
    print_table(["errors", "D = 0.005", "D = 0.05", "D = 0.5"], ([k, *v] for k, v in cells.items()))


def false_alarms(n_trials: int = 100) -> None:
    def brightness_chosen(n_points: int, seed: int) -> bool:
        tracks = nd.load(dimming(seed, 2000, n_points, 0, fast_dimmer=2), sigma=0, **CALIBRATION)
        return compare(tracks).best.model == "brightness"

    def warned(n_tracks: int, seed: int) -> bool:
        tracks = nd.load(dimming(seed, n_tracks, 10, 1), sigma="true_error", **CALIBRATION)
        return bool(nd.diagnose(tracks).causes)

    trials = {
        "Brightness is chosen for a constant σ, with fast tracks half as bright: 4 and 12 points": (
            brightness_chosen,
            (4, 12),
        ),
        "Honest precisions are warned of: 20, 100 and 1,000 tracks": (warned, (20, 100, 1000)),
    }
    print_table(
        ["false alarm", "fraction of trials"],
        (
            (
                name,
                ", ".join(
                    f"{np.mean([trial(n, seed) for seed in range(n_trials)]):.0%}" for n in sizes
                ),
            )
            for name, (trial, sizes) in trials.items()
        ),
    )


def speed() -> None:
    tracks = nd.load(dimming(0, 100_000, 20, 1.5), sigma="true_error", **CALIBRATION)
    ours, noise = in_turns([partial(nd.compare_errors, tracks), partial(nd.fit_noise, tracks)], 3)
    print(f"On 100,000 tracks, compare_errors takes {ours / noise:.2f} times fit_noise.")


if __name__ == "__main__":
    speed()
    on_film()
    false_alarms()
