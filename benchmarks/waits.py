"""How long each question takes on a million points, and how that grows with the data.

    python benchmarks/waits.py [--points N] [QUESTION ...]

The tracks are the simulated nuclei ``lognormal``. Times are CPU times. The first ratio is to that
of loading the table, which has no precision column, and estimating every track. The second is to
the same question on a tenth of the points.
"""

import argparse
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import napari_diffusivity as nd
from common import print_table, simulator
from napari_diffusivity.questions import all_questions

# The options that a question needs, and the further ways to ask one.
NEEDED = {
    "map": {"bin_size": 1.0},
    "regions": {"regions": np.arange(100).reshape(10, 10) // 50 + 1, "label_pixel_size": 0.5},
}
VARIANTS = [("populations", {"model": "molecules"}), ("motion", {"pooled": True})]
# A quick job is repeated until it has taken this many seconds, and its median time counts.
LEAST_SECONDS = 2.0


def nuclei(n_points: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """Cells with different seeds, one after another in time, and their calibration."""
    cells: list[pd.DataFrame] = []
    while sum(map(len, cells)) < n_points:
        table, options = simulator("cells").case("lognormal", len(cells))
        if cells:
            table[["track_id", "frame"]] += cells[-1][["track_id", "frame"]].max() + 1
        cells.append(table[["track_id", "frame", "y", "x"]])
    times = {"frame_interval": options["dt"], "exposure": options["exposure"]}
    return pd.concat(cells, ignore_index=True)[:n_points], {"pixel_size": 1.0, **times}


def simultaneous(table: pd.DataFrame) -> pd.DataFrame:
    """The same tracks, starting within 200 frames, since drift needs tracks that overlap."""
    first = table.groupby("track_id")["frame"].transform("min")
    return table.assign(frame=table["frame"] - first + first % 200)


def cpu_seconds(work: Callable[[], Any]) -> float:
    times: list[float] = []
    while sum(times) < LEAST_SECONDS:
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def main(n_points: int, names: list[str]) -> None:
    table, calibration = nuclei(n_points)

    @cache
    def data_sets(overlapping: bool) -> list[nd.Trajectories]:
        """A few points, which only compile the kernels; then a tenth of the points, and all."""
        rows = simultaneous(table) if overlapping else table
        return [nd.load(rows[:size], **calibration) for size in (8000, n_points // 10, n_points)]

    nd.estimate(data_sets(False)[0])
    baseline = cpu_seconds(lambda: nd.estimate(nd.load(table, **calibration)))
    print(f"Loading and estimating {n_points:,} points takes {baseline:.2f} CPU seconds.\n")

    def row(name: str, options: dict[str, Any]) -> tuple[str, float, float, float]:
        question = all_questions()[name]
        ask = partial(question.ask, options=question.options(**NEEDED.get(name, {}), **options))
        label = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
        warm_up, tenth, whole = data_sets(name == "drift")
        ask(warm_up)
        small, large = (cpu_seconds(partial(ask, tracks)) for tracks in (tenth, whole))
        return label, large, large / baseline, large / small

    jobs = [*((name, {}) for name in all_questions()), *VARIANTS]
    print_table(
        ["question", "CPU seconds", "over loading and estimating", "over a tenth of the points"],
        (row(name, options) for name, options in jobs if name in names or not names),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("questions", nargs="*", help="By default, all of them.")
    arguments = parser.parse_args()
    main(arguments.points, arguments.questions)
