"""The demo: the sample in napari, or as files where no window can open."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from .console import plain_errors, tell

# Qt aborts the whole process when it cannot reach a display, so another process tries first.
_NO_BINDING = 3
_PROBE = f"""
import sys
try:
    from qtpy.QtWidgets import QApplication
except Exception:
    sys.exit({_NO_BINDING})
sys.exit(4 if QApplication([]).platformName() in ("offscreen", "minimal") else 0)
"""


def demo() -> None:
    """Open napari on sample tracks, coloured by D."""
    if obstacle := _why_no_window():
        with plain_errors():
            _write_files(obstacle)
    else:
        from ..plugin.demo import run_demo

        run_demo()


def _why_no_window() -> str | None:
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform == "linux" and not has_display:
        return "There is no display"
    status = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode
    if status == _NO_BINDING:
        return 'No Qt binding could be loaded (python -m pip install "napari[pyqt6]" adds one)'
    return "Qt cannot open a window on this display" if status else None


def _write_files(obstacle: str) -> None:
    from ..io.layers.reading import source_of_record
    from ..plots.places import overview
    from ..plots.style import save_figure
    from ..workflow.export import export
    from ..workflow.main_job import analyse, prepare
    from ..workflow.sample import sample_tracks
    from ..workflow.settings import Settings

    source = source_of_record(sample_tracks())
    result = analyse(prepare(source, Settings.from_dict(source.remembered)))
    table, figure = Path("diffusivity_demo.csv"), Path("diffusivity_demo.png")
    written = export(result.report, result, table)
    draw = partial(overview, tracks=result.tracks, D=result.table["D"].to_numpy())
    save_figure(draw, figure, size=(10, 4.5))
    tell(
        [
            f"{obstacle}, so the demo ran without napari.",
            *result.report.summary,
            f"Wrote {', '.join(map(str, [*written, figure]))} in {Path.cwd()}",
        ]
    )
