"""A whole experiment: python benchmarks/batch.py [fractions] [replicates] [memory]

The cells come from ../shared/tools/molecules.py. Memory is measured on Unix only.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import napari_diffusivity as nd
from common import field_of_tracks, print_table, simulator
from napari_diffusivity.analysis.experiments.conditions import compare_quantities
from napari_diffusivity.base.quantities import Kind

# A small process starts the run, since a child's peak counts what its parent held.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
BOUND = "bound_fraction"


def fractions(folder: Path) -> None:
    molecules = simulator("molecules")
    for seed, (condition, bound) in enumerate([("control", 0.5), ("drug", 0.3)] * 6):
        case = molecules.CASES["realistic"] | {"fractions": (bound, 1 - bound), "seed": seed}
        (folder / "in" / condition).mkdir(parents=True, exist_ok=True)
        cell = pd.DataFrame(molecules.simulate(**case)[0])
        cell.to_csv(folder / "in" / condition / f"cell{seed}.csv", index=False)
    timing = {"pixel_size": 1, "frame_interval": 0.0075, "exposure": 0.0015}
    found = nd.run_batch(folder / "in", folder / "out", ask="spectrum", **timing)
    row = found.comparisons["spectrum"].set_index("quantity").loc[BOUND]
    print_table(
        ["bound, of 0.5", "bound, of 0.3", "p"], [row[["value_reference", "value", "p_value"]]]
    )


def replicates(_: Path, n_trials: int = 1000) -> None:
    """Equal conditions. Days differ by 5 points, and the four cells of a day by 2."""
    rng, testing = np.random.default_rng(0), {"confidence": 0.95, "reference": None}
    kinds = {"fraction": Kind.FRACTION}
    condition, day = np.repeat(["a", "b"], 12), np.repeat(np.arange(6), 4)

    def share_called_different(days: np.ndarray, *, given: bool) -> float:
        files = pd.DataFrame(
            {"condition": condition, "unit": "", "replicate": days if given else None}
        )
        values = rng.normal(0.5, 0.05, (6, n_trials))[days] + rng.normal(0, 0.02, (24, n_trials))
        p_values = [
            compare_quantities(files.assign(fraction=each), kinds, **testing)["p_value"][0]
            for each in values.T
        ]
        return float(np.mean(np.less(p_values, 0.05)))

    print_table(
        ["days", "called different, by replicate", "by file"],
        (
            (name, *(share_called_different(days, given=given) for given in (True, False)))
            for name, days in (("each condition's own", day), ("shared", day % 3))
        ),
    )


def memory(folder: Path) -> None:
    tracks = field_of_tracks(2000, 10)
    table = pd.DataFrame(
        {
            "track_id": np.repeat(tracks.track_id, tracks.n_points),
            "frame": np.rint(tracks.time / 0.02),
            "ep": np.sqrt(tracks.variance[:, 0]),
        }
    )

    def peak(n_files: int) -> int:
        (cells := folder / f"{n_files} files").mkdir()
        for index in range(n_files):
            # Turned, or they would count as the same tracks.
            z = tracks.position @ [1, 1j] * np.exp(1j * index)
            table.assign(y=z.real, x=z.imag).to_parquet(cells / f"{index}.parquet")
        run = ["-m", "napari_diffusivity", "batch", cells, "-o", cells / "out", "--ask", "pooled"]
        return int(subprocess.check_output([sys.executable, "-c", _MEASURE, sys.executable, *run]))

    peak(1)
    print_table(["peak memory, 200 files / 20 files"], [[peak(200) / peak(20)]])


if __name__ == "__main__":
    for section in (fractions, replicates, memory):
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as temporary:
                section(Path(temporary))
