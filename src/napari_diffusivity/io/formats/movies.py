"""Movies on disk, read a frame at a time."""

import weakref
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from .files import naming


def open_movie(path: Path) -> Any:
    """Something with the shape (frames, y, x), whose index gives a frame."""
    import tifffile

    path = path.expanduser()
    with naming(path):
        if path.suffix.lower() == ".npy":
            return as_frames(np.load(path, mmap_mode="r", allow_pickle=False))
        with tifffile.TiffFile(path) as file:
            # Programs that append frame after frame leave a series for each.
            appended = len(file.series) > 1 and len(file.series[0].shape) == 2
            shape = (len(file.pages), *file.pages[0].shape) if appended else file.series[0].shape
            if not appended and file.series[0].dataoffset is not None:
                return as_frames(tifffile.memmap(path, mode="r"))
            return as_frames(file.asarray() if len(file.pages) == 1 else _Pages(path, shape))


def as_frames(movie: Any) -> Any:
    if len(getattr(movie, "shape", ())) not in (2, 3):
        raise InputError(
            f"A movie needs the axes (time, y, x), not the shape {getattr(movie, 'shape', None)}. "
            "Take one channel and plane of it."
        )
    return movie if len(movie.shape) == 3 else np.asarray(movie)[None]


class _Pages:
    def __init__(self, path: Path, shape: tuple[int, ...]) -> None:
        import tifffile

        self.shape, self._file = shape, tifffile.TiffFile(path)
        weakref.finalize(self, self._file.close)

    def __getitem__(self, frame: int) -> Any:
        with naming(Path(self._file.filename)):
            return self._file.pages[frame].asarray()
