"""The diagnosis on simulated faults and on public files.

    python benchmarks/diagnosis.py simulated [STEPS [SEEDS]]
    python benchmarks/diagnosis.py public
    python benchmarks/diagnosis.py time-scale

The simulated tracks come from tests/simulators/faults.py, which shares no code with the package.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import napari_diffusivity as nd
from common import print_table, simulator
from napari_diffusivity.analysis.checks.time_scale import find_trend
from napari_diffusivity.base.notices import Level, texts
from napari_diffusivity.workflow.diagnosis import review_of
from napari_diffusivity.workflow.loading import open_source
from napari_diffusivity.workflow.main_job import prepare
from napari_diffusivity.workflow.settings import Settings, overridden

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# Their D is only nominal, so no fix can bring it to the truth.
OWN_MOTION = ("confined", "subdiffusive", "directed", "switching")
NLS = {"pixel_size": 0.16, "frame_interval": 0.00748}
# Each file's options, and the exposure of those that were filmed with a strobe.
PUBLIC: dict[str, tuple[dict[str, Any], float | None]] = {
    **{f"cells/ctcf_{n}.mat": ({}, 0.001) for n in (1, 2, 3)},
    **{f"cells/nls_{n}.csv": (NLS, 0.0015) for n in (1, 2, 3)},
    "quot_halotag_nls.csv": (NLS, 0.001),
    "trackpy_beads_drifting.csv": ({"pixel_size": 1 / 2.85, "frame_interval": 1 / 24}, None),
    "trackpy_gems.txt": ({"pixel_size": 0.134, "frame_interval": 0.01}, None),
    "trackmate_v7_spots.csv": ({}, None),
    "trackmate_v6_spots.csv": ({}, None),
    "trackmate_tracks.xml": ({}, None),
    "trackmate_model.xml": ({}, None),
    "mosaic.csv": ({}, None),
    "extrack.csv": ({}, None),
    "plain_3d.csv": ({}, None),
    "minflux.npy": ({}, None),
    "pyminflux.pmx": ({}, None),
    "imaris_position.csv": ({}, None),
    "sdt_tracks.trc": ({}, None),
    "sdt_tracks.mat": ({"columns": {"x": 1, "y": 2, "frame": 11, "track_id": 13}}, None),
}


def simulated(steps: int = 10_000, n_seeds: int = 10) -> None:
    faults, rows, right, false_alarms = simulator("faults"), [], [], []
    for name, (listed, _) in faults.CASES.items():
        causes, named, ratios = " ".join(sorted(listed.split())), [], []
        for seed in range(n_seeds):
            table, options, D = faults.case(name, seed, steps=steps)
            diagnosis = nd.diagnose(nd.load(table, **options))
            named.append(" ".join(sorted(diagnosis.causes)))
            if name not in OWN_MOTION:
                ratios.append(nd.estimate_pooled(diagnosis.tracks)["D"].item() / D)
        right += [each == causes for each in named]
        if name.startswith(("clean", "slight")):
            false_alarms += map(bool, named)
        wrong = ", ".join(each or "none" for each in named if each != causes)
        rows.append((name, named.count(causes), f"{np.mean(ratios):.3f}" if ratios else "", wrong))
    print_table(["case", f"right of {n_seeds}", "fixed D / true D", "named instead"], rows)
    print(f"Exactly the right causes were named in {sum(right)} of {len(right)} runs.")
    print(f"Clean or slightly faulty: a warning in {sum(false_alarms)} of {len(false_alarms)}.")


def public(*names: str) -> None:
    rows = []
    for name in names or PUBLIC:
        options, exposure = PUBLIC[name]
        for given in dict.fromkeys([None, exposure]):
            settings = Settings(**options, exposure=given)
            source = open_source(DATA / name, settings.columns)
            prepared = prepare(source, settings)
            start = time.process_time()
            review = review_of(prepared)
            seconds = time.process_time() - start
            fixed = review
            if changes := review.changes():
                fixed = review_of(prepare(source, overridden(settings, changes)))
            left = [fault.cause for fault in fixed.examination.named]
            told = " ".join(texts(review.notices(), Level.WARNING))
            found = " ".join(texts(review.notices(), Level.FINDING))
            rows.append((name, given or "", f"{seconds:.1f}", told, found, ", ".join(left)))
    print_table(["file", "exposure", "CPU s", "warning", "findings", "left after the fix"], rows)


def time_scale(n_seeds: int = 200) -> None:
    faults = simulator("faults")

    def trend(seed: int, **options: Any) -> Any:
        table, loading, _ = faults.tracks(seed, **options)
        return find_trend(nd.load(table, **loading))

    free = [trend(seed, steps=3000, D=(0.05, 2.0)) for seed in range(n_seeds)]
    limits = [each.interval(0.95) for each in free]
    covered = np.concatenate([((low <= 1) & (high >= 1))[1:] for low, high in limits])
    alarms = sum(each.direction != 0 for each in free)
    print(f"Free tracks: a trend in {alarms} of {n_seeds}; {covered.mean():.1%} of CIs cover 1.")
    ratios = [trend(seed, alpha=0.7, length=30).ratio[-1] for seed in range(5)]
    print(f"At alpha = 0.7, D(8) / D(1) is {min(ratios):.2f} to {max(ratios):.2f}.")


if __name__ == "__main__":
    part, *arguments = sys.argv[1:] or ["simulated"]
    if part == "public":
        public(*arguments)
    else:
        {"simulated": simulated, "time-scale": time_scale}[part](*map(int, arguments))
