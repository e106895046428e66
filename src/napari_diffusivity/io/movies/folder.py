"""A folder with a file for each frame, put in order by the numbers in the files' names."""

import re
from collections import defaultdict
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError
from ...base.notices import note
from ...base.wording import counted
from . import tiff
from .arrays import stack_of_array
from .stack import CHANNEL, COLOUR, DEPTH, POSITION, TIME, Stack, Stamp

FRAME_SUFFIXES = (*tiff.SUFFIXES, ".png")
# The words that come before a number in a name, as Micro-Manager, MetaMorph and Fiji write them.
_AXIS_OF_WORD = {
    **dict.fromkeys(("t", "time", "frame"), TIME),
    **dict.fromkeys(("c", "ch", "channel", "w"), CHANNEL),
    **dict.fromkeys(("p", "pos", "position", "s", "xy"), POSITION),
    **dict.fromkeys(("z", "slice"), DEPTH),
}


def numbered_images(folder: Path) -> list[list[Path]]:
    """The sets of two or more images whose names differ only in their numbers."""
    by_pattern = defaultdict(list)
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() in FRAME_SUFFIXES and not path.name.startswith("."):
            by_pattern[re.sub(r"\d+", "#", path.name)].append(path)
    return [paths for paths in by_pattern.values() if len(paths) > 1]


def read_folder(folder: Path) -> list[Stack]:
    sets = numbered_images(folder)
    if not sets:
        raise InputError("It holds no numbered TIFF or PNG frames. Name a movie's file instead.")
    # Sets of a like length are channels, as in "cell_GFP_001.tif" and "cell_RFP_001.tif".
    longest = max(map(len, sets))
    sets = [paths for paths in sets if len(paths) > longest / 2]
    paths = [path for each in sets for path in each]
    first = _read_file(paths[0])
    if len(first.files) > 1:
        # The files are one OME set, which says how they belong together.
        return tiff.read_tiff(paths[0])
    if first.axes.strip(COLOUR):
        raise InputError(f"Its files are stacks, not frames. Name one, such as {paths[0].name}.")
    axes, places = _places(sets)
    sizes = tuple(int(size) for size in places.max(axis=0) + 1)
    images = np.ravel(np.ravel_multi_index(tuple(places.T), sizes))
    path_of = dict(zip(images.tolist(), paths, strict=True))

    def read(plane: int) -> np.ndarray:
        image, colour = divmod(plane, first.n_planes)
        stack = _read_file(path_of[image])
        if (stack.sizes, stack.plane_shape) != (first.sizes, first.plane_shape):
            raise InputError(f"{path_of[image].name} differs in size from {paths[0].name}.")
        return stack.read(colour)

    def stamp(plane: int) -> Stamp:
        stack = _read_file(path_of[plane // first.n_planes])
        return stack.stamp(0) if stack.stamp else Stamp()

    in_order = [path_of[image] for image in sorted(path_of)]
    summary = (
        f"The movie is {counted(len(paths), 'file')}, from {in_order[0].name} to "
        f"{in_order[-1].name}."
    )
    stack = replace(
        first,
        axes=axes + first.axes,
        sizes=sizes + first.sizes,
        read=read,
        stamp=stamp if first.stamp else None,
        present=np.repeat(np.isin(np.arange(prod(sizes)), list(path_of)), first.n_planes),
        files=in_order,
        notices=[note(summary)],
    )
    return [stack]


def _read_file(path: Path) -> Stack:
    if path.suffix.lower() in tiff.SUFFIXES:
        return tiff.read_tiff(path)[0]
    from imageio.v3 import imread

    image = imread(path)
    return stack_of_array(image, is_rgb=image.ndim == 3)


def _places(sets: list[list[Path]]) -> tuple[str, Ints]:
    """The axes along which the names differ, and each file's place along them."""
    found = [_numbers_by_axis(paths) for paths in sets]
    axes = "".join(found[0])
    if any(list(each) != list(axes) for each in found) or (len(sets) > 1 and CHANNEL in axes):
        raise InputError(
            f"It holds several sets of frames, such as {sets[0][0].name} and {sets[1][0].name}. "
            "Give each a folder of its own."
        )
    columns = [np.repeat(np.arange(len(sets)), [len(paths) for paths in sets])]
    for axis in axes:
        numbers = np.concatenate([each[axis] for each in found])
        distinct, rank = np.unique(numbers, return_inverse=True)
        counted_frames = (numbers - distinct[0]) // np.gcd.reduce(np.diff(distinct))
        # A few skipped numbers are missing frames. Many show that the numbers are clock times.
        is_count = axis in (TIME, DEPTH) and counted_frames.max() < 2 * len(distinct)
        columns.append(counted_frames if is_count else rank)
    places = np.column_stack(columns)
    if len(np.unique(places, axis=0)) < len(places):
        raise InputError("Two of its files have the same number. Keep one file for each frame.")
    return CHANNEL + axes, places


def _numbers_by_axis(paths: list[Path]) -> dict[str, Ints]:
    words = re.findall(r"([a-z]*)[\W_]*\d+", paths[0].stem.lower())
    numbers = np.array([[int(n) for n in re.findall(r"\d+", path.stem)] for path in paths])
    varying = [column for column in range(len(words)) if np.ptp(numbers[:, column])]
    if len(varying) == 1:
        # A word such as "s" or "c" may be part of the name, as in "37C_001", so only z is believed.
        is_depth = _AXIS_OF_WORD.get(words[varying[0]]) == DEPTH
        return {DEPTH if is_depth else TIME: numbers[:, varying[0]]}
    by_axis = {_AXIS_OF_WORD.get(words[column], TIME): numbers[:, column] for column in varying}
    if not varying or len(by_axis) < len(varying):
        raise InputError(
            f"It is not clear which number in {paths[0].name} counts the frames. Open the folder "
            "in Fiji, and save it as one TIFF file."
        )
    return by_axis
