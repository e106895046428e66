"""One channel and position of a recording, as frames in time."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError
from ...base.notices import Notice, note, warning
from ...base.wording import counted, named
from ...tracks.thinning import in_frame_range
from ..formats.files import naming
from .stack import CHANNEL, COLOUR, DEPTH, POSITION, UNNAMED, Stack
from .time_stamps import frame_times

# An unnamed axis beside time is taken for channels if it is no longer than this.
MOST_CHANNELS = 4
# From this size up, in µm, a file's pixel size is that of the camera's chip or of a printer.
LARGEST_PIXEL = 3


class ChoiceError(InputError):
    """A recording has ``count`` channels or positions, and the ``option`` must choose one."""

    option: str = ""
    count: int = 0


@dataclass
class Movie:
    """Frames that are read one at a time, as ``movie[index]``, and their calibration.

    Attributes
    ----------
    shape : (frames, y, x).
    frame_numbers : each frame's number, from 0. They skip frames that were dropped or are missing.
    pixel_sizes : in µm, along y and x.
    frame_interval, exposure : in seconds.
    files : all that the recording is read from.
    """

    shape: tuple[int, ...]
    read: Callable[[int], np.ndarray]
    frame_numbers: Ints
    pixel_sizes: tuple[float, float] | None = None
    frame_interval: float | None = None
    exposure: float | None = None
    notices: list[Notice] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int) -> np.ndarray:
        return self.read(range(len(self))[index])

    @property
    def pixel_size(self) -> float | None:
        """Along x."""
        return self.pixel_sizes[1] if self.pixel_sizes else None

    def stated(self) -> dict[str, Any]:
        """The calibration, under the names of `Table`."""
        return {
            "pixel_size": dict(zip("yx", self.pixel_sizes, strict=True))
            if self.pixel_sizes
            else None,
            "frame_interval": self.frame_interval,
            "exposure": self.exposure,
        }

    def indices_of(self, frames: tuple[int, int] | None) -> tuple[int, int]:
        """The first and last index within a range of frame numbers, which includes both ends."""
        first, last = frames or (0, np.inf)
        within = np.flatnonzero(in_frame_range(self.frame_numbers, first, last))
        return int(within[0]), int(within[-1])


def movie_of(
    stacks: list[Stack], channel: int | None, position: int | None, path: Path | None = None
) -> Movie:
    """Several stacks are positions. ``path`` is named in errors, if they came from a file."""
    name = path.name if path else "The movie"
    notices: list[Notice] = []
    if len(stacks) > 1:
        stack = stacks[_choose("position", position, len(stacks), name, notices)]
        position = None
    else:
        (stack,) = stacks
    lock = threading.Lock()

    def read_plane(plane: int) -> np.ndarray:
        # Readers keep their place in a file, so only one thread may use them at a time.
        with lock, naming(path) if path else nullcontext():
            pixels = stack.read(int(plane))
        return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)

    planes = _planes_in_time(stack, read_plane, channel, position, name, notices)
    numbers = np.arange(len(planes))
    if stack.present is not None:
        numbers = numbers[stack.present[planes]]
    if len(numbers) == 0:
        raise InputError(f"{name} is empty or cut short: none of its frames can be read.")
    if len(numbers) < len(planes):
        notices.append(
            warning(
                f"{name} is cut short, or a file of it is missing: only {len(numbers):,} of its "
                f"{counted(len(planes), 'frame')} can be read. Unless the recording was stopped "
                "early, copy it again."
            )
        )
    planes = planes[numbers]
    movie = Movie(
        (len(planes), *stack.plane_shape),
        lambda index: read_plane(planes[index]),
        numbers,
        notices=[*stack.notices, *notices],
    )
    with naming(path) if path else nullcontext():
        _calibrate(movie, stack, planes)
    return movie


def _planes_in_time(
    stack: Stack,
    read_plane: Callable[[int], np.ndarray],
    channel: int | None,
    position: int | None,
    name: str,
    notices: list[Notice],
) -> Ints:
    planes = np.arange(stack.n_planes).reshape(stack.sizes).squeeze()
    axes = [axis for axis, size in zip(stack.axes, stack.sizes, strict=True) if size != 1]
    if axes == [UNNAMED, UNNAMED] and min(planes.shape) <= MOST_CHANNELS:
        axes[0 if planes.shape[0] < planes.shape[1] else 1] = CHANNEL
    others = [axis for axis in axes if axis not in (CHANNEL, COLOUR, POSITION)]
    if len(others) > 1 or (others == [DEPTH] and stack.is_volume):
        raise _depth_error(name, others)
    if others == [DEPTH]:
        notices.append(note("The file calls its images slices. They are taken as frames in time."))

    def count(axis: str) -> int:
        return planes.shape[axes.index(axis)] if axis in axes else 1

    chosen = {POSITION: _choose("position", position, count(POSITION), name, notices)}
    if COLOUR in axes and CHANNEL not in axes and channel is not None:
        chosen[COLOUR] = _choose("channel", channel, count(COLOUR), name, notices)
    else:
        chosen[CHANNEL] = _choose("channel", channel, count(CHANNEL), name, notices)
    if COLOUR in axes and COLOUR not in chosen:
        first = planes[tuple(slice(None) if a == COLOUR else chosen.get(a, 0) for a in axes)]
        # A fourth colour is the opacity.
        colours = [read_plane(plane) for plane in first[:3]]
        lit = [number for number, colour in enumerate(colours) if np.ptp(colour)] or [0]
        if not all(np.array_equal(colours[number], colours[lit[0]]) for number in lit):
            raise _choice_error("channel", len(colours), name)
        chosen[COLOUR] = lit[0]
        notices.append(note("The movie is saved as RGB, but holds only one channel."))
    return np.atleast_1d(planes[tuple(chosen.get(axis, slice(None)) for axis in axes)])


def _choose(option: str, given: int | None, count: int, name: str, notices: list[Notice]) -> int:
    """The index of the channel or position, which users count from 1."""
    if given is None and count > 1:
        raise _choice_error(option, count, name)
    if given is not None and not (isinstance(given, Integral) and 1 <= given <= count):
        raise InputError(
            f"{name} has {counted(count, option)}, counted from 1, so {named(option)} cannot be "
            f"{given!r}."
        )
    if count > 1:
        notices.append(note(f"{option.capitalize()} {given} of {count} is used."))
    return 0 if given is None else given - 1


def _choice_error(option: str, count: int, name: str) -> ChoiceError:
    error = ChoiceError(
        f"{name} has {count} {option}s. Choose one {option} with {named(option)}, from 1 to "
        f"{count}."
    )
    error.option, error.count = option, count
    return error


def _depth_error(name: str, axes: list[str]) -> InputError:
    what = "is a z stack" if DEPTH in axes else "has an axis besides time, y and x, as in a z stack"
    remedy = "Save one plane as a movie, or track the spots in 3D elsewhere and load those tracks."
    if len(axes) == 1:
        remedy = (
            "If its slices are really frames in time, swap them in Fiji, with Image > Hyperstacks "
            "> Re-order Hyperstack."
        )
    return InputError(f"{name} {what}, and spots are fitted in one plane over time. {remedy}")


def _calibrate(movie: Movie, stack: Stack, planes: Ints) -> None:
    """Fill in what the file records, with a note of it."""
    movie.frame_interval = stack.frame_interval
    if stack.stamp is not None:
        times, exposures = np.array([stack.stamp(int(plane)) for plane in planes], float).T
        if timing := frame_times(times, movie.frame_numbers):
            movie.frame_numbers, movie.frame_interval = timing.numbers, timing.interval
            movie.notices += timing.notices
        if (exposures > 0).any():
            movie.exposure = float(f"{np.median(exposures[exposures > 0]):.6g}")
    # Programs record exactly 1 µm when the microscope was never calibrated.
    size = stack.pixel_size[1] if stack.pixel_size else 0
    if stack.files and (size == 1 or size >= LARGEST_PIXEL):
        movie.notices.append(
            note(
                f"The movie's pixel size, {size:g} µm, looks like a default or the "
                "size on the camera's chip, and is not used."
            )
        )
    else:
        movie.pixel_sizes = stack.pixel_size
    recorded = [
        f"{label} of {value:g} {unit}"
        for label, value, unit in (
            ("a pixel size", movie.pixel_size, "µm"),
            ("a frame interval", movie.frame_interval, "s"),
            ("an exposure", movie.exposure, "s"),
        )
        if value
    ]
    if recorded:
        listed = ", ".join([*recorded[:-2], " and ".join(recorded[-2:])])
        movie.notices.append(note(f"The movie records {listed}."))
