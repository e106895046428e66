"""Panels for D by place: a map, and regions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import napari
from magicgui.widgets import SpinBox
from napari.layers import Labels, Shapes

from ...errors import InputError
from ...io.placement import Placement
from ...pipeline import Result
from ...reports import Report, map_report, regions_report
from ...units import pretty
from ..companions import map_layers
from ..session import session_of
from .panel import Panel
from .parts import layer_menu, listen, text_field


class MapPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.bin_size = text_field("Bin size", 'The side of a square bin. "500 nm" works too.')
        self.min_steps = SpinBox(
            value=20,
            min=1,
            max=1_000_000,
            label="Minimum (steps)",
            tooltip="Bins in which fewer steps start are left empty.",
        )
        purpose = "Pools the steps in square bins, and adds D and its error as images."
        super().__init__(viewer, purpose, "Make the map", [self.bin_size, self.min_steps])
        listen(self, [self.session.result_changed], self._show_unit)
        self._show_unit()

    def plan(self, result: Result) -> Callable[[], Report]:
        options = (self.bin_size.value, self.min_steps.value, result.settings.confidence)
        return partial(map_report, result.tracks, *options, self.session.scale)

    def show_on_layer(self, report: Report) -> None:
        tracks = self.session.require_result().tracks
        for role, image in map_layers(
            self.session.layer, tracks, report.value, self.session.scale
        ).items():
            self.session.attach(role, image)

    def _show_unit(self) -> None:
        result = self.session.result
        unit = result.tracks._length_unit if result else "um"
        if self.bin_size.label != (label := f"Bin size ({pretty(unit)})"):
            self.bin_size.label, self.bin_size.value = label, "1" if unit == "um" else "8"


class RegionsPanel(Panel):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.regions = layer_menu(
            session_of(viewer).viewer,
            "Regions",
            "A Labels or Shapes layer. Shapes are numbered from 1 in the order drawn.",
            (Labels, Shapes),
        )
        purpose = "Pools the steps that start in each cell or region."
        super().__init__(viewer, purpose, "Estimate by region", [self.regions])

    def plan(self, result: Result) -> Callable[[], Report]:
        if (layer := self.regions.value) is None:
            raise InputError("Add a Labels or Shapes layer, and mark the regions on it.")
        confidence = result.settings.confidence
        # The tracks may have been moved since they were analysed.
        placement = Placement.of(self.session.layer, self.session.layer.data[:, 1:])
        tracks = replace(result.tracks, _placement=placement)
        return partial(regions_report, tracks, layer, layer.name, confidence=confidence)
