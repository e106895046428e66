"""An Image layer as a movie: its frames and calibration, tracks' brightness, and a backdrop."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.precision.photometry import measure_brightness
from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.notices import Level, note, warning
from ..io.layers.backdrop import Backdrop, mean_frame
from ..io.movies.movie import ChoiceError, Movie
from ..io.movies.opening import MOVIE_SUFFIXES, open_movie
from ..tracks.placement import Placement, transformed
from ..tracks.trajectories import Trajectories, calibration_of
from .canvas.colouring import state_of


def movie_under(viewer: Any, tracks: Any) -> Any:
    """The Image layer that a Tracks layer was found in or laid on, if it is still there."""
    wanted = None if tracks is None else state_of(tracks).get("movie")
    return next((each for each in viewer.layers if str(each.unique_id) == wanted), None)


@dataclass(frozen=True)
class LayerMovie:
    """A snapshot of an Image layer at the channel in view, safe to read off the GUI thread.

    Two are equal if they hold the same frames.
    """

    data_id: int
    channel: tuple[int, ...]
    data: Any = field(compare=False)
    from_world: Floats = field(compare=False)
    units: tuple[Any, ...] = field(compare=False)
    path: Path | None = field(compare=False)
    frame_in_view: int = field(compare=False)

    @classmethod
    def of(cls, viewer: Any, layer: Any, n_axes: int = 3) -> "LayerMovie":
        """``n_axes`` of its last axes are kept: time and those of the tracks."""
        if layer.rgb:
            raise InputError(f"{layer.name!r} is in colour. Split it, and choose one channel.")
        extra = max(layer.ndim - n_axes, 0)
        at = np.rint(np.array(layer.world_to_data(viewer.dims.point), float)).astype(int)
        at = np.clip(at, 0, np.array(layer.level_shapes[0]) - 1).tolist()
        data = layer.data[0] if layer.multiscale else layer.data
        return cls(
            id(data),
            tuple(at[:extra]),
            data,
            np.linalg.inv(Placement.of(layer).matrix).astype(float)[extra:, extra:],
            tuple(layer.units),
            Path(layer.source.path) if layer.source.path else None,
            at[-3] if layer.ndim > 2 else 0,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[len(self.channel) :])

    def __getitem__(self, index: Any) -> Any:
        return self.data[(*self.channel, *np.atleast_1d(index).tolist())]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.data[self.channel], dtype)

    def open(self) -> Movie:
        """Its frames, with the calibration of its file, which napari's own reader ignores."""
        movie = open_movie(self)
        if self.path is None or self.path.suffix.lower() not in MOVIE_SUFFIXES:
            return movie
        try:
            recorded = _first_of_each(self.path)
        except InputError as error:
            # In a layer with further axes, the user has chosen the plane that is in view.
            level = note if self.channel else warning
            return replace(movie, notices=[level(f"The movie's file was not understood. {error}")])
        if recorded.shape[1:] != movie.shape[1:] or len(recorded) < len(movie):
            return movie
        notices = list(recorded.notices)
        numbers = recorded.frame_numbers[: len(movie)]
        if len(recorded) > len(movie):
            text = (
                f"napari has read only {len(movie):,} of the {len(recorded):,} frames of "
                f'{self.path.name}. The Batch tab and the command "diffusivity" read them all.'
            )
            notices.append(warning(text))
        if numbers[-1] >= len(numbers):
            notices.append(
                note("After a dropped frame, the tracks are drawn later than the movie.")
            )
        return replace(
            recorded, shape=movie.shape, read=movie.read, frame_numbers=numbers, notices=notices
        )

    def coordinates(self, placement: Placement) -> Floats:
        """Where a layer's rows lie in it."""
        world = transformed(placement.in_units(self.units), placement.data)
        return transformed(self.from_world, world[:, -len(self.shape) :])

    def brightness(self, placement: Placement) -> Floats:
        if len(self.shape) != placement.data.shape[1]:
            raise InputError(
                "To measure the brightness, the movie needs the same axes as the tracks."
            )
        return measure_brightness(self, self.coordinates(placement))

    def backdrop(self, tracks: Trajectories, placement: Placement) -> Backdrop:
        """For a movie of three axes at most."""
        own = transformed(
            np.linalg.inv(self.from_world[-3:, -3:]), np.array([(0, 0), self.shape[-2:]]) - 0.5
        )
        corners = transformed(np.linalg.inv(placement.in_units(self.units)[-3:, -3:]), own)
        return Backdrop(
            mean_frame(open_movie(self)), corners * calibration_of(tracks).source_scale[-2:]
        )


def _first_of_each(path: Path, **chosen: int) -> Movie:
    """The first channel and position of a file, all of which share one calibration."""
    try:
        return open_movie(path, **chosen)
    except ChoiceError as error:
        movie = _first_of_each(path, **chosen, **{error.option: 1})
    # Its notes would say that the first one is used.
    return replace(movie, notices=[each for each in movie.notices if each.level is Level.WARNING])
