"""Localizations whose columns have been given roles, but which are not yet calibrated."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ...base.arrays import Floats
from ...base.units import Unit
from ...tracks.building import is_flat
from ...tracks.placement import Placement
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
    pixel_size, frame_interval : what the source states, in µm by axis and in seconds.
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
    irregular: bool = False
    unconfirmed_scale: dict[str, float] = field(default_factory=dict)
    unitless_note: str = ""
    placement: Placement | None = None
    graph: dict[int, list[int]] = field(default_factory=dict)
    unplaced: list[Any] = field(default_factory=list)
    remembered: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    path: Path | None = None

    def unit_text(self, column: str) -> str | None:
        return self.feature_units.get(column) or split_name(column)[1]

    def drop_flat_z(self) -> None:
        if "z" in self.position and is_flat(self.position["z"].values):
            del self.position["z"]
            self.notes.append("z never changes, so it is not counted as a dimension.")
