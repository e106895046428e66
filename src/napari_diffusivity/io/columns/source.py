"""Localizations whose columns have been given roles, but which are not yet calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...base.arrays import Floats
from ...base.notices import Notice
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
    """
    Attributes
    ----------
    track : each row's id, or None for localizations that are not linked.
    features : every column but the id, the frame or time, and the coordinates.
    still : the coordinates that are no dimension, since no track moves along them.
    groups : the features that tell movies, cells or channels apart.
    pixel_size, frame_interval : what the source states, in µm by axis and in seconds.
    exposure : what it records: seconds, or the name of a feature.
    first_pixel : the coordinate, in pixels, of the centre of the image's first pixel.
    first_frame : the number of the movie's first frame.
    may_count_frames : whether a time with no unit is as likely a frame number, as on a layer.
    unconfirmed_scale : a layer's scale on the axes, and ``"time"``, that have no unit.
    unplaced : the ids of rows that a file had but its layer could not hold.
    remembered : the settings last used on a layer.
    """

    track: pd.Series | None
    frame: Floats | None
    time: Measure | None
    position: dict[str, Measure]
    features: pd.DataFrame
    feature_units: dict[str, str] = field(default_factory=dict)
    pixel_size: dict[str, float] = field(default_factory=dict)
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
    remembered: dict[str, Any] = field(default_factory=dict)
    notes: list[Notice] = field(default_factory=list)
    path: Path | None = None

    def unit_text(self, column: str) -> str | None:
        return self.feature_units.get(column) or split_name(column)[1]

    def states_length(self, axis: str) -> bool:
        unit = self.position[axis].unit
        return axis in self.pixel_size or bool(unit and unit.kind == "length")

    def by_axis(self, values: Sequence[Any]) -> dict[str, Any] | None:
        """From one value, or one an axis. Those for axes that turned out still are spare."""
        every = [axis for axis in AXES if axis in self.position or axis in self.still]
        for axes in (list(self.position), every, AXES):
            if len(values) in (1, len(axes)):
                found = dict(zip(axes, [*values] * 3, strict=False))
                return {axis: found[axis] for axis in self.position}
        return None
