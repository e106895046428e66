"""How well are molecules counted, links checked and rates measured?

    python benchmarks/molecules.py [bias] [edges] [states] [links] [rates] [coverage] [time]

The cases come from tests/simulators/molecules.py, which shares no code with the package.
"""

import sys
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import napari_diffusivity as nd
from common import camera_tracks, in_turns, peak_bytes, print_table, simulator
from napari_diffusivity.workflow import sample

SIMULATOR = simulator("molecules")
CASES, FRAME_INTERVAL, SEEDS = SIMULATOR.CASES, 0.0075, range(20)


def simulated(case: str, seed: int = 0, **changes: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
    options = {"exposure": 0.0015} | CASES[case] | changes
    table, truth = SIMULATOR.simulate(**options, seed=seed)
    table = pd.DataFrame(table).assign(state=truth["state"], exposure=options["exposure"])
    return table, truth


def as_tracks(table: pd.DataFrame) -> nd.Trajectories:
    return nd.Trajectories.from_arrays(
        table["track_id"],
        table["frame"] * FRAME_INTERVAL,
        table[["y", "x"]],
        table["sigma"] ** 2,
        exposure=table["exposure"].iloc[0],
        length_unit="um",
        time_unit="s",
    )


def fitted(case: str, seed: int, shortest: int = 1, **changes: Any) -> tuple[Any, Any, Any]:
    """With the true number of states."""
    table, truth = simulated(case, seed, **changes)
    table = table[table.groupby("track_id")["x"].transform("size") >= shortest]
    model = "switching" if "rates" in CASES[case] | changes else "molecules"
    found = nd.fit_populations(as_tracks(table), model=model, n_states=len(truth["D"]))
    return found, truth, table["state"][table["state"] != -1].to_numpy()


def bias() -> None:
    def errors(case: str, seed: int, shortest: int) -> list[float]:
        found, truth, state = fitted(case, seed, shortest)
        D = found.states["D"].to_numpy() / truth["D"] - 1
        fraction = found.states["molecule_fraction"][0] - truth["fractions"][0]
        return [fraction, D[-1], D[0], found.wrong_link_share - np.mean(state == -2)]

    def row(case: str) -> list[str]:
        every, long = (np.mean([errors(case, s, n) for s in SEEDS], axis=0) for n in (1, 5))
        return [case, *(f"{100 * each:+.1f}" for each in (*every, long[0]))]

    header = ["bound fraction", "fast D, %", "bound D, %", "wrong links", "fraction, 5+ points"]
    print_table(["case", *header], map(row, CASES))


def edges() -> None:
    fits = (fitted("defocus", seed, edge=0.2)[0] for seed in SEEDS)
    error = np.mean([found.states["molecule_fraction"][0] - 0.5 for found in fits])
    print_table(["focus", "bound fraction"], [("edges softened by 0.2 µm", f"{100 * error:+.1f}")])


def linked_sample() -> nd.Trajectories:
    record = sample.sample_tracks()
    spots = pd.DataFrame(record.data[:, 1:], columns=["frame", "y", "x"]).join(record.features)
    linked = nd.link(spots, search_range=0.8, memory=2, pixel_size=sample.PIXEL_SIZE)
    return nd.load(linked, frame_interval=sample.FRAME_INTERVAL)


def states() -> None:
    def right(case: str, seed: int) -> bool:
        table, truth = simulated(case, seed)
        return nd.fit_populations(as_tracks(table), model="molecules").n_states == len(truth["D"])

    cases = ("realistic", "three states")
    rows = [(case, sum(right(case, seed) for seed in SEEDS)) for case in cases]
    print_table(["case", f"right number of states, of {len(SEEDS)}"], rows)
    rows = [
        (m, nd.fit_populations(linked_sample(), model=m).n_states) for m in ("tracks", "molecules")
    ]
    print_table(["model", "states in the linked sample"], rows)


def links() -> None:
    def slow(name: str, tracks: nd.Trajectories) -> tuple[str, float, float]:
        table = nd.estimate(tracks, keep="true_D").dropna(subset="D")
        table = table[np.isclose(table["true_D"], sample.SLOW_D)]
        covered = (table["D_low"] <= sample.SLOW_D) & (table["D_high"] >= sample.SLOW_D)
        return name, table["D"].mean() / sample.SLOW_D, 100 * covered.mean()

    tracks = linked_sample()
    rows = [slow("as linked", tracks), slow("cut", nd.cut_wrong_links(tracks))]
    print_table(["sample", "slow tracks' mean D / truth", "coverage, %"], rows)

    def spread(seed: int) -> nd.Trajectories:
        rng = np.random.default_rng([seed, 1])
        D = 10 ** rng.normal(-1, 0.7, 2000)
        return camera_tracks(2000, 1 + rng.geometric(0.1, 2000), D, seed=seed)

    def harm(name: str, make: Any) -> tuple[str, float]:
        every = [make(seed) for seed in range(5)]
        cut = [(len(nd.cut_wrong_links(t)) - len(t)) / (t.n_points - 1).sum() for t in every]
        return name, 100 * max(cut)

    clean = {
        case: lambda seed, case=case: as_tracks(simulated(case, seed)[0])
        for case in CASES
        if "wrong" not in CASES[case]
    }
    clean["continuous spread"] = spread
    clean["fixed length"] = lambda seed: camera_tracks(
        500, 20, np.resize([0.02, 2], 500), seed=seed
    )
    header = ["no wrong links", "most links cut in 5 seeds, %"]
    print_table(header, (harm(*each) for each in clean.items()))


def rates() -> None:
    def row(case: str, rate: float) -> list[Any]:
        fits = [fitted(case, seed, rates=[[0, rate], [rate, 0]]) for seed in SEEDS]
        mean = np.mean([found.rates["rate"] for found, _, _ in fits], axis=0)
        right = [np.mean((f.steps["state"] == state)[state >= 0]) for f, _, state in fits]
        return [case, rate, *(f"{100 * (x / rate - 1):+.1f}" for x in mean), 100 * np.mean(right)]

    rows = [*(("switching", rate) for rate in (10, 20, 40)), ("realistic switching", 10)]
    header = ["case", "rate, 1/s", "unbinding, %", "binding, %", "steps in the right state, %"]
    print_table(header, (row(*each) for each in rows))
    static = (as_tracks(simulated("realistic", seed)[0]) for seed in SEEDS)
    found = np.array(
        [nd.fit_populations(t, model="switching", n_states=2).rates["rate"] for t in static]
    )
    print_table(
        ["no switching", "mean rate, 1/s", "largest"],
        [("realistic", found.mean(0).max(), found.max())],
    )


def coverage() -> None:
    def covered(case: str, seed: int) -> list[bool]:
        found, truth, _ = fitted(case, seed)
        checks = [
            (found.states[:1], "molecule_fraction", truth["fractions"][0]),
            (found.states, "D", truth["D"]),
        ]
        if found.rates is not None:
            checks.append((found.rates, "rate", truth["rates"][[0, 1], [1, 0]]))
        return [*np.hstack([(t[f"{n}_low"] <= x) & (x <= t[f"{n}_high"]) for t, n, x in checks])]

    print_table(
        ["covered in 100 seeds", "bound fraction", "bound D", "fast D", "unbinding", "binding"],
        (
            (case, *np.sum([covered(case, seed) for seed in range(100)], axis=0))
            for case in ("realistic", "realistic switching")
        ),
    )


def timing() -> None:
    def row(case: str, model: str) -> list[Any]:
        n = CASES[case]["n_molecules"]
        small, large = (as_tracks(simulated(case, n_molecules=k * n)[0]) for k in (1, 10))
        fit = partial(nd.fit_populations, n_states=2)
        jobs = [
            partial(fit, small),
            partial(fit, small, model=model),
            partial(fit, large, model=model),
        ]
        plain, one, ten = in_turns(jobs, 3, time.process_time)
        return [model, one, one / plain, ten / one, peak_bytes(jobs[2]) / peak_bytes(jobs[1])]

    header = ["model", "CPU seconds", "over tracks", "10 x steps: time", "10 x steps: memory"]
    print_table(header, [row("realistic", "molecules"), row("realistic switching", "switching")])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (bias, edges, states, links, rates, coverage)}
    parts["time"] = timing
    for name in sys.argv[1:] or parts:
        parts[name]()
