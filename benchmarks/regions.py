"""A nucleus in a cell, beside a neighbour: does each region's answer cover its truth?

python benchmarks/regions.py [N_SEEDS]
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import roifile
import tifffile
from napari.layers import Labels, Shapes
from napari.utils.triangulation_backend import TriangulationBackend, set_backend

import napari_diffusivity as nd
from common import print_table, simulator

PIXEL = 0.125
CAMERA = {"pixel_size": PIXEL, "frame_interval": 0.0075, "exposure": 0.001, "sigma": 0.03}
# The centre (y, x) and radius in µm, the free molecules' D, and the bound fraction.
NUCLEUS, CELL, NEIGHBOUR = (
    ((12, 10), 5, 2.0, 0.6),
    ((12, 12), 10, 5.0, 0.2),
    ((12, 30), 5, 0.5, 0.9),
)


def field(seed: int) -> pd.DataFrame:
    """Tracks in pixels. Each compartment's tracks start inside it, and may then cross its edge.

    The simulator's wall lies further out, since a wall lowers the true D beside it.
    """
    parts = []
    for number, (centre, radius, D, bound) in enumerate((NUCLEUS, CELL, NEIGHBOUR)):
        molecules = {"n": 4500, "D": (0.01, D), "share": (bound, 1 - bound), "reach": 1.5}
        rows = simulator("cells").cell(3 * seed + number, radius=radius + 1.5, **molecules)
        rows[["y", "x"]] += np.array(centre)
        start = rows.groupby("track_id")[["y", "x"]].transform("first").to_numpy()
        inside = np.linalg.norm(start - centre, axis=1) < radius - PIXEL
        if number == 1:
            inside &= np.linalg.norm(start - NUCLEUS[0], axis=1) > NUCLEUS[1] + PIXEL
        parts.append(rows.assign(track_id=3 * rows["track_id"] + number)[inside])
    rows = pd.concat(parts, ignore_index=True)
    return rows.assign(y=rows["y"] / PIXEL, x=rows["x"] / PIXEL)


def drawn_regions(folder: Path) -> dict[str, Any]:
    """Region 1 is the nucleus and 2 its cell."""
    circles = [(np.divide(centre, PIXEL), radius / PIXEL) for centre, radius, *_ in (NUCLEUS, CELL)]
    boxes = [
        centre + radius * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
        for centre, radius in circles
    ]
    labels = np.zeros((200, 300), np.uint8)
    for number, (centre, radius) in reversed(list(enumerate(circles, 1))):
        labels[radius >= np.linalg.norm(np.indices(labels.shape).T - centre, axis=2).T] = number
    tifffile.imwrite(folder / "labels.tif", labels.astype(np.float32), imagej=True)
    turn = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    outlines = [centre[::-1] + 0.5 + radius * circle for centre, radius in circles]
    roifile.roiwrite(folder / "RoiSet.zip", map(roifile.ImagejRoi.frompoints, outlines))
    in_um = {"units": ("um", "um")}
    return {
        "Shapes in pixels": Shapes(boxes, shape_type="ellipse"),
        "Shapes in µm": Shapes([PIXEL * box for box in boxes], shape_type="ellipse", **in_um),
        "Labels in pixels": Labels(labels),
        "Labels in µm": Labels(labels, scale=(PIXEL, PIXEL), **in_um),
        "32-bit label TIFF": folder / "labels.tif",
        "RoiSet.zip": folder / "RoiSet.zip",
    }


def in_micrometres(rows: pd.DataFrame) -> pd.DataFrame:
    scaled = rows.assign(y=rows["y"] * PIXEL, x=rows["x"] * PIXEL)
    return scaled.rename(columns={"y": "y [um]", "x": "x [um]"})


def answers(rows: pd.DataFrame, regions: Any) -> list[np.ndarray]:
    """For each region: the free molecules' pooled D, and the bound fraction, with intervals."""
    free = nd.load(rows[rows["true_state"] == 1], region=regions, **CAMERA)
    pooled = nd.estimate_pooled(free, by="region")
    spectrum = nd.fit_spectrum(nd.load(rows, region=regions, **CAMERA), by="region").table
    return [
        table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        for table, name in ((pooled, "D"), (spectrum, "bound_fraction"))
    ]


def main(n_seeds: int) -> None:
    set_backend(TriangulationBackend.pure_python)
    with tempfile.TemporaryDirectory() as folder:
        regions, rows = drawn_regions(Path(folder)), field(0)
        lines = []
        for name, drawn in regions.items():
            for unit, table in (("pixels", rows), ("µm", in_micrometres(rows))):
                found = np.concatenate(answers(table, drawn))
                lines.append(
                    [name, unit, *("{:.3f} ({:.3f} to {:.3f})".format(*row) for row in found)]
                )
        names = [
            f"{what}, {where}" for what in ("D", "bound") for where in ("nucleus", "cytoplasm")
        ]
        print_table(["regions", "tracks in", *names], lines)

        found = np.array(
            [np.concatenate(answers(field(seed), regions["RoiSet.zip"])) for seed in range(n_seeds)]
        )
    truth = np.array([NUCLEUS[2], CELL[2], NUCLEUS[3], CELL[3]])
    covered = ((found[..., 1] <= truth) & (truth <= found[..., 2])).sum(axis=0)
    print_table(
        ["quantity", "truth", "mean", f"seeds covered, of {n_seeds}"],
        zip(names, truth, found[..., 0].mean(axis=0), covered, strict=True),
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 20)
