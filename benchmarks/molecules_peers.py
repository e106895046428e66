"""The bound fraction and fast D beside other tools: python benchmarks/molecules_peers.py [CASE ...]

It needs saspt, extrack and matplotlib before 3.11. Each tool gets the same tracks, of one seed,
and the peers are told the true focal depth. For saspt, bound means a D under 0.1 µm²/s, and the
fast D is the geometric mean of the rest.
"""

import contextlib
import io
import signal
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from extrack import tracking
from molecules import CASES, FRAME_INTERVAL, as_tracks, simulated
from saspt import RBME, StateArray

import napari_diffusivity as nd
from common import print_table

BOUND_BELOW, MOST_SECONDS = 0.1, 150


def ours(table: pd.DataFrame, case: dict[str, Any]) -> tuple[float, float]:
    model = "switching" if "rates" in case else "molecules"
    states = nd.fit_populations(as_tracks(table), model=model, n_states=2).states
    return states["molecule_fraction"][0], states["D"][1]


def whole_tracks(table: pd.DataFrame, case: dict[str, Any]) -> tuple[float, float]:
    states = nd.fit_populations(as_tracks(table), n_states=2).states
    return states["fraction"][0], states["D"][1]


def saspt(table: pd.DataFrame, case: dict[str, Any]) -> tuple[float, float]:
    array = StateArray.from_detections(
        table.rename(columns={"track_id": "trajectory"})[["trajectory", "frame", "y", "x"]],
        likelihood_type=RBME,
        pixel_size_um=1.0,
        frame_interval=FRAME_INTERVAL,
        focal_depth=case.get("slab", 0.7) or np.inf,
    )
    share, D = array.posterior_occs.sum(axis=1), array.diff_coefs
    fast = D >= BOUND_BELOW
    return 1 - share[fast].sum(), np.exp(np.average(np.log(D[fast]), weights=share[fast]))


def extrack(table: pd.DataFrame, case: dict[str, Any]) -> tuple[float, float]:
    """It takes no gaps, so tracks are split at them, and into pieces of up to 20 points."""
    run = ((table["track_id"].diff() != 0) | (table["frame"].diff() != 1)).cumsum()
    piece = (table.groupby(run).cumcount() % 20 == 0).cumsum()
    size = table.groupby(piece)["x"].transform("size")
    by_length = {
        str(n): rows[["x", "y"]].to_numpy().reshape(-1, n, 2)
        for n, rows in table.groupby(size)
        if n > 1
    }
    start = tracking.generate_params(
        nb_states=2, nb_dims=2, estimated_LocErr=[0.03], estimated_Ds=[0.02, 3.0], D_max=20
    )
    depth = case.get("slab", 0.7) or 1000
    found = tracking.param_fitting(by_length, FRAME_INTERVAL, start, verbose=0, cell_dims=[depth])
    value = found.params.valuesdict()
    bound = value["p10"] / (value["p01"] + value["p10"]) if "rates" in case else value["F0"]
    return bound, value["D1"]


def give_up(*_: object) -> None:
    raise TimeoutError


def row(case: str) -> list[str]:
    table, truth = simulated(case)
    cells = [case]
    signal.signal(signal.SIGPROF, give_up)
    for tool in (ours, whole_tracks, saspt, extrack):
        start = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        try:
            with (
                contextlib.redirect_stdout(io.StringIO()),
                warnings.catch_warnings(action="ignore"),
            ):
                bound, D = tool(table, CASES[case])
        except TimeoutError:
            cells.append(f"over {MOST_SECONDS} s")
            continue
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        errors = 100 * (bound - truth["fractions"][0]), 100 * (D / truth["D"][1] - 1)
        cells.append("{:+.1f}, {:+.0f} % ({:.1f} s)".format(*errors, time.process_time() - start))
    return cells


if __name__ == "__main__":
    for compiles in (ours, whole_tracks):
        compiles(simulated("ideal")[0], {})
    cases = sys.argv[1:] or ("defocus", "realistic", "realistic switching")
    print_table(["case", "ours", 'model="tracks"', "saspt", "ExTrack"], map(row, cases))
