"""A table of tracks linked with the canvas, plots for the selected one, and a filter."""

from functools import partial
from typing import Any

import napari
import numpy as np
from magicgui.widgets import Container
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView, QTabWidget

from ...base.wording import counted
from ...plots import one_track
from ...tracks.trajectories import select
from ..canvas.picking import on_track_clicked
from ..canvas.selection import clear_highlight, go_to, highlight
from ..forms.filter import FilterForm
from ..forms.job import Job
from ..forms.outputs import Outputs
from ..forms.pages import Page
from ..forms.parts import AMBER, listen, paragraph, set_text
from ..forms.plot import Plot
from ..forms.track_table import COLUMNS, TrackTable
from ..session import STALE, session_of

_TRACK_PLOTS = {"Likelihood": one_track.likelihood, "Path": one_track.path, "MSD": one_track.msd}
# In pixels. The two ends of the confidence interval share the rest.
_COLUMN_WIDTHS = {"track_id": 52, "n_points": 50, "D": 76, "status": 64}


class ExploreTab(Page):
    def __init__(self, viewer: Any) -> None:
        self.session = session = session_of(viewer)
        self.job, self.count, self.model = Job(), paragraph(), TrackTable()
        self.selected: int | None = None
        self.view = _table_view(self.model)
        self.filter = FilterForm(session, self.job)
        self.plots = {name: Plot(session.viewer, fixed_margins=True) for name in _TRACK_PLOTS}
        self.tabs = QTabWidget()
        for name, plot in (self.plots | {"Filter by D": self.filter.plot}).items():
            self.tabs.addTab(plot.native, name)
        self.stale = paragraph(AMBER)
        self.outputs = Outputs(session, self.job, "estimate", self._plot_in_view)
        both = Container(labels=False)
        both.margins = (0, 0, 0, 0)
        for widget in (self.view, self.tabs):
            both.native.layout().addWidget(widget, 1)
        super().__init__(
            *(self.stale, self.count, both, self.filter.widget, self.job.widget),
            growing=both,
            footer=self.outputs.widget,
        )
        self.view.selectionModel().selectionChanged.connect(self._on_row_selected)
        self.model.modelReset.connect(self._select_row)
        self.tabs.currentChanged.connect(self._plot_selected)
        self._syncing, self._shown_kept = False, session.kept
        listen(self, [session.fields_changed, session.result_changed], self._show_staleness)
        listen(self, [session.result_changed], self._on_result)
        listen(self, [session.view_changed], self._on_filtered)
        self._on_result()
        self._show_staleness()

    def select(self, track: int | None, *, move_view: bool = False) -> None:
        """Select the track at this index of the result's table."""
        self.selected = track
        self._select_row()
        if track is None:
            clear_highlight(self.session)
        else:
            highlight(self.session, track)
            if move_view:
                go_to(self.session, track)
        self._plot_selected()

    def _plot_in_view(self) -> Plot:
        return [*self.plots.values(), self.filter.plot][self.tabs.currentIndex()]

    def _show_staleness(self) -> None:
        set_text(self.stale, STALE if self.session.is_stale else "")

    def _on_row_selected(self) -> None:
        rows = self.view.selectionModel().selectedRows()
        if rows and not self._syncing:
            self.select(int(self.model.tracks[rows[0].row()]), move_view=True)

    def _select_row(self) -> None:
        row_index = None if self.selected is None else self.model.row_of(self.selected)
        self._syncing = True
        if row_index is None:
            self.view.clearSelection()
        else:
            self.view.selectRow(row_index)
            self.view.scrollTo(self.model.index(row_index, 0))
        self._syncing = False

    def _plot_selected(self) -> None:
        """Only the plot in view is drawn."""
        name, result = self.tabs.tabText(self.tabs.currentIndex()), self.session.result
        if name in self.plots and result and self.selected is not None:
            track, settings = select(result.tracks, np.array([self.selected])), result.settings
            row = result.table.iloc[self.selected]
            fitted = one_track.FittedTrack(
                track, row, settings.method, settings.confidence, self._motion_of(self.selected)
            )
            self.plots[name].display(partial(_TRACK_PLOTS[name], fitted=fitted))
        elif name in self.plots:
            self.plots[name].display(None)

    def _motion_of(self, track: int) -> Any:
        report = self.session.require_findings().reports.get("motion")
        return report.table.iloc[track] if report and "track_id" in report.table else None

    def _on_result(self) -> None:
        result, self.selected, self._shown_kept = self.session.result, None, self.session.kept
        table, unit = (result.table, result.tracks.unit) if result else (None, "")
        self.model.set_table(table, self.session.kept, unit)
        self._plot_selected()
        self._show_count()

    def _on_filtered(self) -> None:
        kept = self.session.kept
        self._plot_selected()
        if kept is not self._shown_kept and len(kept) == len(self._shown_kept):
            self._shown_kept = kept
            if self.selected is not None and not kept[self.selected]:
                self.select(None)
            self.model.set_kept(kept)
            self._show_count()

    def _show_count(self) -> None:
        text = "These tracks have no estimate yet."
        if self.session.result:
            total = counted(len(self.session.kept), "track")
            shown = f"{len(self.model.tracks):,} of {total}" if self.session.filter else total
            text = f"{shown}. Click one here or on the canvas."
        set_text(self.count, text)


class ExploreDock(ExploreTab):
    """The tab as a dock of its own."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.add_tracks_menu(self.session)
        on_track_clicked(self, self.session, self.select)


def _table_view(model: TrackTable) -> QTableView:
    view = QTableView()
    view.setModel(model)
    view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    view.verticalHeader().hide()
    view.verticalHeader().setDefaultSectionSize(20)
    view.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    for name, width in _COLUMN_WIDTHS.items():
        column = COLUMNS.index(name)
        view.horizontalHeader().setSectionResizeMode(column, QHeaderView.ResizeMode.Interactive)
        view.setColumnWidth(column, width)
    view.sortByColumn(0, Qt.SortOrder.AscendingOrder)
    view.setSortingEnabled(True)
    view.setMinimumHeight(110)
    view.setToolTip("Click a heading to sort.")
    return view
