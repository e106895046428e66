"""Open a file whose table or columns need naming."""

from functools import partial
from pathlib import Path
from typing import Any

import napari
import pandas as pd
from magicgui.widgets import FileEdit, TextEdit
from qtpy.QtGui import QFontDatabase

from ...base.errors import InputError, TableError
from ...base.wording import spoken
from ...io.columns.choosing import GROUP, first_rows
from ...io.columns.names import ROLES, candidates, distinct, split_name
from ...io.formats.files import read_file
from ...io.table import Table
from ...tracks.records import AXES
from ..files import open_layer
from ..session import session_of
from .job import Job
from .pages import Page
from .parts import group, main_button, menu, paragraph, row, set_text

_UNUSED, _UNDECIDED, _FOUND, _AS_NAMED = "(none)", "(choose…)", "(the usual names)", "as named"
_TOOLTIPS = {
    "track_id": "The track that each row belongs to. With none, the file opens as Points.",
    GROUP: "The movie, cell or channel, if the table has several. Ids may start again in each.",
    "frame": "The frame number.",
    "time": "The time, if there is no frame number or to calibrate it.",
}


class OpenPage(Page):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer, self.job = session_of(viewer).viewer, Job()
        self._names: list[str] = []
        self._tables: list[str] = []
        self.file = FileEdit(label="File", tooltip="A table of tracks or localizations.")
        self.table = menu("Table", "The file holds several.", lambda _: [_UNDECIDED, *self._tables])
        self.columns = {role: self._menu_for(role) for role in (ROLES[0], GROUP, *ROLES[1:])}
        tooltip = "For columns whose name does not give it."
        self.length_unit = menu("", tooltip, [_AS_NAMED, "px", "µm", "nm", "m"])
        self.time_unit = menu("", tooltip, [_AS_NAMED, "s", "ms", "µs", "min"])
        self.preview = TextEdit(tooltip="The first rows.")
        self.preview.read_only = True
        self.preview.native.setLineWrapMode(self.preview.native.LineWrapMode.NoWrap)
        self.preview.native.setStyleSheet(
            "font-family: "
            f"'{QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()}', monospace"
        )
        self.run_button = main_button("Open", "Add the file as a layer.", self.run)
        introduction = paragraph()
        set_text(
            introduction,
            "Most files can simply be dropped on napari. Here you can say which column is which.",
        )
        units = row(self.length_unit, self.time_unit, label="Length, time")
        fields = group(self.file, self.table, *self.columns.values(), units)
        super().__init__(
            introduction,
            fields,
            self.run_button,
            self.job.widget,
            self.preview,
            growing=self.preview,
        )
        self.table.visible = False
        self.file.changed.connect(lambda: self._read_names(None))
        self.table.changed.connect(lambda: self._read_names(self._chosen_table))

    def run(self) -> None:
        with self.job.reporting():
            if not (path := Path(self.file.value)).is_file():
                raise InputError("Choose a file.")
            if self._tables and not self._chosen_table:
                raise InputError("Choose the table.")
            chosen = {
                role: field.value for role, field in self.columns.items() if field.value != _FOUND
            }
            if open_roles := [role for role, name in chosen.items() if name == _UNDECIDED]:
                raise InputError(f"Choose the column for {' and '.join(map(spoken, open_roles))}.")
            columns = {role: self._with_unit(role, name) for role, name in chosen.items()}
            self.job.start(
                partial(open_layer, path, columns if self._names else None, self._chosen_table),
                self._add,
            )

    @property
    def _chosen_table(self) -> str | None:
        return None if self.table.value == _UNDECIDED else self.table.value

    def _menu_for(self, role: str) -> Any:
        return menu(
            spoken(role).capitalize() if len(role) > 1 else role,
            _TOOLTIPS.get(role, f"The {role} position."),
            lambda _: [_FOUND if role == GROUP else _UNDECIDED, _UNUSED, *self._names],
        )

    def _with_unit(self, role: str, name: str) -> str | None:
        unit = self.time_unit.value if role == "time" else self.length_unit.value
        if name == _UNUSED:
            return None
        takes_unit = role in ("time", *AXES) and unit != _AS_NAMED and not split_name(name)[1]
        return f"{name} [{unit}]" if takes_unit else name

    def _read_names(self, table: str | None) -> None:
        def read() -> Any:
            try:
                return read_file(path, table=table)
            except TableError as error:
                return Table(pd.DataFrame(), siblings=list(error.names))

        if (path := Path(self.file.value)).is_file():
            self.job.say("")
            self.job.start(read, partial(self._offer, table))

    def _offer(self, asked: str | None, content: Any) -> None:
        table = content if isinstance(content, Table) else Table(pd.DataFrame())
        self._names = distinct(table.rows.columns)
        if asked is None:
            self._tables = table.siblings if len(table.siblings) > 1 else []
            with self.table.changed.blocked():
                self.table.reset_choices()
                self.table.value = self._tables[0] if self._tables and self._names else _UNDECIDED
            self.table.visible = bool(self._tables)
        self.preview.native.setPlainText(first_rows(table) if self._names else "")
        found = candidates(self._names)
        for role, field in self.columns.items():
            field.reset_choices()
            options = found.get(role, [])
            if role == GROUP:
                field.value = _FOUND
            elif len(options) == 1:
                field.value = options[0]
            elif options or (role in ("x", "y") and self._names):
                field.value = _UNDECIDED
            else:
                field.value = _UNUSED

    def _add(self, layer: Any) -> None:
        self._viewer.add_layer(layer)
        self.job.say(f"Opened as a {type(layer).__name__} layer.")
