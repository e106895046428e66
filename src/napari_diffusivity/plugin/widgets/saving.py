"""File dialogs, and the export that two widgets offer."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ...export import export
from ...pipeline import Prepared
from ...reports import Report, estimate_report
from ..session import Session

TABLE_FILES = "CSV (*.csv);;Parquet (*.parquet)"
FIGURE_FILES = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"


def ask_save_path(widget: Any, suggestion: Path, kinds: str) -> Path | None:
    chosen, kind = QFileDialog.getSaveFileName(widget.native, "Save as", str(suggestion), kinds)
    if not chosen:
        return None
    if Path(chosen).suffix and f"*{Path(chosen).suffix.lower()})" in kinds:
        return Path(chosen)
    return Path(chosen + (kind or kinds).split("*")[1].split(")")[0])


def ask_open_path(widget: Any, kinds: str) -> Path | None:
    chosen, _ = QFileDialog.getOpenFileName(widget.native, "Open", "", kinds)
    return Path(chosen) if chosen else None


def suggested_path(session: Session, ending: str) -> Path:
    source = session.result.path if session.result else None
    return source.with_name(f"{source.stem}_{ending}") if source else Path(f"tracks_{ending}")


def export_report(
    widget: Any, session: Session, report: Report, prepared: Prepared, path: Path | None
) -> str:
    """Export, asking where if need be, and return what to tell the user."""
    suggestion = suggested_path(session, f"{report.name}.csv")
    if not (target := path or ask_save_path(widget, suggestion, TABLE_FILES)):
        return ""
    return f"Saved {', '.join(each.name for each in export(report, prepared, target))}."


def export_tracks(widget: Any, session: Session, path: Path | None) -> str:
    """The per-track table of the tracks that the filter keeps."""
    shown = session.require_result().filtered(session.filter)
    return export_report(widget, session, estimate_report(shown), shown, path)
