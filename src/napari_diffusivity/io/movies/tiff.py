"""TIFF movies: plain, ImageJ, OME and Micro-Manager, in one file or in several."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import bounds_of
from ...base.errors import InputError, import_extra
from ...base.notices import note, warning
from ...base.wording import counted
from . import tiff_metadata
from .stack import (
    CHANNEL,
    COLOUR,
    DEPTH,
    POSITION,
    TIME,
    UNNAMED,
    Stack,
    Stamp,
    plane_reader,
    raw_reader,
)

SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".stk", ".lsm")
# tifffile's letters. R is Micro-Manager's position, and M a tile of a mosaic.
_AXES = {"T": TIME, "Z": DEPTH, "C": CHANNEL, "S": COLOUR} | dict.fromkeys("PRM", POSITION)
# ImageJ shows at most this many channels together. A file with more, and no frames, is mislabelled.
_MOST_REAL_CHANNELS = 8


def read_tiff(path: Path) -> list[Stack]:
    """A stack for each image of an OME file, and otherwise one stack."""
    import tifffile

    with _quiet_tifffile(), tifffile.TiffFile(path) as file:
        if not file.series:
            raise InputError("It is cut short before its first frame.")
        described_in = tiff_metadata.ome_main_file(file)
        if described_in and described_in.suffix in SUFFIXES and described_in.is_file():
            with tifffile.TiffFile(described_in) as main:
                if not tiff_metadata.ome_main_file(main):
                    return _ome_stacks(main)
        if file.series[0].kind == "ome":
            return _ome_stacks(file)
        if file.is_imagej and file.series[0].kind == "generic" and len(file.pages) == 1:
            stack = _unfinished_imagej(file)
        else:
            stack = _joined([_stack_of_series(series) for series in file.series])
        if file.is_imagej:
            tiff_metadata.add_imagej(stack, file)
        if stack.present is not None and stack.present.all() and _is_cut_short(file, stack):
            stack.notices.append(
                warning(
                    f"{path.name} is cut short after {counted(stack.n_planes, 'image')}, and the "
                    "rest is not analysed. Copy the file again."
                )
            )
        if described_in:
            stack.notices.append(
                warning(
                    f"{path.name} is part of a set that {described_in.name} describes. Only its "
                    "own images are read, as frames in time. Save the set as one file in Fiji."
                )
            )
    return [stack]


@contextmanager
def _quiet_tifffile() -> Iterator[None]:
    """tifffile logs what is missing from a file, which we tell the user in our own words."""

    def nothing(_: logging.LogRecord) -> bool:
        return False

    loggers = [logging.getLogger(name) for name in ("tifffile", "tifffile.tifffile")]
    for logger in loggers:
        logger.addFilter(nothing)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(nothing)


def _ome_stacks(file: Any) -> list[Stack]:
    stacks = [_stack_of_series(series) for series in file.series]
    tiff_metadata.add_ome(stacks, file)
    return stacks


def _stack_of_series(series: Any) -> Stack:
    first, path = series.keyframe, Path(series.parent.filehandle.path)
    others = [
        (a, n) for a, n in zip(series.axes, series.shape, strict=True) if a not in "YX" and n > 1
    ]
    axes = "".join(_AXES.get(axis, UNNAMED) for axis, _ in others)
    if series.axes == "SYX":
        # tifffile saves an array of three or four frames as the colours of one image.
        axes = UNNAMED
    sizes = tuple(size for _, size in others)
    notices = []
    if axes == CHANNEL and sizes[0] > _MOST_REAL_CHANNELS and series.kind in ("imagej", "ome"):
        # tifffile writes a movie's frames as channels, unless it is told their axes.
        axes = TIME
        notices.append(
            note("The file calls its images channels. They are taken as frames in time.")
        )
    plane_shape = (first.imagelength, first.imagewidth)
    planes_per_page = first.size // prod(plane_shape)
    n_pages = prod(sizes) // planes_per_page
    stamp, files = None, [path]
    if series.dataoffset is not None and not series.parent.is_micromanager:
        read_page, present = _contiguous(first, series.dataoffset, n_pages)
    else:
        pages = [_whole_page(series, index) for index in range(n_pages)]
        present = np.array([page is not None for page in pages])
        names = dict.fromkeys(page.parent.filehandle.path for page in pages if page is not None)
        files = [Path(name) for name in names] or files

        def read_page(index: int) -> np.ndarray:
            return _decoded(pages[index])

        def stamp_of_page(plane: int) -> Stamp:
            with _quiet_tifffile(), _reopened(pages[plane // planes_per_page]) as page:
                return tiff_metadata.micromanager_stamp(page.aspage())

        stamp = stamp_of_page if series.parent.is_micromanager else None
    return Stack(
        axes,
        sizes,
        plane_shape,
        plane_reader(read_page, first.shape, colour_last=first.axes.endswith("S")),
        stamp,
        np.repeat(present, planes_per_page),
        pixel_size=tiff_metadata.micromanager_pixel_size(series.parent),
        is_volume=series.kind in ("mmstack", "lsm"),
        files=files,
        notices=notices,
    )


def _contiguous(first: Any, offset: int, n_pages: int) -> tuple[Any, np.ndarray]:
    """A reader of pages whose pixels follow each other, and which of them are within the file."""
    handle, dtype = first.parent.filehandle, first.dtype.newbyteorder(first.parent.byteorder)
    present = np.arange(n_pages) < (handle.size - offset) // first.nbytes
    return raw_reader(Path(handle.path), offset, dtype, first.size), present


def _whole_page(series: Any, index: int) -> Any:
    """A page of a series, or None if any of its pixels are missing."""
    try:
        page = series[index]
    except IndexError:
        return None
    if page is None or not any(page.databytecounts):
        return None
    end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)), default=np.inf)
    return page if end <= page.parent.filehandle.size else None


@contextmanager
def _reopened(page: Any) -> Iterator[Any]:
    """A file is open only while it is read, so that none stays locked or needs closing."""
    page.parent.filehandle.open()
    try:
        yield page
    finally:
        page.parent.filehandle.close()


def _decoded(page: Any) -> np.ndarray:
    try:
        with _reopened(page):
            return page.asarray()
    except (ValueError, KeyError, ImportError) as error:
        if "imagecodecs" in str(error):
            import_extra("imagecodecs", "imagecodecs", "Its compression")
        raise


def _joined(blocks: list[Stack]) -> Stack:
    """Programs that write a movie in blocks, or frame by frame, leave a series for each."""
    largest = max(blocks, key=lambda block: prod(block.plane_shape))

    def within_frame(block: Stack) -> tuple[str, tuple[int, ...]]:
        first = 1 if block.axes.startswith((TIME, UNNAMED, DEPTH)) else 0
        return block.axes[first:], block.sizes[first:]

    axes, sizes = within_frame(largest)
    alike = [
        block
        for block in blocks
        if block.plane_shape == largest.plane_shape and within_frame(block) == (axes, sizes)
    ]
    notices = list(largest.notices)
    if len(alike) < len(blocks):
        others = counted(sum(b.n_planes for b in blocks) - sum(b.n_planes for b in alike), "image")
        notices.append(note(f"Left out {others} of another size or kind, such as thumbnails."))
    if len(alike) == 1:
        return replace(largest, notices=notices)
    bounds = bounds_of(np.array([block.n_planes for block in alike]))

    def read(plane: int) -> np.ndarray:
        block = np.searchsorted(bounds, plane, side="right") - 1
        return alike[block].read(int(plane - bounds[block]))

    notices.append(note(f"The file's {len(alike):,} blocks are read as one movie."))
    return replace(
        largest,
        axes=TIME + axes,
        sizes=(int(bounds[-1]) // prod(sizes), *sizes),
        read=read,
        stamp=None,
        present=np.concatenate([block.present for block in alike]),
        notices=notices,
    )


def _unfinished_imagej(file: Any) -> Stack:
    """ImageJ lists the pages at the file's end, but its frames can be found without that list."""
    stack, first = _stack_of_series(file.series[0]), file.pages.first
    if not first.is_final:
        return stack
    sizes = [int(file.imagej_metadata.get(name, 1)) for name in ("frames", "slices", "channels")]
    read_page, present = _contiguous(first, first.dataoffsets[0], prod(sizes))
    return replace(
        stack,
        axes=TIME + DEPTH + CHANNEL + stack.axes,
        sizes=(*sizes, *stack.sizes),
        read=plane_reader(read_page, first.shape, colour_last=first.axes.endswith("S")),
        present=np.repeat(present, stack.n_planes),
    )


def _is_cut_short(file: Any, stack: Stack) -> bool:
    """Whether the last page that was found points to another, past the end of the file."""
    if len(file.pages) * file.pages.first.size < stack.n_planes * prod(stack.plane_shape):
        # The stack's size came from its description, and all of it is there.
        return False
    file.filehandle.seek(file.pages.next_page_offset)
    pointer = file.filehandle.read(file.tiff.offsetsize)
    return len(pointer) < file.tiff.offsetsize or any(pointer)
