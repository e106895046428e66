"""File dialogs, and the files that a save must not replace."""

import re
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog, QMessageBox

from ...io.table import KEY
from ..session import Session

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
