"""The fields that say how a layer's tracks are calibrated, and how sure its points are."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from magicgui.widgets import SpinBox
from napari.layers import Points, Tracks

from ...base.errors import InputError
from ...io.columns.source import Source
from ...workflow.export import layer_reference
from ...workflow.loading import open_source
from ...workflow.settings import Settings
from ..colouring import state_of
from .calibration_form import CalibrationForm
from .parts import group, layer_menu, listen
from .uncertainty_form import UncertaintyForm


class SettingsForm:
    """Shows the settings of the chosen layer, and keeps each layer's own."""

    def __init__(self, viewer: Any) -> None:
        self.layer = layer_menu(viewer, "Tracks", "The Tracks layer to analyse.", (Tracks,))
        self.errors_on = layer_menu(
            viewer,
            "Errors are on",
            "Trackers often drop the errors. They can come from a Points layer, matched by frame "
            "and position.",
            (Points,),
            nothing="the tracks",
        )
        self.uncertainty, self.calibration = UncertaintyForm(), CalibrationForm()
        self.min_points = SpinBox(
            value=2,
            min=2,
            max=1_000_000,
            label="Minimum (points)",
            tooltip="Tracks with fewer points get no estimate, and are grey.",
        )
        fields = (
            *self.uncertainty.fields,
            *self.calibration.fields,
            self.calibration.length_scale,
            self.min_points,
        )
        self.widget = group(self.layer, self.errors_on, *fields)
        # What has no field here: the filter, drift removal, and options from a settings file.
        self.rest = Settings()
        self._shown: Any = None
        self._drafts: dict[Any, Settings] = {}
        self._watched: set[Any] = set()
        if isinstance(viewer.layers.selection.active, Tracks):
            with suppress(ValueError):
                self.layer.value = viewer.layers.selection.active
        self.layer.changed.connect(self._on_layer_chosen)
        self.errors_on.changed.connect(lambda: self._show_errors(Settings()))
        events = viewer.layers.events
        listen(self.widget, [events.inserted, events.removed], self._on_layer_chosen)
        self._on_layer_chosen()

    @property
    def settings(self) -> Settings:
        points = self.errors_on.value
        return replace(
            self.rest,
            **self.calibration.options,
            **self.uncertainty.options,
            min_points=self.min_points.value,
            errors_from=self.rest.errors_from if points is None else _origin(points),
        )

    def show(self, settings: Settings) -> None:
        """Fill the fields from these settings, and from the layer where they are silent."""
        matches = [
            each
            for each in self.errors_on.choices
            if each is not None and _origin(each) == settings.errors_from
        ]
        with self.errors_on.changed.blocked():
            self.errors_on.value = matches[0] if matches else None
        self.rest = replace(settings, errors_from=None) if matches else settings
        self.min_points.value = settings.min_points
        self.calibration.show(_readable(self.layer.value), settings)
        self._show_errors(settings)

    def remember(self, layer: Any, settings: Settings, source: Source) -> None:
        """Keep settings on the layer, less what it states itself and may later state otherwise."""
        state_of(layer)["settings"] = self.calibration.without_stated(settings, source).to_dict()
        self._drafts.pop(layer.unique_id, None)
        if layer is self._shown:
            self.calibration.confirm()

    def _show_errors(self, settings: Settings) -> None:
        holder = self.layer.value if self.errors_on.value is None else self.errors_on.value
        results = state_of(holder).get("results", []) if holder is not None else []
        self.uncertainty.show(_readable(self.rest.errors_from or holder), settings, results)

    def _on_layer_chosen(self) -> None:
        self.errors_on.visible = len(self.errors_on.choices) > 1
        layer = self.layer.value
        if layer is self._shown and layer is not None:
            return
        if self._shown is not None:
            self._drafts[self._shown.unique_id] = self._typed()
        self._shown = layer
        if layer is None:
            self.show(Settings())
            return
        if layer.unique_id not in self._watched:
            self._watched.add(layer.unique_id)
            listen(self.widget, [layer.events.scale, layer.events.units], self._on_recalibrated)
            listen(self.widget, [layer.events.properties], self._on_features_changed)
        saved = state_of(layer).get("settings", {})
        self.show(self._drafts.get(layer.unique_id) or Settings.from_dict(saved))

    def _typed(self) -> Settings:
        return self.calibration.without_prefilled(self.settings)

    def _on_recalibrated(self) -> None:
        self.calibration.show(_readable(self.layer.value), self._typed())

    def _on_features_changed(self) -> None:
        self._show_errors(self.settings)


def _origin(points: Any) -> str:
    """The file that a Points layer came from, so that the command line can find its errors."""
    return state_of(points).get("path") or layer_reference(points)


def _readable(source: Any) -> Source | None:
    """None if it cannot be read; running then says why."""
    try:
        return None if source is None else open_source(source)
    except InputError:
        return None
