"""Peak memory of a batch of 20 files and of 200: python benchmarks/batch_memory.py (Unix only)"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from common import field_of_tracks, print_table

# A small process starts the run, since a child's peak counts what its parent held.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak(text: str, n_files: int, jobs: int) -> int:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").mkdir()
        for index in range(n_files):
            Path(folder, "in", f"{index}.csv").write_text(text)
        run = ["-m", "napari_diffusivity", "batch", "in", "-o", "out", "--jobs", str(jobs)]
        command = [sys.executable, "-c", _MEASURE, sys.executable, *run]
        return int(subprocess.check_output(command, cwd=folder))


if __name__ == "__main__":
    tracks = field_of_tracks(5000, 10)
    columns = {
        "track_id": np.repeat(tracks.track_id, tracks.n_points),
        "frame": np.rint(tracks.time / 0.02),
        **dict(zip("yx", tracks.position.T, strict=True)),
        "ep": np.sqrt(tracks.variance[:, 0]),
    }
    text = pd.DataFrame(columns).to_csv(index=False, float_format="%.6g")
    peak(text, 1, 1)
    print_table(
        ["jobs", "largest process, 200 files / 20 files"],
        ((jobs, peak(text, 200, jobs) / peak(text, 20, jobs)) for jobs in (1, 2)),
    )
