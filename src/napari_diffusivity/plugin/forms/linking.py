"""Make a Tracks layer from a Points layer."""

from typing import Any

import napari
from magicgui.widgets import SpinBox
from napari.layers import Points, Tracks

from ...base.errors import InputError
from ...base.notices import note
from ...base.units import physical_unit
from ...io.columns.source import Source
from ...io.layers.reading import source_of_record
from ...io.layers.record import own_geometry, record_of_layer, record_of_source
from ...workflow.linking import link_source
from ..canvas.alignment import geometry_of
from ..canvas.colouring import state_of
from ..canvas.companions import copy_transform
from ..files import layer_data
from ..session import session_of
from .job import Job
from .parts import Dock, button, group, layer_menu, on_enter, set_lines, text_box, text_field
from .plot import Plot


class LinkWidget(Dock):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._session, self.job = session_of(viewer), Job()
        self._viewer = self._session.viewer
        self.summary, self.plot = text_box("What was linked."), Plot(self._viewer)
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
        super().__init__(
            fields,
            self.run_button,
            self.job.widget,
            self.summary,
            self.plot,
            stretch=[(self.summary, 1), (self.plot, 2)],
        )
        on_enter(self, self.run)
        self.layer.changed.connect(self._show_unit)
        self._show_unit()

    def run(self) -> None:
        with self.job.reporting():
            if (points := self.layer.value) is None:
                raise InputError("There is no Points layer. Drop a localization file on napari.")
            record, name = record_of_layer(points), f"{points.name.removesuffix(' spots')} tracks"
            search_range, memory = self.search_range.value, self.memory.value

            def work() -> tuple[Any, Source, Any]:
                linked, draw = link_source(source_of_record(record), search_range, memory)
                data, options, _ = layer_data(record_of_source(linked, name))
                return Tracks(data, **options), linked, draw

            def finish(outcome: tuple[Any, Source, Any]) -> None:
                tracks, linked, draw = outcome
                if tracks.ndim == points.ndim and record.state.get("counts_frames", True):
                    copy_transform(points, tracks)
                    if moved := record.state.get("laid_on_movie"):
                        state_of(tracks)["laid_on_movie"] = moved
                # The tracks would be lost among their own points.
                points.visible = False
                self._session.choose(self._viewer.add_layer(tracks))
                set_lines(self.summary, [*linked.notes, note('Next: "Estimate".')])
                self.plot.display(draw)
                movies = [
                    each
                    for each in self._viewer.layers
                    if str(each.unique_id) == record.state.get("movie")
                ]
                if movies and self._session.main is not None:
                    self._session.main.form.movie.value = movies[0]

            self.job.start(work, finish)

    def _show_unit(self) -> None:
        points = self.layer.value
        calibrated = (
            points is not None
            and physical_unit(own_geometry(geometry_of(points))["units"][-1]) is not None
        )
        if self.search_range.label != (label := f"Search range ({'µm' if calibrated else 'px'})"):
            self.search_range.label, self.search_range.value = label, "0.8" if calibrated else "5"
