"""Nikon's ND2 files."""

import re
import weakref
from functools import cache
from math import nan, prod
from pathlib import Path

import numpy as np

from ...base.errors import import_extra
from .stack import CHANNEL, COLOUR, DEPTH, POSITION, TIME, UNNAMED, Stack, Stamp


def read_nd2(path: Path) -> list[Stack]:
    nd2 = import_extra("nd2", "nd2", "An ND2 file")
    file = nd2.ND2File(path)
    try:
        sizes = {axis: size for axis, size in file.sizes.items() if axis not in "YX"}
        plane_shape = (file.sizes["Y"], file.sizes["X"])
        # nd2 reads all channels and colours of one exposure together, and calls that a frame.
        n_channels, n_colours = sizes.get(CHANNEL, 1), sizes.get(COLOUR, 1)
        n_recorded = file.attributes.sequenceCount * n_channels * n_colours
        exposures = channel_exposures(file.text_info.get("description", ""), n_channels)
        voxel = file.voxel_size()
    except BaseException:
        file.close()
        raise

    def read(plane: int) -> np.ndarray:
        frame, channel, colour = np.unravel_index(plane, (n_recorded, n_channels, n_colours))
        pixels = file.read_frame(int(frame)).reshape(n_channels, *plane_shape, n_colours)
        return pixels[channel, ..., colour].copy()

    @cache
    def times() -> dict[int, float]:
        return {row["Index"]: row.get("Time [s]", nan) for row in file.events() if "Index" in row}

    def stamp(plane: int) -> Stamp:
        frame, channel = divmod(plane // n_colours, n_channels)
        return Stamp(times().get(frame, nan), exposures[channel])

    weakref.finalize(read, file.close)
    known = (TIME, DEPTH, CHANNEL, COLOUR, POSITION)
    stack = Stack(
        "".join(axis if axis in known else UNNAMED for axis in sizes),
        tuple(sizes.values()),
        plane_shape,
        read,
        stamp,
        present=np.arange(prod(sizes.values())) < n_recorded,
        pixel_size=(voxel.y, voxel.x),
        is_volume=True,
    )
    return [stack]


def channel_exposures(description: str, n_channels: int) -> list[float]:
    """In seconds. The file's description has a block of camera settings for each channel.

    >>> channel_exposures("Camera Settings:   Exposure: 7,5 ms", 1)
    [0.0075]
    """
    found = re.findall(r"Exposure:\s*(\d+(?:[.,]\d+)?)\s*(m?s)\b", description)
    seconds = [float(n.replace(",", ".")) / (1000 if unit == "ms" else 1) for n, unit in found]
    if len(set(seconds)) == 1:
        return seconds[:1] * n_channels
    return seconds if len(seconds) == n_channels else [nan] * n_channels
