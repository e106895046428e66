"""Open a file whose columns need naming."""

from pathlib import Path
from typing import Any

import napari
from magicgui.widgets import FileEdit

from ...base.errors import InputError
from ...base.wording import spoken
from ...io.columns.names import ROLES, candidates, distinct
from ...io.formats.files import read_file
from ...io.table import Table
from ..files import layer_data, read_record
from ..session import session_of
from .job import Job
from .parts import Dock, button, group, menu, notice, set_notice

_UNUSED, _UNDECIDED = "(none)", "(choose…)"
_TOOLTIPS = {
    "track_id": "The track that each row belongs to. With none, the file opens as Points.",
    "frame": "The frame number.",
    "time": "The time, if there is no frame number or to calibrate it.",
}


class OpenWidget(Dock):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer, self.job = session_of(viewer).viewer, Job()
        self._names: list[str] = []
        self.file = FileEdit(label="File", tooltip="A table of tracks or localizations.")
        self.columns = {
            role: menu(
                spoken(role).capitalize() if len(role) > 1 else role,
                _TOOLTIPS.get(role, f"The {role} position. Its unit is read from its name."),
                lambda _: [_UNUSED, _UNDECIDED, *self._names],
            )
            for role in ROLES
        }
        self.run_button = button("Open", "Add the file as a layer.", self.run)
        introduction = notice()
        set_notice(introduction, "Say which column is which, where the names leave doubt.")
        fields = group(self.file, *self.columns.values())
        super().__init__(introduction, fields, self.run_button, self.job.widget)
        self.file.changed.connect(self._read_names)

    def run(self) -> None:
        with self.job.reporting():
            if not (path := Path(self.file.value)).is_file():
                raise InputError("Choose a file.")
            chosen = {role: field.value for role, field in self.columns.items()}
            if open_roles := [role for role, name in chosen.items() if name == _UNDECIDED]:
                raise InputError(f"Choose the column for {' and '.join(map(spoken, open_roles))}.")
            columns = {role: None if name == _UNUSED else name for role, name in chosen.items()}
            self.job.start(lambda: read_record(path, columns if self._names else None), self._add)

    def _read_names(self) -> None:
        if (path := Path(self.file.value)).is_file():
            self.job.say("")
            self.job.start(lambda: read_file(path), self._offer)

    def _offer(self, content: Any) -> None:
        self._names = distinct(content.rows.columns) if isinstance(content, Table) else []
        found = candidates(self._names)
        for role, field in self.columns.items():
            field.reset_choices()
            options = found.get(role, [])
            needed = len(options) > 1 or (role in ("x", "y") and self._names)
            field.value = options[0] if len(options) == 1 else _UNDECIDED if needed else _UNUSED

    def _add(self, record: Any) -> None:
        self._viewer.add_layer(napari.layers.Layer.create(*layer_data(record)))
        self.job.say(f"Opened as a {record.kind.capitalize()} layer.")
