"""Find the tracks in a movie, with rings that preview the spots of the frame in view."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Points

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.wording import counted
from ...imaging.spots.finder import SpotFinder
from ...imaging.spots.finding import spot_finder
from ...io.layers.record import record_of_layer
from ...io.movies.movie import Movie
from ...io.regions.selecting import pixel_mask
from ...io.table import notices_to_store
from ...questions.options import Option, declared
from ...workflow.settings import Settings, frame_range
from ..canvas.alignment import place_like, put_channels_first
from ..canvas.colouring import state_of
from ..canvas.companions import PREVIEW, attach, companions_of, detach
from ..movies import LayerMovie
from ..session import session_of
from .calibration import recorded_by
from .card import Card
from .job import Job
from .linking import LINKING_OPTIONS, Linked, length_unit_of
from .only_in import OnlyInForm
from .option_fields import OptionFields
from .pages import Page
from .parts import (
    HIDDEN,
    SHOWN,
    Fold,
    delayed,
    group,
    layer_menu,
    listen,
    main_button,
    on_event,
    paragraph,
    row,
    set_text,
)

SPOT_OPTIONS = {
    "invert": declared(Settings)["invert"],
    "diameter": Option(
        "Diameter",
        "An odd number of pixels that covers a spot. A value selects trackpy's centroid, which "
        "suits beads and vesicles.",
        "px",
        empty="fit each spot",
        types=(int,),
    ),
    "threshold": Option(
        "Threshold",
        "The least light above the background that counts as a spot. A value selects the centroid.",
        empty="found from the noise",
        types=(float,),
    ),
}
# Dragging the slider asks for many frames, of which only the last matters. In milliseconds.
_PREVIEW_DELAY = 150
_COORDINATES = ["frame", "y", "x"]


@dataclass(frozen=True)
class _Request:
    """All that decides which spots are found, but for the frame."""

    movie: LayerMovie
    options: dict[str, Any]
    region: str | dict[str, Any] | None
    frames: str | None

    def finder(self) -> tuple[Movie, SpotFinder]:
        movie, mask = self.movie.open(), None
        if self.region is not None:
            mask = pixel_mask(self.region, (movie.shape[1], movie.shape[2]), movie.pixel_size)
        numbers: Any = None if self.frames is None else frame_range(self.frames)
        frames = movie.indices_of(numbers)
        return movie, spot_finder(movie, mask=mask, frames=frames, **self.options)


class FindTracksPage(Page):
    def __init__(self, viewer: Any) -> None:
        self.session, self.job = session_of(viewer), Job()
        self._viewer, self._previewing = viewer, self.job.background()
        self.layer = layer_menu(
            viewer, "Movie", "At the channel in view, if it has several.", (Image,)
        )
        self.only_in = OnlyInForm(
            self.session, lambda: self.layer.value, lambda: self._preview_soon()
        )
        self.spot_options = OptionFields(viewer, SPOT_OPTIONS)
        self.link_options = OptionFields(viewer, LINKING_OPTIONS)
        fields = [*self.spot_options.fields.values(), *self.link_options.fields.values()]
        self.advanced = Fold("Advanced", "Options that are found from the data.", group(*fields))
        self.run_button = main_button(
            "Find tracks", "Fit the spots of every frame, link them, and estimate D.", self.run
        )
        self.found, self.card = paragraph(), Card(viewer)
        super().__init__(
            group(self.layer, self.only_in.widget),
            row(self.run_button, self.advanced.button, growing=self.run_button),
            *(self.advanced.body, self.job.widget, self.found, self.card.widget),
            growing=self.card.widget,
        )
        # Learning a movie's camera and background takes a second, so the last finder is kept.
        self._learnt: tuple[_Request, Movie, SpotFinder] | None = None
        self._previewed: Any = None
        self._watched: set[Any] = set()
        self._preview_soon = delayed(self, self._preview, _PREVIEW_DELAY)
        self.layer.changed.connect(self._on_movie_chosen)
        for field in self.spot_options.fields.values():
            field.changed.connect(self._preview_soon)
        listen(self, [viewer.dims.events.current_step], self._preview_soon)
        on_event(self.native, (SHOWN, HIDDEN), self._preview_soon)
        self._on_movie_chosen()

    def run(self) -> None:
        with self.job.reporting():
            self.only_in.finish_drawing()
            self._end_preview()
            image, request, linking = self.layer.value, self._request(), self.link_options.values
            # The worker must not touch the movie's layer, so an empty layer records its place.
            place = _rings(np.empty((0, 3)), 1, image)
            state_of(place).update(movie=str(image.unique_id), channel=request.movie.channel)
            name = image.name

            def work() -> tuple[Points, Linked]:
                points = self._find_spots(request, place)
                points.name = f"{name} spots"
                return points, Linked.of(record_of_layer(points), f"{name} tracks", linking)

            def finish(outcome: tuple[Points, Linked]) -> None:
                points, linked = outcome
                if image not in self._viewer.layers:
                    raise InputError("The movie was deleted meanwhile, so nothing was added.")
                points.visible = False
                self.session.add_made_from((image.unique_id, request.movie.channel), points)
                linked.add(self.session, points, self.card)
                if self.session.main is not None:
                    self.session.main.estimate.run(confirms=False)

            self.job.start(work, finish)

    def _find_spots(self, request: _Request, place: Points) -> Points:
        """Safe off the GUI thread."""
        movie, finder = self._finder(request)
        spots, notices = finder.find_all()
        spots["frame"] = movie.frame_numbers[spots["frame"]]
        points = _rings(spots[_COORDINATES].to_numpy(float), finder.diameter, place)
        points.features = spots.drop(columns=_COORDINATES)
        only_in = {"region": request.region, "frames": request.frames}
        state_of(points).update(
            state_of(place) | notices_to_store([*movie.notices, *notices]),
            counts_frames=True,
            recorded=recorded_by(movie),
            settings={name: value for name, value in only_in.items() if value is not None},
        )
        return points

    def _request(self) -> _Request:
        if (image := self.layer.value) is None:
            raise InputError("There is no movie. Drop one on napari first.")
        put_channels_first(self._viewer, image, 3)
        movie = LayerMovie.of(self._viewer, image)
        return _Request(movie, self.spot_options.values, **self.only_in.options)

    def _finder(self, request: _Request) -> tuple[Movie, SpotFinder]:
        learnt = self._learnt
        if learnt is None or learnt[0] != request:
            learnt = self._learnt = (request, *request.finder())
        return learnt[1:]

    def _on_movie_chosen(self) -> None:
        image = self.layer.value
        self.link_options.show_unit(length_unit_of(image))
        self.card.clear("Drop a movie on napari." if image is None else "")
        if image is not None and image.unique_id not in self._watched:
            self._watched.add(image.unique_id)
            names = ("scale", "translate", "rotate", "shear", "affine")
            listen(self, [getattr(image.events, name) for name in names], self._preview_soon)
        self._preview_soon()

    def _preview(self) -> None:
        image, region = self.layer.value, self.only_in.region.value
        if image is None or not self.native.isVisible():
            self._end_preview()
            return
        # A shape that is still being drawn is no region yet.
        if self.job.busy or (hasattr(region, "nshapes") and region.nshapes == 0):
            return
        with self._previewing.reporting():
            request = self._request()
            index = request.movie.frame_in_view

            def work() -> tuple[Floats, float]:
                _, finder = self._finder(request)
                return finder.spots_in(index)[["y", "x"]].to_numpy(float), finder.diameter

            self._previewing.start(work, lambda found: self._show_rings(image, *found))

    def _show_rings(self, image: Any, positions: Floats, diameter: float) -> None:
        if not self.native.isVisible() or image not in self._viewer.layers:
            return
        if (rings := companions_of(self._viewer, image).get(PREVIEW)) is None:
            self._end_preview()
            attach(self._viewer, image, PREVIEW, _rings(positions, diameter, image))
        else:
            rings.data, rings.size, rings.selected_data = positions, diameter, set()
            place_like(image, rings)
        self._previewed = image
        set_text(self.found, f"The rings show {counted(len(positions), 'spot')} in this frame.")

    def _end_preview(self) -> None:
        self._previewing.stop()
        set_text(self.found, "")
        if self._previewed is not None:
            detach(self._viewer, self._previewed, PREVIEW)
            self._previewed = None


def _rings(data: Floats, diameter: float, place: Any) -> Points:
    """Placed and calibrated as the layer ``place`` is."""
    points = Points(
        data, size=diameter, face_color="transparent", border_color="yellow", border_width=0.08
    )
    place_like(place, points)
    return points
