"""Make a Tracks layer from a Points layer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import napari
from napari.layers import Points, Tracks

from ...base.errors import InputError
from ...base.notices import Notice
from ...base.units import physical_unit
from ...base.wording import counted
from ...io.layers.reading import source_of_record
from ...io.layers.record import LayerRecord, own_geometry, record_of_layer, record_of_source
from ...questions.options import LENGTH, Option
from ...workflow.tracking import link_source
from ..canvas.alignment import geometry_of, place_like
from ..canvas.colouring import state_of
from ..files import layer_data
from ..session import Session, session_of
from .calibration import CALIBRATION
from .card import Card
from .job import Job
from .option_fields import OptionFields
from .pages import Page
from .parts import Fold, group, layer_menu, main_button, on_enter, row

LINKING_OPTIONS = {
    "search_range": Option(
        "Maximum jump",
        "The longest step between frames. A value selects trackpy's linker: too short a distance "
        "cuts off long steps and lowers D, and too long a one joins different molecules.",
        LENGTH,
        empty="found from the data",
    ),
    "memory": Option(
        "Gap closing",
        "For how many frames a molecule may stay dark.",
        "frames",
        empty="2, or 0 with a maximum jump",
        types=(int,),
    ),
}
# The settings of earlier tracks that still hold for those that replace them.
_KEPT = (*CALIBRATION, "length_scale", "region", "frames")
# What tracks take over from the state of their localizations.
_INHERITED = ("movie", "channel", "recorded")


@dataclass(frozen=True)
class Linked:
    """A layer that is not yet in the viewer, and what to say about it."""

    layer: Tracks
    headline: str
    notices: list[Notice]
    draw: Callable[[Any], None]

    @classmethod
    def of(cls, points: LayerRecord, name: str, options: dict[str, Any]) -> "Linked":
        """Safe off the GUI thread."""
        linked, draw = link_source(source_of_record(points), **options)
        record = record_of_source(linked, name)
        record.state.update({key: points.state[key] for key in _INHERITED if key in points.state})
        data, layer_options, _ = layer_data(record)
        n_tracks, n_spots = counted(len(set(data[:, 0])), "track"), counted(len(data), "spot")
        return cls(Tracks(data, **layer_options), f"{n_tracks} from {n_spots}", linked.notes, draw)

    def add(self, session: Session, points: Any, card: Card) -> None:
        """In place of our earlier tracks of the same spots or movie, with their settings."""
        tracks, state = self.layer, state_of(self.layer)
        if tracks.ndim == points.ndim and state_of(points).get("counts_frames", True):
            place_like(points, tracks)
        origin = (state.get("movie") or points.unique_id, str(state.get("channel")))
        earlier = session.made_from(origin, Tracks)
        used = {} if earlier is None else state_of(earlier).get("settings", {})
        kept = {name: used[name] for name in _KEPT if used.get(name) is not None}
        state["settings"] = state.get("recorded", {}) | kept | state.get("settings", {})
        # The tracks would be lost among their own points, or among other tracks of the movie.
        points.visible = False
        for other in [each for each in session.viewer.layers if isinstance(each, Tracks)]:
            if state.get("movie") and state_of(other).get("movie") == state["movie"]:
                other.visible = False
        session.add_made_from(origin, tracks)
        card.display(self.headline, notices=self.notices)
        card.plot.visible = True
        card.plot.display_soon(self.draw)


def length_unit_of(layer: Any) -> str:
    """The unit of a plain number under "Maximum jump"."""
    if layer is not None and physical_unit(own_geometry(geometry_of(layer))["units"][-1]):
        return "um"
    return "px"


class LinkPage(Page):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.session, self.job = session_of(viewer), Job()
        viewer = self.session.viewer
        self.layer = layer_menu(viewer, "Points", "The localizations to link.", (Points,))
        self.form = OptionFields(viewer, LINKING_OPTIONS)
        self.advanced = Fold(
            "Advanced",
            "Options that are found from the data.",
            group(*self.form.fields.values()),
        )
        self.run_button = main_button("Link", "Add the tracks as a layer.", self.run)
        self.card = Card(viewer)
        self.card.clear("Join the localizations of each molecule into a track.")
        super().__init__(
            group(self.layer),
            row(self.run_button, self.advanced.button, growing=self.run_button),
            *(self.advanced.body, self.job.widget, self.card.widget),
            growing=self.card.widget,
        )
        on_enter(self, self.run)
        self.layer.changed.connect(lambda layer: self.form.show_unit(length_unit_of(layer)))
        self.form.show_unit(length_unit_of(self.layer.value))

    def run(self) -> None:
        with self.job.reporting():
            if (points := self.layer.value) is None:
                raise InputError("There is no Points layer. Drop a localization file on napari.")
            record, name = record_of_layer(points), f"{points.name.removesuffix(' spots')} tracks"
            options = self.form.values
            self.job.start(
                lambda: Linked.of(record, name, options),
                lambda linked: linked.add(self.session, points, self.card),
            )
