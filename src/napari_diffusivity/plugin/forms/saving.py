"""File dialogs, and the export that two widgets offer."""

import re
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QMenu, QMessageBox

from ...io.table import KEY
from ...questions.report import Report
from ...tracks.trajectories import calibration_of, origin_of
from ...workflow.export import export
from ...workflow.main_job import Prepared, estimate_report
from ..canvas.colouring import state_of
from ..session import Session
from .parts import button

TABLE_FILES = "CSV (*.csv);;Parquet (*.parquet)"
FIGURE_FILES = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"


def ask_save_path(widget: Any, suggestion: Path, kinds: str) -> Path | None:
    """Ask where to save one of these kinds of file. None if the user cancels."""
    chosen, kind = QFileDialog.getSaveFileName(widget.native, "Save as", str(suggestion), kinds)
    if not chosen:
        return None
    if Path(chosen).suffix and f"*{Path(chosen).suffix.lower()})" in kinds:
        return Path(chosen)
    suffix = (kind or kinds).split("*")[1].split(")")[0]
    path = Path(chosen + suffix)
    # The dialog asked about replacing the name as it was typed, which is another file.
    if path.exists():
        question = f"{path.name} already exists. Do you want to replace it?"
        buttons = QMessageBox.StandardButton
        answer = QMessageBox.question(
            widget.native, "Save as", question, buttons.Yes | buttons.No, buttons.No
        )
        if answer != buttons.Yes:
            return None
    return path


def ask_open_path(widget: Any, kinds: str) -> Path | None:
    chosen, _ = QFileDialog.getOpenFileName(widget.native, "Open", "", kinds)
    return Path(chosen) if chosen else None


def files_of(viewer: Any) -> list[Path]:
    """The files that the viewer's layers were opened from, which no save may replace."""
    names = [
        name
        for layer in viewer.layers
        for name in (layer.source.path, layer.metadata.get(KEY, {}).get("path"))
    ]
    return [Path(name) for name in names if name]


def suggested_path(session: Session, ending: str) -> Path:
    source = session.result.path if session.result else None
    stem = (
        re.sub(r'[\\/:*?"<>|]', "_", session.layer.name) if session.layer is not None else "tracks"
    )
    return (source.parent if source else Path()) / f"{stem}_{ending}"


def export_report(
    widget: Any, session: Session, report: Report, prepared: Prepared, path: Path | None
) -> str:
    """Export, asking where if need be, and return what to tell the user."""
    suggestion = suggested_path(session, f"{report.name}.csv")
    if not (target := path or ask_save_path(widget, suggestion, TABLE_FILES)):
        return ""
    written = export(report, prepared, target, inputs=files_of(session.viewer))
    return f"Saved {', '.join(each.name for each in written)}."


def export_tracks(widget: Any, session: Session, path: Path | None) -> str:
    """The per-track table of the tracks that the filter keeps."""
    shown = session.require_findings().for_export(session.filter)
    return export_report(
        widget, session, estimate_report(shown, session.options.get("estimate")), shown, path
    )


def keep_button(session: Session) -> Any:
    """Opens a menu of the columns that the export of the tracks can have beside D."""
    widget = button(
        "Columns…",
        "Add each track's place, time or features to the exported table.",
        lambda: show_menu(),
    )
    choices = QMenu(widget.native)

    def show_menu() -> None:
        if session.result is None:
            return
        choices.clear()
        tracks, ours = session.result.tracks, state_of(session.layer).get("results", [])
        features = origin_of(tracks).features
        titles = {axis: f"mean {axis}" for axis in calibration_of(tracks).axes}
        titles["time"] = "first time"
        if features is not None:
            titles |= {name: name for name in features if name not in (*ours, *titles)}
        kept = session.options.get("estimate", {}).get("keep", ())
        for name in dict.fromkeys([*titles, *kept]):
            # A lone & would mark a shortcut key.
            action = choices.addAction(titles.get(name, name).replace("&", "&&"))
            action.setCheckable(True)
            action.setChecked(name in kept)
            action.setData(name)
        choices.popup(widget.native.mapToGlobal(widget.native.rect().bottomLeft()))

    def on_chosen(_: Any) -> None:
        keep = tuple(action.data() for action in choices.actions() if action.isChecked())
        session.options["estimate"] = {"keep": keep}

    choices.triggered.connect(on_chosen)
    return widget
