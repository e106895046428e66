"""What the reader of each movie format returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import nan, prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools
from ...base.notices import Notice

# The letters of a stack's axes. Colour is the red, green and blue of an RGB image.
TIME, DEPTH, CHANNEL, COLOUR, POSITION, UNNAMED = "T", "Z", "C", "S", "P", "?"


class Stamp(NamedTuple):
    """When a plane was taken and for how long, in seconds, or NaN if the file does not say."""

    time: float = nan
    exposure: float = nan


@dataclass
class Stack:
    """Planes of one size, numbered in the order of their axes, and what the file says of them.

    Attributes
    ----------
    axes, sizes : a letter and a length for each axis but y and x.
    read, stamp : take a plane's number.
    present : which planes can be read, or None if all can.
    pixel_size : in µm, along y and x.
    frame_interval : in seconds, as it was set. Time stamps are believed before it.
    is_volume : whether the z axis is known to be depth, since Fiji often calls time z.
    files : all that it is read from, in order.
    """

    axes: str
    sizes: tuple[int, ...]
    plane_shape: tuple[int, ...]
    read: Callable[[int], np.ndarray]
    stamp: Callable[[int], Stamp] | None = None
    present: Bools | None = None
    pixel_size: tuple[float, float] | None = None
    frame_interval: float | None = None
    is_volume: bool = False
    files: list[Path] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    @property
    def n_planes(self) -> int:
        return prod(self.sizes)

    def index_of(self, plane: int, axis: str) -> int:
        """A plane's place along one axis, which is 0 if there is no such axis."""
        if axis not in self.axes:
            return 0
        return int(np.unravel_index(plane, self.sizes)[self.axes.index(axis)])


def plane_reader(
    read_image: Callable[[int], np.ndarray], shape: tuple[int, ...], *, colour_last: bool
) -> Callable[[int], np.ndarray]:
    """Read planes from images of this shape, each of which may hold several."""

    def read(plane: int) -> np.ndarray:
        if colour_last:
            image, colour = divmod(plane, shape[-1])
            return read_image(image).reshape(shape)[..., colour]
        image, within = divmod(plane, prod(shape[:-2]))
        return read_image(image).reshape(-1, *shape[-2:])[within]

    return read


def raw_reader(path: Path, offset: int, dtype: np.dtype, size: int) -> Callable[[int], np.ndarray]:
    """Read images of ``size`` values that follow each other in a file.

    A memory map would keep what it has read, so that memory use would grow with the movie.
    """
    return lambda image: np.fromfile(
        path, dtype, size, offset=offset + image * size * dtype.itemsize
    )
