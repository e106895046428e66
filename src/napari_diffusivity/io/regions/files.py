"""Read regions from a label image or from ImageJ's ROI files. Both are in the movie's pixels."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError, import_extra
from ...base.notices import note
from ...base.wording import counted
from ...tracks.records import AXES
from ..formats.files import naming
from ..formats.npy import open_array
from ..movies.opening import open_movie
from ..table import MAX_UNPACKED, check_size
from .geometry import Regions, Shape, as_labels

# ImageJ counts from the first pixel's corner, and we count from its centre.
_IMAGEJ_OFFSET = 0.5
# A note names at most this many ROIs.
_MAX_NAMED = 12


def regions_of_file(path: Path) -> Regions:
    with naming(path):
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            start = file.read(6)
        if start.startswith((b"Iout", b"PK")):
            return _read_rois(path)
        if start == b"\x93NUMPY":
            return regions_of_image(open_array(path))
        if start.startswith((b"II", b"MM")):
            return _read_tiff(path)
        return _read_picture(path)


def regions_of_image(data: Any, pixel_size: float | None = None) -> Regions:
    image = as_labels(data)
    if image.ndim > 2:
        # Segmentation programs keep the time or the channel as an axis of length 1.
        image = np.atleast_2d(image.squeeze())
    if image.ndim > len(AXES):
        raise InputError(f"A label image needs the axes (y, x) or (z, y, x), not {image.shape}.")
    return Regions(image, AXES[-image.ndim :], np.eye(image.ndim + 1), pixel_size=pixel_size)


def _read_tiff(path: Path) -> Regions:
    import tifffile

    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        check_size(series.nbytes)
        image = series.asarray()
    pixel_size = None
    # A mask that was made from a movie keeps its calibration.
    with suppress(InputError):
        pixel_size = open_movie(path).pixel_size
    return regions_of_image(_grey(image) if series.axes.endswith("S") else image, pixel_size)


def _read_picture(path: Path) -> Regions:
    """A palette image gives its indices, which are the labels, and not its colours."""
    from PIL import Image, UnidentifiedImageError

    try:
        with Image.open(path) as picture:
            if picture.format == "JPEG":
                raise InputError("JPEG changes pixel values. Save the labels as TIFF or PNG.")
            image = np.asarray(picture)
    except UnidentifiedImageError as error:
        raise InputError(
            "It is neither a label image (TIFF, PNG or .npy) nor an ImageJ ROI (.roi or .zip)."
        ) from error
    return regions_of_image(_grey(image) if image.ndim == 3 else image)


def _grey(image: np.ndarray) -> np.ndarray:
    """One channel of an image whose last axis holds equal colours, and perhaps an opacity."""
    colours = image[..., :3] if image.shape[-1] > 2 else image[..., :1]
    if np.any(colours != colours[..., :1]):
        raise InputError(
            "It is a colour image. Save the labels as an 8-bit, 16-bit or 32-bit image, with 0 "
            "for no region."
        )
    return colours[..., 0]


def _read_rois(path: Path) -> Regions:
    """ROIs are numbered from 1 in the order of the ROI Manager, and hold for all frames."""
    roifile = import_extra("roifile", "roifile", "Reading ImageJ ROIs")
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_size(sum(member.file_size for member in archive.infolist()), MAX_UNPACKED)
            members = [archive.read(name) for name in archive.namelist()]
    else:
        members = [path.read_bytes()]
    # An archive that was packed again may hold other files too.
    rois = [roifile.ImagejRoi.frombytes(each) for each in members if each.startswith(b"Iout")]
    shapes = tuple(_shape_of(roi) for roi in rois)
    names = [f"{n} is {roi.name!r}" for n, roi in enumerate(rois, 1) if shapes[n - 1].area > 0]
    if not names:
        raise InputError("It holds no ImageJ ROI that encloses an area. Lines and points do not.")
    notes = []
    if len(rois) > 1:
        rest = ", and so on" if len(names) > _MAX_NAMED else ""
        notes.append(note(f"In {path.name}, region {', '.join(names[:_MAX_NAMED])}{rest}."))
    if n_lines := len(rois) - len(names):
        notes.append(note(f"Left out {counted(n_lines, 'ROI')} with no area, such as lines."))
    return Regions(shapes, ("y", "x"), np.eye(3), notes=notes)


def _shape_of(roi: Any) -> Shape:
    kind = roi.roitype.name
    if roi.multi_coordinates is not None or kind in ("POLYGON", "FREEHAND", "TRACED"):
        return Shape("polygon", _joined(roi.coordinates(multi=True))[:, ::-1] - _IMAGEJ_OFFSET)
    # Text and pasted images are stored as rectangles, with a subtype.
    if kind not in ("RECT", "OVAL") or roi.subtype.name in ("TEXT", "IMAGE"):
        return Shape("line", np.zeros((2, 2)))
    top, left, bottom, right = roi.top, roi.left, roi.bottom, roi.right
    if roi.subpixelrect:
        top, left, bottom, right = roi.yd, roi.xd, roi.yd + roi.heightd, roi.xd + roi.widthd
    corners = np.array([[top, left], [top, right], [bottom, right], [bottom, left]], float)
    return Shape("ellipse" if kind == "OVAL" else "rectangle", corners - _IMAGEJ_OFFSET)


def _joined(outlines: list[np.ndarray]) -> np.ndarray:
    """The outlines of a composite ROI, with its holes and separate parts, as one polygon.

    It visits each outline from the first vertex and returns the same way, which encloses nothing.
    """
    start = outlines[0][:1]
    return np.concatenate(
        [part for each in outlines for part in (each, each[:1], start)], dtype=float
    )
