"""Loading a clean CSV file of 5 million rows: python benchmarks/loading.py"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import napari_diffusivity as nd
from common import field_of_tracks, in_turns, print_table


def write(path: Path, order: str) -> None:
    tracks = field_of_tracks(250_000)
    y, x = (tracks.position / 0.1).round(4).T
    y_err, x_err = (np.sqrt(tracks.variance) / 0.1).round(4).T
    frame = np.rint(tracks.time / 0.02).astype(int)
    ids = np.repeat(tracks.track_id, tracks.n_points)
    rows = pa.table(
        {"track_id": ids, "frame": frame, "y": y, "x": x, "y_err": y_err, "x_err": x_err}
    )
    pyarrow.csv.write_csv(rows.sort_by(order), path)


def compare(path: Path) -> tuple[float, float]:
    keys = [("track_id", "ascending"), ("frame", "ascending")]
    jobs = [
        lambda: nd.load(path, pixel_size=0.1, frame_interval=0.02),
        lambda: pyarrow.csv.read_csv(path).sort_by(keys),
    ]
    ours, theirs = in_turns(jobs, 9)
    return ours, ours / theirs


if __name__ == "__main__":
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for order in ("frame", "track_id"):
            write(Path(folder, "tracks.csv"), order)
            results.append((f"`{order}`", *compare(Path(folder, "tracks.csv"))))
    print_table(["rows ordered by", "seconds", "time / pyarrow's parse and sort"], results)
