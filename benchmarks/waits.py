"""How long each question takes on a million points, and how that grows with the data.

    python benchmarks/waits.py [--points N] [QUESTION ...]

The tracks are the simulated nuclei ``lognormal``. Times are CPU times. The first ratio is to that
of loading the table, which has no precision column, and estimating every track. The second is to
the same question on a tenth of the points. The three take turns, and each ratio is the median of
those of the single rounds.
"""

import argparse
import time
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import napari_diffusivity as nd
from common import in_turns, print_table, simulator, times_in_turns
from napari_diffusivity.questions import all_questions

# The options that a question needs, and the further ways to ask one.
NEEDED = {
    "map": {"bin_size": 1.0},
    "regions": {"regions": np.arange(100).reshape(10, 10) // 50 + 1, "label_pixel_size": 0.5},
}
VARIANTS = [("populations", {"model": "molecules"}), ("motion", {"pooled": True})]
# A quick question's time scatters more, so it is measured more often.
QUICK_SECONDS, QUICK_ROUNDS, SLOW_ROUNDS = 2.0, 11, 3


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


def main(n_points: int, names: list[str]) -> None:
    table, calibration = nuclei(n_points)

    @cache
    def data_sets(overlapping: bool) -> list[nd.Trajectories]:
        """A tenth of the points, and all of them."""
        rows = simultaneous(table) if overlapping else table
        return [nd.load(rows[:size], **calibration) for size in (n_points // 10, n_points)]

    def load_and_estimate() -> None:
        nd.estimate(nd.load(table, **calibration))

    def row(name: str, options: dict[str, Any]) -> tuple[str, float, float, float]:
        question = all_questions()[name]
        ask = partial(question.ask, options=question.options(**NEEDED.get(name, {}), **options))
        label = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
        on_tenth, on_all = (partial(ask, tracks) for tracks in data_sets(name == "drift"))
        is_quick = 10 * in_turns([on_tenth], 1, time.process_time)[0] < QUICK_SECONDS
        rounds = QUICK_ROUNDS if is_quick else SLOW_ROUNDS
        jobs = [load_and_estimate, on_tenth, on_all]
        baseline, small, large = times_in_turns(jobs, rounds, time.process_time).T
        return label, np.median(large), np.median(large / baseline), np.median(large / small)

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
