"""Open a movie, and tell movies from track files and masks."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ..formats.files import naming
from ..layers.record import layer_kind
from . import arrays, folder, tiff
from .movie import Movie, movie_of
from .nikon import read_nd2
from .stack import CHANNEL, COLOUR, Stack

_READERS: dict[str, Callable[[Path], list[Stack]]] = {
    **dict.fromkeys(tiff.SUFFIXES, tiff.read_tiff),
    ".nd2": read_nd2,
    ".npy": arrays.read_npy,
    ".npz": arrays.read_npz,
}
_OTHER_FORMATS = {
    ".czi": "a Zeiss CZI file",
    ".lif": "a Leica LIF file",
    **dict.fromkeys((".oib", ".oif", ".oir", ".vsi"), "an Olympus file"),
    ".ims": "an Imaris image",
    ".dv": "a DeltaVision file",
    ".mrc": "an MRC file",
    **dict.fromkeys((".sif", ".sifx"), "an Andor SIF file"),
    ".spe": "a Princeton Instruments SPE file",
    **dict.fromkeys((".dcimg", ".cxd"), "a Hamamatsu file"),
    ".fits": "a FITS file",
    **dict.fromkeys((".avi", ".mp4", ".mov"), "a video"),
}
MOVIE_SUFFIXES = tuple(_READERS)
# A folder with fewer images than this is likelier to hold snapshots of different cells.
FEWEST_FRAME_FILES = 5
# Of the pixels where a row's value changes, a camera's noise leaves at least half unlike both
# neighbours, and a mask hardly any. This lies between.
LEAST_NOISE = 0.25


def open_movie(source: Any, *, channel: int | None = None, position: int | None = None) -> Movie:
    """From a file, a folder of frames, an Image layer or an array. Numbers count from 1."""
    if isinstance(source, Movie):
        return source
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        stacks = _read(path)
        movie = movie_of(stacks, channel, position, path)
        movie.files = _files_of(stacks)
        return movie
    stack = arrays.stack_of_layer(source) if layer_kind(source) else arrays.stack_of_array(source)
    return movie_of([stack], channel, position)


def holds_images(path: Path) -> bool:
    """Whether a path that the user named is for `open_movie`, not for the readers of tracks."""
    suffix = path.suffix.lower()
    if path.is_dir():
        return bool(folder.numbered_images(path))
    if suffix not in (".npy", ".npz"):
        return suffix in _READERS or suffix in _OTHER_FORMATS
    try:
        stack = _read(path)[0]
    except InputError:
        return False
    return bool(stack.axes) and min(stack.plane_shape) >= arrays.SMALLEST_SIDE


def is_movie(path: Path) -> bool:
    """Whether a path that a search came across is a movie, not a table, a snapshot or a mask.

    A damaged movie, or one in a format that we cannot read, is one too, so that it is reported.
    """
    try:
        if not holds_images(path):
            return False
        if path.is_dir():
            n_frames = sum(map(len, folder.numbered_images(path)))
            if n_frames < FEWEST_FRAME_FILES or n_frames <= 2 / 3 * len(list(path.iterdir())):
                return False
        stack = _read(path)[0]
        sizes = zip(stack.axes, stack.sizes, strict=True)
        if all(size == 1 or axis in (CHANNEL, COLOUR) for axis, size in sizes):
            return False
        planes = np.arange(stack.n_planes)
        planes = planes if stack.present is None else planes[stack.present]
        # A shutter may be closed for the first frame, and a channel may be empty.
        tried = [*planes[:2], *planes[len(planes) // 2 :][:3]]
        with naming(path):
            return not tried or any(_is_noisy(stack.read(int(plane))) for plane in tried)
    except InputError:
        return path.is_file()
    except OSError:
        return False


def movie_files(path: Path) -> list[Path]:
    """All the files of a movie. The first is the same, whichever part of the movie is named."""
    try:
        return _files_of(_read(path))
    except InputError:
        return [path]


def _read(path: Path) -> list[Stack]:
    suffix = path.suffix.lower()
    with naming(path):
        path.stat()
        if path.is_dir():
            return folder.read_folder(path)
        if suffix in _OTHER_FORMATS:
            raise InputError(
                f"It is {_OTHER_FORMATS[suffix]}. A reader plugin for napari can open it, and its "
                "layer then works as the movie. Or save it as a TIFF file in Fiji."
            )
        stacks = _READERS.get(suffix, tiff.read_tiff)(path)
    for stack in stacks:
        # tifffile resolves links, and callers compare these with the path that they gave.
        stack.files = [path if path.samefile(each) else each for each in stack.files] or [path]
    return stacks


def _files_of(stacks: list[Stack]) -> list[Path]:
    return list(dict.fromkeys(path for stack in stacks for path in stack.files))


def _is_noisy(plane: np.ndarray) -> bool:
    changes = plane[:, 1:] != plane[:, :-1]
    unlike_both = changes[:, 1:] & changes[:, :-1]
    return bool(unlike_both.sum() > LEAST_NOISE * changes.sum())
