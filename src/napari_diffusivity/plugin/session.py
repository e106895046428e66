"""What a viewer's widgets share: the latest result, and how it is shown on its layer."""

from dataclasses import asdict
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QTimer

from ..base.arrays import Bools, Ints
from ..base.errors import InputError
from ..plots.colours import ColourScale
from ..questions.report import Features, Report
from ..tracks.trajectories import origin_of
from ..workflow.main_job import Result
from ..workflow.settings import Filter
from . import companions
from .colouring import colour_layer, per_row, segment_rows, set_features, state_of, table_rows

_sessions: WeakKeyDictionary[Any, "Session"] = WeakKeyDictionary()


def session_of(viewer: Any) -> "Session":
    # napari hands widgets a proxy, a new one each time.
    viewer = getattr(viewer, "__wrapped__", viewer)
    if viewer not in _sessions:
        _sessions[viewer] = Session(viewer)
    return _sessions[viewer]


class Session:
    result_changed = Signal()
    view_changed = Signal()
    options_loaded = Signal()
    # Asks the main widget to run again with these changes to its settings.
    rerun_requested = Signal(dict)

    def __init__(self, viewer: Any) -> None:
        self._viewer = ref(viewer)
        self.layer: Any = None
        self.result: Result | None = None
        self.scale = ColourScale(0.01, 10)
        self.filter = Filter()
        # Each question's options from a settings file, until its panel has used them.
        self.options: dict[str, dict[str, Any]] = {}
        self.kept: Bools = np.empty(0, bool)
        self.track_of_row: Ints = np.empty(0, np.int64)
        self._analysed_data: Any = None
        viewer.layers.events.removed.connect(self._on_removed)

    @property
    def viewer(self) -> Any:
        return self._viewer()

    def require_result(self) -> Result:
        if self.result is None:
            raise InputError('There is no result yet. Press Estimate in "Estimate diffusion".')
        return self.result

    def require_current(self, result: Result) -> None:
        if result is not self.result:
            raise InputError("The tracks or their settings changed meanwhile. Run it again.")

    def require_unchanged(self, layer: Any, data: Any) -> None:
        if layer not in self.viewer.layers or layer.data is not data:
            raise InputError("The layer was deleted or changed meanwhile, so nothing was added.")

    def show(self, layer: Any, result: Result, scale: ColourScale) -> None:
        """Make this the current result, and put it on its layer."""
        kept = result.kept_by(result.settings.filter)
        if layer is not self.layer:
            self._release()
            layer.events.color_by.connect(self._mirror_colours)
            layer.events.colormap.connect(self._mirror_colours)
            layer.events.data.connect(self._on_data_replaced)
            companions.follow_transform(layer, self._copy_transform)
        # All but the overlay show what was worked out from the earlier result.
        for role in companions.companions_of(self.viewer, layer).keys() - {companions.OVERLAY}:
            companions.detach(self.viewer, layer, role)
        self.layer, self.result, self.scale = layer, result, scale
        self.filter, self.kept, self._analysed_data = result.settings.filter, kept, layer.data
        self.track_of_row = table_rows(layer, result.table["track_id"])
        table = result.table.drop(columns="track_id")
        columns = {name: per_row(table[name], self.track_of_row) for name in table}
        set_features(layer, columns, stale=None)
        self.recolour("D")
        self.result_changed.emit()

    def show_report(self, report: Report) -> None:
        """Put a report on the canvas, where it has something to show there."""
        shown, tracks = report.on_layer, self.require_result().tracks
        if isinstance(shown, Features):
            row = self.track_of_row
            if shown.segments is not None:
                row = segment_rows(shown.segments, origin_of(tracks).row, row)
            set_features(self.layer, {name: per_row(x, row) for name, x in shown.columns.items()})
            self.recolour(shown.colour_by)
        elif shown is not None:
            for role, image in companions.map_layers(self.layer, tracks, shown, self.scale).items():
                self.attach(role, image)

    def recolour(self, feature: str | None = None, scale: ColourScale | None = None) -> None:
        self.scale = scale or self.scale
        results = state_of(self.layer)["results"]
        feature = feature or (self.layer.color_by if self.layer.color_by in results else "D")
        hidden = ~np.append(self.kept, False)[self.track_of_row] if self.filter else None
        colour_layer(self.layer, feature, self.scale, hidden)
        self.view_changed.emit()

    def set_filter(self, chosen: Filter) -> None:
        result = self.require_result()
        self.filter, self.kept = chosen, result.kept_by(chosen)
        remembered = state_of(self.layer).get("settings", {})
        state_of(self.layer)["settings"] = remembered | {"filter": asdict(chosen)}
        self.recolour()

    def companion(self, role: str, owner: Any = None) -> Any:
        owner = self.layer if owner is None else owner
        return None if owner is None else companions.companions_of(self.viewer, owner).get(role)

    def attach(self, role: str, layer: Any) -> None:
        companions.attach(self.viewer, self.layer, role, layer)
        if role == companions.OVERLAY:
            companions.mirror_colours(self.layer, layer)

    def _mirror_colours(self, event: Any) -> None:
        overlay = companions.companions_of(self.viewer, event.source).get(companions.OVERLAY)
        if overlay is not None:
            companions.mirror_colours(event.source, overlay)

    def _copy_transform(self, event: Any) -> None:
        for role, layer in companions.companions_of(self.viewer, event.source).items():
            if layer.ndim == event.source.ndim:
                companions.copy_transform(event.source, layer)
            else:  # A map would stay behind, under the wrong tracks.
                companions.detach(self.viewer, event.source, role)

    def _on_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self._forget()
        # napari may be in the middle of removing several layers, ours among them.
        QTimer.singleShot(0, lambda: self._remove_views_of(event.value))

    def _remove_views_of(self, owner: Any) -> None:
        if self.viewer is not None and owner not in self.viewer.layers:
            for role in (companions.OVERLAY, companions.SELECTION):
                companions.detach(self.viewer, owner, role)

    def _on_data_replaced(self, event: Any) -> None:
        for role in companions.companions_of(self.viewer, event.source):
            companions.detach(self.viewer, event.source, role)
        if event.source is self.layer:
            self._forget()

    def _release(self) -> None:
        """Let go of the layer, showing all its tracks again, since no filter controls it now."""
        if self.layer is not None and self.layer in self.viewer.layers:
            companions.detach(self.viewer, self.layer, companions.SELECTION)
            if self.filter and self.layer.data is self._analysed_data:
                self.filter = Filter()
                self.recolour()

    def _forget(self) -> None:
        self.layer = self.result = self._analysed_data = None
        self.filter = Filter()
        self.result_changed.emit()
