"""What a viewer's widgets share: each layer's findings, and which layer is chosen."""

from collections.abc import Hashable
from copy import deepcopy
from dataclasses import asdict, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from matplotlib import colormaps
from napari.layers import Tracks
from psygnal import Signal
from qtpy.QtCore import QTimer

from ..base.arrays import Bools, Ints
from ..base.errors import InputError
from ..io.table import KEY
from ..plots.colours import ColourScale
from ..questions.report import Features, Report
from ..tracks.trajectories import origin_of
from ..workflow.main_job import Result
from ..workflow.settings import Filter, Settings
from .canvas import companions
from .canvas.colouring import (
    colour_layer,
    end_grey,
    holds_D,
    make_grey,
    per_row,
    scale_of,
    segment_rows,
    set_features,
    state_of,
)
from .canvas.legend import CanvasLegend, keys_in_view
from .canvas.raster import repaint
from .findings import Findings

STALE = "The settings have changed since this result. Press Estimate again."

_sessions: WeakKeyDictionary[Any, "Session"] = WeakKeyDictionary()


def session_of(viewer: Any) -> "Session":
    # napari hands widgets a proxy, a new one each time.
    viewer = getattr(viewer, "__wrapped__", viewer)
    if viewer not in _sessions:
        _sessions[viewer] = Session(viewer)
    return _sessions[viewer]


class Session:
    """``result``, ``filter`` and the like are those of the chosen ``layer``."""

    layer_chosen = Signal()
    # A new Tracks layer has come, and is now the chosen one.
    layer_added = Signal()
    result_changed = Signal()
    view_changed = Signal()
    options_loaded = Signal()
    diagnosed = Signal()
    # Those of the Estimate tab, which may have made the result stale.
    fields_changed = Signal()

    def __init__(self, viewer: Any) -> None:
        self._viewer = ref(viewer)
        self.layer: Any = None
        # The main dock, for as long as there is one.
        self.main: Any = None
        self.shares_limits = False
        # Each question's options from a settings file, until its panel has used them.
        self.options: dict[str, dict[str, Any]] = {}
        # The settings of the last estimate that had a calibration, which new tracks are offered.
        self.last_calibration = Settings()
        # The id of the layer that each region in the settings came from, by its fingerprint.
        self.region_layers: dict[int, Any] = {}
        # The ids of the layers that we made, by their kind and what they were made from.
        self._made: dict[tuple[Hashable, Any], Any] = {}
        self._findings: dict[Any, Findings] = {}
        self._watched: set[Any] = set()
        self.legend = CanvasLegend(viewer)
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.events.theme.connect(self._show_legend)
        for layer in [viewer.layers.selection.active, *reversed(viewer.layers)]:
            if self._adopt(layer) and self.layer is None:
                self.choose(layer)

    @property
    def viewer(self) -> Any:
        return self._viewer()

    @property
    def findings(self) -> Findings | None:
        return None if self.layer is None else self._findings.get(self.layer.unique_id)

    @property
    def result(self) -> Result | None:
        return self.findings.result if self.findings else None

    @property
    def filter(self) -> Filter:
        return self.findings.filter if self.findings else Filter()

    @property
    def kept(self) -> Bools:
        return self.findings.kept if self.findings else np.empty(0, bool)

    @property
    def track_of_row(self) -> Ints:
        return self.require_findings().track_of_row

    @property
    def scale(self) -> ColourScale:
        return scale_of({} if self.layer is None else state_of(self.layer))

    @property
    def is_stale(self) -> bool:
        """Whether the layer's scale or the fields have changed since the result."""
        if (findings := self.findings) is None:
            return False
        fields_differ = self.main is not None and not self.main.estimate.form.gave(
            findings.result.settings
        )
        return fields_differ or not findings.suits(self.layer)

    def open_main(self) -> Any:
        if self.main is None:
            self.viewer.window.add_plugin_dock_widget("napari-diffusivity", "Estimate diffusion")
        return self.main

    def require_fresh(self) -> Findings:
        if self.is_stale:
            raise InputError(STALE)
        return self.require_findings()

    def require_findings(self) -> Findings:
        if self.findings is None:
            which = "" if self.layer is None else f" for {self.layer.name!r}"
            raise InputError(
                f'There is no result yet{which}. Press Estimate in "Estimate diffusion".'
            )
        return self.findings

    def require_result(self) -> Result:
        return self.require_findings().result

    def require_current(self, layer: Any, findings: Findings) -> None:
        if self._findings.get(layer.unique_id) is not findings:
            raise InputError("The tracks or their settings changed meanwhile. Run it again.")

    def require_unchanged(self, layer: Any, data: Any) -> None:
        if layer not in self.viewer.layers or layer.data is not data:
            raise InputError("The layer was deleted or changed meanwhile, so nothing was added.")

    def forget(self, dock: Any) -> None:
        if self.main is dock:
            self.main = None

    def choose(self, layer: Any) -> None:
        if layer is not self.layer:
            if self.layer is not None:
                companions.detach(self.viewer, self.layer, companions.SELECTION)
            self.layer = layer
            self.layer_chosen.emit()
            self._announce()

    def made_from(self, origin: Hashable, kind: type) -> Any:
        """The layer of this kind that we made from a movie or from points, if it is still there."""
        wanted = self._made.get((origin, kind))
        return next((each for each in self.viewer.layers if each.unique_id == wanted), None)

    def add_made_from(self, origin: Hashable, layer: Any) -> None:
        """Add a layer in place of the one that we made from the same origin before."""
        if (earlier := self.made_from(origin, type(layer))) is not None:
            for role in companions.companions_of(self.viewer, earlier):
                companions.detach(self.viewer, earlier, role)
            self.viewer.layers.remove(earlier)
        self._made[origin, type(layer)] = layer.unique_id
        self.viewer.add_layer(layer)

    def show(
        self, layer: Any, findings: Findings, columns: dict[str, Any] | None, scale: ColourScale
    ) -> None:
        """Make these the layer's findings. With no ``columns``, it has them as features already."""
        # All but the overlay show what was worked out from the earlier result.
        for role in companions.companions_of(self.viewer, layer).keys() - {companions.OVERLAY}:
            companions.detach(self.viewer, layer, role)
        self._findings[layer.unique_id] = findings
        state_of(layer)["unit"] = findings.result.tracks.unit
        if columns is not None:
            set_features(layer, columns, stale=None)
        if columns is not None or findings.opacity is not None:
            colour_layer(layer, layer.color_by if columns is None else "D", scale, findings.opacity)
        self._announce()

    def show_report(
        self, layer: Any, findings: Findings, report: Report, asked: dict[str, Any]
    ) -> None:
        """Keep a report with the options that were ``asked``, and put it on the canvas."""
        self.require_current(layer, findings)
        shown, tracks = report.on_layer, findings.result.tracks
        if isinstance(shown, Features):
            row = findings.track_of_row
            if shown.segments is not None:
                row = segment_rows(shown.segments, origin_of(tracks).row, row)
            columns = {name: per_row(values, row) for name, values in shown.columns.items()}
            columns |= {name: findings.by_point(values) for name, values in shown.by_point.items()}
            set_features(layer, columns, legends=shown.legends)
            colour_layer(layer, shown.colour_by, None, findings.opacity)
        elif shown is not None:
            images = companions.map_layers(tracks, shown, scale_of(state_of(layer)))
            for role, image in images.items():
                self.attach(layer, role, image)
        findings.reports[report.name], findings.asked[report.name] = report, asked

    def recolour(self, feature: str | None = None, scale: ColourScale | None = None) -> None:
        opacity = self.findings.opacity if self.findings else None
        results = state_of(self.layer)["results"]
        feature = feature or (self.layer.color_by if self.layer.color_by in results else "D")
        colour_layer(self.layer, feature, scale, opacity)
        if scale is None:
            return
        for layer in self.sharing_with(self.layer):
            other = self._findings.get(layer.unique_id)
            colour_layer(layer, layer.color_by, scale, other.opacity if other else None)

    def sharing_with(self, layer: Any, unit: str | None = None) -> list[Any]:
        """The other layers that have its colour limits, which takes results in the same unit."""
        unit = unit or state_of(layer).get("unit")
        if not self.shares_limits or not unit:
            return []
        others = [each for each in self.viewer.layers if each is not layer]
        return [each for each in others if each.metadata.get(KEY, {}).get("unit") == unit]

    def set_filter(self, chosen: Filter) -> None:
        findings = self.require_findings()
        findings.filter, findings.kept = chosen, findings.result.kept_by(chosen)
        remembered = state_of(self.layer).get("settings", {})
        state_of(self.layer)["settings"] = remembered | {"filter": asdict(chosen)}
        self.recolour()

    def companion(self, role: str, owner: Any = None) -> Any:
        owner = self.layer if owner is None else owner
        return None if owner is None else companions.companions_of(self.viewer, owner).get(role)

    def attach(self, owner: Any, role: str, layer: Any) -> None:
        companions.attach(self.viewer, owner, role, layer)
        layer.events.visible.connect(self._show_legend)
        self._show_legend()
        self._repaint_later(owner)

    def _repaint_later(self, owner: Any) -> None:
        """The tracks' own colours come first."""

        def now() -> None:
            if self.viewer is not None and (image := self.companion(companions.OVERLAY, owner)):
                repaint(owner, image)

        QTimer.singleShot(0, now)

    def _announce(self) -> None:
        self._show_legend()
        self.result_changed.emit()

    def _show_legend(self, _: Any = None) -> None:
        self.legend.show(keys_in_view(self.viewer, self.layer))

    def _adopt(self, layer: Any) -> bool:
        """Start to follow a layer, if it holds the user's tracks. Returns whether it does."""
        if not isinstance(layer, Tracks) or companions.is_companion(layer):
            return False
        if layer.unique_id not in self._watched:
            self._watched.add(layer.unique_id)
            # napari's duplicate of a layer shares our entry in its metadata.
            if KEY in layer.metadata:
                layer.metadata[KEY] = deepcopy(layer.metadata[KEY])
            make_grey(layer)
            layer.events.color_by.connect(self._on_recoloured)
            layer.events.colormap.connect(self._on_colormap)
            layer.events.data.connect(self._on_data_replaced)
            layer.events.visible.connect(self._show_legend)
            companions.make_companions_follow(self._viewer, layer)
        return True

    def _on_inserted(self, event: Any) -> None:
        if self._adopt(event.value):
            self.choose(event.value)
            self.layer_added.emit()

    def _on_recoloured(self, event: Any) -> None:
        if event.source.color_by in state_of(event.source).get("results", []):
            state_of(event.source)["color_by"] = event.source.color_by
        companions.mirror_colours(self.viewer, event.source)
        self._repaint_later(event.source)
        if event.source is self.layer:
            self._show_legend()
            self.view_changed.emit()

    def _on_colormap(self, event: Any) -> None:
        """napari's own menu acts on D too, where it names a colormap that we have."""
        layer, findings = event.source, self._findings.get(event.source.unique_id)
        end_grey(layer)
        is_D = holds_D(layer.color_by) and layer.color_by in state_of(layer).get("results", [])
        if is_D and layer.colormap in colormaps:
            scale = replace(scale_of(state_of(layer)), colormap=layer.colormap)
            colour_layer(layer, layer.color_by, scale, findings.opacity if findings else None)
        else:
            self._on_recoloured(event)

    def _on_removed(self, event: Any) -> None:
        self._findings.pop(event.value.unique_id, None)
        if event.value is self.layer:
            self.layer = next(
                (each for each in self.viewer.layers if each.unique_id in self._watched), None
            )
            self.layer_chosen.emit()
            self._announce()
        self._show_legend()
        # napari may be in the middle of removing several layers, ours among them.
        QTimer.singleShot(0, partial(self._remove_views_of, event.value))

    def _remove_views_of(self, owner: Any) -> None:
        if self.viewer is not None and owner not in self.viewer.layers:
            for role in (companions.OVERLAY, companions.SELECTION, companions.PREVIEW):
                companions.detach(self.viewer, owner, role)

    def _on_data_replaced(self, event: Any) -> None:
        for role in companions.companions_of(self.viewer, event.source):
            companions.detach(self.viewer, event.source, role)
        self._findings.pop(event.source.unique_id, None)
        self._announce()
