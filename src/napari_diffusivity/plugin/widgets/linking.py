"""Make a Tracks layer from a Points layer."""

from typing import Any

import napari
from magicgui.widgets import SpinBox
from napari.layers import Points, Tracks

from ...base.errors import InputError
from ...base.units import physical_unit
from ...io.layers.record import record_of_source
from ...workflow.linking import link_source
from ...workflow.loading import open_source
from ..companions import copy_transform
from ..files import layer_data
from ..session import session_of
from .job import Job
from .parts import Dock, button, group, layer_menu, text_field


class LinkWidget(Dock):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer, self.job = session_of(viewer).viewer, Job()
        self.layer = layer_menu(self._viewer, "Points", "The localizations to link.", (Points,))
        self.search_range = text_field(
            "Search range",
            'The longest step; "800 nm" works too. Too short a range cuts off long steps and '
            "lowers D. Too long a range joins different molecules.",
        )
        self.memory = SpinBox(
            value=1,
            min=0,
            max=1000,
            label="Memory (frames)",
            tooltip="How long a molecule may stay dark.",
        )
        self.run_button = button("Link", "Add the tracks as a layer, with all features.", self.run)
        fields = group(self.layer, self.search_range, self.memory)
        super().__init__(fields, self.run_button, self.job.widget)
        self.layer.changed.connect(self._show_unit)
        self._show_unit()

    def run(self) -> None:
        with self.job.reporting():
            if (points := self.layer.value) is None:
                raise InputError("There is no Points layer. Drop a localization file on napari.")
            source, name = open_source(points), f"{points.name} tracks"
            reach, memory = self.search_range.value, self.memory.value

            def work() -> tuple[Any, str]:
                linked = link_source(source, reach, memory)
                data, options, _ = layer_data(record_of_source(linked, name))
                return Tracks(data, **options), linked.notes[-1]

            def finish(outcome: tuple[Any, str]) -> None:
                tracks, note = outcome
                if tracks.ndim == points.ndim and source.frame is not None:
                    copy_transform(points, tracks)
                self._viewer.add_layer(tracks)
                self.job.say(f'{note} Next: "Estimate diffusion".')

            self.job.start(work, finish)

    def _show_unit(self) -> None:
        points = self.layer.value
        calibrated = points is not None and physical_unit(str(points.units[-1])) is not None
        if self.search_range.label != (label := f"Search range ({'µm' if calibrated else 'px'})"):
            self.search_range.label, self.search_range.value = label, "0.8" if calibrated else "5"
