"""Localizations whose columns have been given roles, but which are not yet calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...base.arrays import Floats
from ...base.notices import Fix, Notice
from ...base.units import Unit
from ...tracks.placement import Placement
from ...tracks.records import AXES
from .names import split_name


@dataclass(frozen=True)
class Measure:
    """A column of lengths or times. Its unit is None where the source states none."""

    values: Floats
    unit: Unit | None
    name: str


@dataclass
class Source:
    """A row for each localization, in the units in which it was written.

    Attributes
    ----------
    track : each row's id, or None for localizations that are not linked.
    frame, time : each row's frame number and time. At least one of them is there.
    position : the coordinates, by axis in the order z, y, x.
    features : every column but the id, the frame or time, and the coordinates.
    still : the coordinates that are no dimension, since no track moves along them.
    groups : the features that tell movies, cells or channels apart.
    pixel_size, frame_interval : what the source states, in µm by axis and in seconds.
    movie_pixel_size : as in `Table`.
    exposure : what it records: seconds, or the name of a feature.
    first_pixel : the coordinate, in pixels, of the centre of the image's first pixel.
    first_frame : the number of the movie's first frame.
    irregular, unitless_note, graph : as in `Table`.
    placement : where the rows lie in napari's world, if they came from a layer.
    may_count_frames : whether a time with no unit is as likely a frame number, as on a layer.
    unconfirmed_scale : a layer's scale on the axes, and ``"time"``, that have no unit.
    unplaced : the ids of rows that a file had but its layer could not hold.
    columns : the roles that the user has given to columns.
    remembered : the settings last used on a layer.
    """

    track: pd.Series | None
    frame: Floats | None
    time: Measure | None
    position: dict[str, Measure]
    features: pd.DataFrame
    feature_units: dict[str, str] = field(default_factory=dict)
    pixel_size: dict[str, float] = field(default_factory=dict)
    movie_pixel_size: float | None = None
    frame_interval: float | None = None
    exposure: float | str | None = None
    first_pixel: float = 0.0
    first_frame: int = 0
    still: dict[str, Measure] = field(default_factory=dict)
    groups: list[str] = field(default_factory=list)
    irregular: bool = False
    may_count_frames: bool = False
    unconfirmed_scale: dict[str, float] = field(default_factory=dict)
    unitless_note: str = ""
    placement: Placement | None = None
    graph: dict[int, list[int]] = field(default_factory=dict)
    unplaced: list[Any] = field(default_factory=list)
    columns: dict[str, Any] = field(default_factory=dict)
    remembered: dict[str, Any] = field(default_factory=dict)
    notes: list[Notice] = field(default_factory=list)
    path: Path | None = None

    def unit_text(self, column: str) -> str | None:
        return self.feature_units.get(column) or split_name(column)[1]

    def micrometres_per_unit(self, axis: str) -> float | None:
        """The length of one unit of this coordinate, if the source states it."""
        unit = self.position[axis].unit
        return unit.factor if unit and unit.kind == "length" else self.pixel_size.get(axis)

    def is_in_pixels(self) -> bool:
        """Whether one unit of the coordinates is one pixel of the movie, as far as is known."""
        axes = [axis for axis in self.position if axis != "z"] or ["z"]
        return all(self.micrometres_per_unit(axis) == self.pixel_size.get(axis) for axis in axes)

    def column_fix(self, label: str, **roles: str | None) -> Fix:
        """A fix that gives columns these roles, and keeps those that the user has given."""
        return Fix(label, {"columns": self.columns | roles})

    def clock(self) -> Floats:
        """Values that order the rows in time: the frame numbers, or else the times."""
        if self.frame is not None:
            return self.frame
        assert self.time is not None
        return self.time.values

    def by_axis(self, values: Sequence[Any]) -> dict[str, Any] | None:
        """A value for each axis in use, or None if their number does not fit.

        The user may give one for all axes, or one for each, including axes that turned out still.
        """
        if len(values) == 1:
            return dict.fromkeys(self.position, values[0])
        with_still = [axis for axis in AXES if axis in self.position or axis in self.still]
        for axes in (list(self.position), with_still, list(AXES)):
            if len(values) == len(axes):
                return {axis: values[axes.index(axis)] for axis in self.position}
        return None
