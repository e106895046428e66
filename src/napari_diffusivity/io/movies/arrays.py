"""Movies that are arrays: in memory, on a napari layer, or in a .npy or .npz file."""

import weakref
import zipfile
from collections.abc import Callable
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.units import physical_unit
from ..formats.npy import open_array, read_header
from .stack import COLOUR, UNNAMED, Stack, plane_reader, raw_reader

# An array in a file is taken for images if they are this wide and high. Tracks have fewer columns.
SMALLEST_SIDE = 16


def stack_of_array(array: Any, *, is_rgb: bool = False) -> Stack:
    """For anything that has a shape and can be indexed, so a lazy array stays lazy."""
    shape = tuple(getattr(array, "shape", ()))
    if len(shape) < 2:
        raise InputError(
            "A movie is a file, an Image layer, or an array with the axes (time, y, x), not "
            + (f"an array of shape {shape}." if shape else f"a {type(array).__name__}.")
        )
    colour_last = is_rgb or _has_colours(shape)
    leading = shape[: -3 if colour_last else -2]

    def read_image(number: int) -> np.ndarray:
        image = array
        for index in np.unravel_index(number, leading) if leading else ():
            image = image[int(index)]
        return np.asarray(image)

    return _stack(shape, read_image, colour_last)


def stack_of_layer(layer: Any) -> Stack:
    """With the layer's scale as the calibration, along the axes that have a physical unit."""
    stack = stack_of_array(layer.data[0] if layer.multiscale else layer.data, is_rgb=layer.rgb)
    sizes: dict[str, list[float]] = {"length": [], "time": []}
    for scale, name in zip(layer.scale, layer.units, strict=True):
        if unit := physical_unit(str(name)):
            sizes[unit.kind].append(abs(float(scale)) * unit.factor)
    if len(sizes["length"]) >= 2:
        stack.pixel_size = sizes["length"][-2], sizes["length"][-1]
    stack.frame_interval = next(iter(sizes["time"]), None)
    return stack


def read_npy(path: Path) -> list[Stack]:
    with path.open("rb") as file:
        shape, is_fortran, dtype = read_header(file)
        offset = file.tell()
    if dtype.kind not in "biuf" or len(shape) < 2:
        raise InputError("It holds no images.")
    if is_fortran:
        return [stack_of_array(open_array(path))]
    colour_last = _has_colours(shape)
    size = prod(shape[-3 if colour_last else -2 :])
    stack = _stack(shape, raw_reader(path, offset, dtype, size), colour_last)
    n_images = (path.stat().st_size - offset) // (size * dtype.itemsize)
    stack.present = np.arange(stack.n_planes) < n_images * size // prod(stack.plane_shape)
    return [stack]


def read_npz(path: Path) -> list[Stack]:
    """A stack for each array of images, in the order of the archive."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        stacks = [stack for name in names if (stack := _member(archive, name))]
    if not stacks:
        raise InputError("It holds no array of images with the axes (time, y, x).")
    return stacks


def _member(archive: zipfile.ZipFile, name: str) -> Stack | None:
    # It stays open, since a compressed array can be reached only by unpacking all before it.
    file = archive.open(name)
    shape, is_fortran, dtype = read_header(file)
    colour_last, offset = _has_colours(shape), file.tell()
    image_shape = shape[-3 if colour_last else -2 :]
    if dtype.kind not in "biuf" or len(shape) < 3 or min(image_shape[:2]) < SMALLEST_SIDE:
        file.close()
        return None
    if is_fortran:
        with file:
            return stack_of_array(np.frombuffer(file.read(), dtype).reshape(shape, order="F"))
    n_bytes = prod(image_shape) * dtype.itemsize

    def read_image(number: int) -> np.ndarray:
        file.seek(offset + number * n_bytes)
        return np.frombuffer(file.read(n_bytes), dtype)

    weakref.finalize(read_image, file.close)
    return _stack(shape, read_image, colour_last)


def _has_colours(shape: tuple[int, ...]) -> bool:
    return len(shape) > 3 and shape[-1] <= 4


def _stack(
    shape: tuple[int, ...], read_image: Callable[[int], np.ndarray], colour_last: bool
) -> Stack:
    if colour_last:
        read = plane_reader(read_image, shape[-3:], colour_last=True)
        axes = UNNAMED * (len(shape) - 3) + COLOUR
        return Stack(axes, (*shape[:-3], shape[-1]), shape[-3:-1], read)
    read = plane_reader(read_image, shape[-2:], colour_last=False)
    return Stack(UNNAMED * (len(shape) - 2), shape[:-2], shape[-2:], read)
