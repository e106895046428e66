"""What an Image layer gives to tracks: their brightness, and a backdrop."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analysis.precision.photometry import measure_brightness
from ..base.arrays import Floats
from ..base.errors import InputError
from ..io.formats.movies import as_frames
from ..io.layers.backdrop import Backdrop, mean_frame
from ..tracks.placement import Placement, transformed
from ..tracks.trajectories import Trajectories, calibration_of


@dataclass(frozen=True)
class Movie:
    """A snapshot of an Image layer at the channel in view, safe to read off the GUI thread."""

    data: Any
    channel: tuple[int, ...]
    from_world: Floats
    units: tuple[Any, ...]

    @classmethod
    def of(cls, viewer: Any, layer: Any, n_axes: int = 3) -> "Movie":
        """``n_axes`` of its last axes are kept: time and those of the tracks."""
        if layer.rgb:
            raise InputError(f"{layer.name!r} is in colour. Split it, and choose one channel.")
        extra = max(layer.ndim - n_axes, 0)
        at = np.rint(np.array(layer.world_to_data(viewer.dims.point), float)).astype(int)
        channel = np.clip(at, 0, np.array(layer.level_shapes[0]) - 1)[:extra]
        matrix = np.linalg.inv(Placement.of(layer).matrix).astype(float)[extra:, extra:]
        return cls(
            layer.data[0] if layer.multiscale else layer.data,
            tuple(channel.tolist()),
            matrix,
            tuple(layer.units),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[len(self.channel) :])

    def __getitem__(self, index: Any) -> Any:
        return self.data[(*self.channel, *np.atleast_1d(index).tolist())]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.data[self.channel], dtype)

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
            mean_frame(as_frames(self)), corners * calibration_of(tracks).source_scale[-2:]
        )
