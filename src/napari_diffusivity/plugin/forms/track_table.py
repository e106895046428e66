"""A table of tracks that formats only the cells in view."""

from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, Qt

from ...base.arrays import Bools, Ints
from ...base.units import pretty
from ...base.wording import spoken

COLUMNS = ("track_id", "n_points", "D", "D_low", "D_high", "status")
_TITLES = ("track", "points", "D", "CI from", "CI to", "status")


class TrackTable(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self._columns: list[Any] = []
        self._unit = ""
        self._kept: Bools = np.empty(0, bool)
        self._order: Ints = np.empty(0, np.int64)
        self._sorting = (0, Qt.SortOrder.AscendingOrder)
        # The index of the track in each row.
        self.tracks: Ints = self._order

    def set_table(self, table: pd.DataFrame | None, kept: Bools, unit: str) -> None:
        self._columns = [] if table is None else [table[name].to_numpy() for name in COLUMNS]
        self._unit, self._kept = unit, kept
        self.sort(*self._sorting)

    def set_kept(self, kept: Bools) -> None:
        self.beginResetModel()
        self._kept, self.tracks = kept, self._order[kept[self._order]]
        self.endResetModel()

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        self._sorting = column, order
        self._order = np.arange(len(self._columns[0]) if self._columns else 0)
        if self._columns and column >= 0:
            # The table comes in order of id, be it text or a number.
            key = self._order if column == 0 else self._columns[column]
            key = pd.factorize(key, sort=True)[0] if key.dtype == object else key
            # Negating, unlike reversing, leaves tracks with no estimate last.
            sign = 1 if order == Qt.SortOrder.AscendingOrder else -1
            self._order = np.argsort(sign * key, kind="stable")
        self.set_kept(self._kept)

    def row_of(self, track: int) -> int | None:
        rows = np.flatnonzero(self.tracks == track)
        return int(rows[0]) if len(rows) else None

    def rowCount(self, parent: Any = None) -> int:
        return len(self.tracks)

    def columnCount(self, parent: Any = None) -> int:
        return len(COLUMNS)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._columns[index.column()][self.tracks[index.row()]]
        if index.column() > 0 and isinstance(value, float):
            return "" if np.isnan(value) else f"{value:.3g}"
        return spoken(value) if COLUMNS[index.column()] == "status" else str(value)

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        if orientation != Qt.Orientation.Horizontal or role != Qt.ItemDataRole.DisplayRole:
            return None
        title = _TITLES[section]
        return f"D ({pretty(self._unit)})" if title == "D" and self._unit else title
