"""Regions as plain geometry, whatever they were read from, and their form in a settings file."""

import base64
import io
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Bools, Floats, Ints
from ...base.errors import InputError
from ...base.notices import Notice
from ...base.workers import one_blas_thread
from ...tracks.placement import transformed
from ..table import MAX_UNPACKED, notices_to_store, stored_notices

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Shape:
    """An outline with the vertices (y, x).

    ``kind`` is one of napari's. An ellipse is given by the corners of its box, and a line or a
    path encloses nothing.
    """

    kind: str
    vertices: Floats

    @property
    def area(self) -> float:
        if self.kind in ("line", "path"):
            return 0.0
        y, x = self.vertices.T
        enclosed = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
        return enclosed * np.pi / 4 if self.kind == "ellipse" else enclosed

    def contains(self, points: Floats) -> Bools:
        corners = self.vertices
        if self.kind == "ellipse":
            half_axes = np.array([corners[1] - corners[0], corners[3] - corners[0]]) / 2
            on_unit_circle = (points - corners.mean(axis=0)) @ np.linalg.inv(half_axes)
            return (on_unit_circle**2).sum(axis=1) <= 1
        from matplotlib.path import Path

        return Path(corners).contains_points(points)


@dataclass(frozen=True)
class Regions:
    """A label image or some shapes, and how they lie over the tracks.

    Attributes
    ----------
    content : an image in which 0 is no region, or shapes, which are numbered from 1.
    axes : the coordinates of a point that decide its region, among "t", "z", "y" and "x".
    matrix : homogeneous; takes those coordinates to the image's indices or the shapes' plane.
    length_unit : what the spatial coordinates are measured in. "px" is the movie's pixels, "um" is
        µm, and "source" is whatever the track file or layer holds.
    time_unit : likewise "frame", "s" or "source".
    pixel_size : in µm, if the regions' own file states it.
    """

    content: np.ndarray | tuple[Shape, ...]
    axes: tuple[str, ...]
    matrix: Floats
    length_unit: str = "px"
    time_unit: str = "source"
    pixel_size: float | None = None
    notes: list[Notice] = field(default_factory=list)

    def numbers(self) -> Ints:
        """The number of every region, ascending."""
        if isinstance(self.content, tuple):
            return np.flatnonzero([shape.area > 0 for shape in self.content]) + 1
        values = np.sort(pd.unique(self.content.ravel())).astype(np.int64)
        return values[values > 0]

    @one_blas_thread()
    def at(self, coordinates: Floats) -> Ints:
        """The region of each row of coordinates, or 0. Where shapes overlap, the smaller wins."""
        # numpy reduces over a short axis many times faster if each column is contiguous.
        points = np.asfortranarray(transformed(self.matrix, coordinates))
        region = np.zeros(len(points), np.int64)
        if isinstance(self.content, tuple):
            shapes = self.content
            for number in sorted(self.numbers(), key=lambda number: -shapes[number - 1].area):
                shape = shapes[number - 1]
                low, high = shape.vertices.min(axis=0), shape.vertices.max(axis=0)
                in_box = np.flatnonzero(np.all((points >= low) & (points <= high), axis=1))
                region[in_box[shape.contains(points[in_box])]] = number
            return region
        index = np.floor(points + 0.5)
        inside = np.all((index >= 0) & (index < self.content.shape), axis=1)
        region[inside] = self.content[tuple(along[inside].astype(np.int64) for along in index.T)]
        return region.clip(min=0)

    def without_time(self) -> "Regions":
        """Labels whose first axis is time, merged into one image that holds for all times."""
        image = np.asarray(self.content).max(axis=0)
        return replace(self, content=image, axes=self.axes[1:], matrix=self.matrix[1:, 1:])


def as_labels(data: Any) -> np.ndarray:
    """A label image. ImageJ's 32-bit images hold whole numbers as floats, with NaN for none."""
    image = np.asarray(data)
    if image.dtype.kind == "f":
        image = np.where(np.isfinite(image), image, 0)
        if np.array_equal(image, np.rint(image)):
            image = image.astype(np.int64)
    if image.ndim == 0 or image.size == 0 or image.dtype.kind not in "biu":
        raise InputError("A label image must hold whole numbers, with 0 for no region.")
    return image


def to_dict(regions: Regions) -> dict[str, Any]:
    """Data that JSON can hold. A label image is a compressed .npy file, in base64."""
    saved: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "axes": list(regions.axes),
        "matrix": regions.matrix.tolist(),
        "length_unit": regions.length_unit,
        "time_unit": regions.time_unit,
        **notices_to_store(regions.notes),
    }
    if isinstance(regions.content, tuple):
        shapes = [{"kind": s.kind, "vertices": s.vertices.tolist()} for s in regions.content]
        return saved | {"shapes": shapes}
    file = io.BytesIO()
    np.save(file, regions.content.clip(0).astype(np.min_scalar_type(regions.content.max())))
    return saved | {"labels": base64.b64encode(zlib.compress(file.getvalue())).decode()}


def from_dict(saved: Mapping[str, Any]) -> Regions:
    """The reverse of `to_dict`."""
    if saved.get("format_version") != FORMAT_VERSION:
        raise InputError("The saved region is of an unknown version. Upgrade, or draw it again.")
    content: np.ndarray | tuple[Shape, ...]
    try:
        n_axes = len(saved["axes"])
        if "shapes" in saved:
            content = tuple(
                Shape(shape["kind"], np.array(shape["vertices"], float).reshape(-1, n_axes))
                for shape in saved["shapes"]
            )
        else:
            file = zlib.decompressobj().decompress(base64.b64decode(saved["labels"]), MAX_UNPACKED)
            content = as_labels(np.load(io.BytesIO(file), allow_pickle=False))
        return Regions(
            content,
            tuple(saved["axes"]),
            np.array(saved["matrix"], float).reshape(n_axes + 1, n_axes + 1),
            saved["length_unit"],
            saved["time_unit"],
            notes=stored_notices(saved),
        )
    except (KeyError, TypeError, ValueError, EOFError, zlib.error) as error:
        raise InputError("The saved region is incomplete or was edited. Draw it again.") from error
