"""Make a Points layer from a movie."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import SpinBox
from napari.layers import Image, Points
from qtpy.QtCore import QTimer

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.units import PIXEL, quantity
from ...base.wording import counted
from ...io.formats.movies import as_frames
from ...io.table import KEY
from ...workflow.spots import find_spots, noise_threshold, spots_in
from ..canvas.alignment import put_channels_first
from ..canvas.colouring import state_of
from ..canvas.companions import PREVIEW, attach, detach
from ..movies import Movie
from .job import Job
from .parts import (
    Dock,
    button,
    group,
    layer_menu,
    listen,
    notice,
    on_enter,
    on_shown_or_hidden,
    set_notice,
    text_field,
)


class SpotsWidget(Dock):
    def __init__(self, viewer: Any) -> None:
        self._viewer, self.job, self._previewing = viewer, Job(), Job()
        self.layer = layer_menu(
            viewer, "Movie", "At the channel in view, if it has several.", (Image,)
        )
        self.diameter = SpinBox(
            value=7,
            min=3,
            max=99,
            step=2,
            label="Diameter (px)",
            tooltip="An odd number of pixels that covers a spot.",
        )
        self.threshold = text_field(
            "Threshold",
            "The least light above the background that counts as a spot.",
            "just above the noise",
        )
        self.run_button = button(
            "Find spots", "In every frame, as a Points layer with their brightness.", self.run
        )
        self.found = notice()
        super().__init__(
            group(self.layer, self.diameter, self.threshold),
            self.found,
            self.run_button,
            self.job.widget,
            self._previewing.message,
        )
        self._previewing.widget.native.setParent(self.native)
        self._previewing.widget.visible = False
        self.job.followers.append(self._previewing)
        self._previewed: Any = None
        self._chosen: dict[tuple[Any, ...], float] = {}
        # Dragging the slider asks for many frames, of which only the last matters.
        self._timer = QTimer(self.native, singleShot=True, interval=150)
        self._timer.timeout.connect(self._preview)
        for field in (self.layer, self.diameter, self.threshold):
            field.changed.connect(lambda: self._timer.start())
        listen(self, [viewer.dims.events.current_step], self._timer.start)
        on_shown_or_hidden(self.native, self._timer.start)
        on_enter(self, self._preview)

    def run(self) -> None:
        with self.job.reporting():
            image, movie = self._movie()
            find = partial(
                find_spots, movie, diameter=self.diameter.value, threshold=self._typed_threshold()
            )

            def finish(spots: Any) -> None:
                self._end_preview()
                points = self._on_movie(
                    image, spots[["frame", "y", "x"]].to_numpy(), self.diameter.value
                )
                points.name, points.features = (
                    f"{image.name} spots",
                    spots.drop(columns=["frame", "y", "x"]),
                )
                state_of(points).update(
                    notes=spots.attrs[KEY]["notes"], movie=str(image.unique_id), counts_frames=True
                )
                self._viewer.add_layer(points)

            self.job.start(find, finish)

    def _movie(self) -> tuple[Any, Movie]:
        if (image := self.layer.value) is None:
            raise InputError("There is no Image layer. Drop a movie on napari first.")
        put_channels_first(self._viewer, image, 3)
        return image, Movie.of(self._viewer, image)

    def _typed_threshold(self) -> float | None:
        text = self.threshold.value.strip()
        return quantity(text, PIXEL, "threshold", zero=True)[0] if text else None

    def _preview(self) -> None:
        if not self.native.isVisible() or self.layer.value is None:
            self._end_preview()
            return
        with self._previewing.reporting():
            (image, movie), diameter, typed = (
                self._movie(),
                self.diameter.value,
                self._typed_threshold(),
            )
            now = round(image.world_to_data(self._viewer.dims.point)[-3]) if image.ndim > 2 else 0
            key = (image.unique_id, movie.channel, diameter)

            def work() -> tuple[float, Any]:
                frames = as_frames(movie)
                if typed is None and key not in self._chosen:
                    self._chosen[key] = noise_threshold(frames, diameter)
                least = self._chosen[key] if typed is None else typed
                return least, spots_in(
                    frames[int(np.clip(now, 0, frames.shape[0] - 1))], diameter, least
                )

            def finish(outcome: tuple[float, Any]) -> None:
                least, spots = outcome
                self._end_preview()
                if self.native.isVisible() and image in self._viewer.layers:
                    self._previewed = image
                    attach(
                        self._viewer,
                        image,
                        PREVIEW,
                        self._on_movie(image, spots[["y", "x"]].to_numpy(), diameter),
                    )
                    set_notice(
                        self.found,
                        f"{counted(len(spots), 'spot')} in this frame, at a threshold of "
                        f"{least:g}.",
                    )

            self._previewing.start(work, finish)

    def _end_preview(self) -> None:
        self._previewing.stop()
        if self._previewed is not None:
            detach(self._viewer, self._previewed, PREVIEW)
            self._previewed = None

    @staticmethod
    def _on_movie(image: Any, data: Floats, diameter: int) -> Any:
        """Rings, placed and calibrated as the movie is."""
        n_axes = data.shape[1]
        place = {
            name: [*[default] * 3, *getattr(image, name)][-n_axes:]
            for name, default in (("scale", 1), ("translate", 0), ("units", "pixel"))
        }
        points = Points(
            data,
            size=1.5 * diameter,
            face_color="transparent",
            border_color="yellow",
            border_width=0.08,
            **place,
        )
        if moved := state_of(image).get("laid_on_movie"):
            state_of(points)["laid_on_movie"] = {
                k: {name: v[-n_axes:] for name, v in each.items()} for k, each in moved.items()
            }
        return points
