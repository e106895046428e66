"""What tools say beside their columns: units, calibration, and which rows are no localizations."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Bools
from ...base.errors import InputError
from ...base.notices import note, warning
from ...base.units import parse_unit, physical_unit
from ...base.wording import counted
from ...tracks.records import AXES
from ..table import Table
from .names import keys, listed, split_name
from .source import Source
from .tools import Tool

# Flags on rows that a tracker invented to bridge a gap, or that a fitter rejected.
_NOT_SEEN_FLAGS = keys("dummy virtual interpolated is_interpolated ThreshFlag")
_EXPOSURES = keys("exposure_time")


def apply_conventions(table: Table, chosen: dict[str, str], tools: list[Tool]) -> None:
    """Complete the table's units and calibration, in place, from what its tools imply."""
    _read_position_unit(table, [chosen[axis] for axis in AXES if axis in chosen], tools)
    # DECODE records its pixel size in nm, as (x, y).
    if np.shape(sizes := table.constants.get("px_size", ())) == (2,):
        table.pixel_size = dict(zip("xy", (np.asarray(sizes, float) / 1000).tolist(), strict=True))
    for tool in tools:
        _assume_units(table, tool)
        stated = {meaning: _constant(table, name) for meaning, name in tool.constants.items()}
        if rate := stated.get("frame_rate"):
            stated["frame_interval"] = 1 / rate
        table.pixel_size = table.pixel_size or stated.get("pixel_size")
        table.frame_interval = table.frame_interval or stated.get("frame_interval")
        if tool.note:
            table.notes.append(note(tool.note))
        table.unitless_note += tool.unitless_note


def _read_position_unit(table: Table, coordinates: list[str], tools: list[Tool]) -> None:
    """From a column named Unit, as Imaris writes, or from DECODE's ``xy_unit``."""
    # Any table may have a column of that name, but only some tools surely mean the positions'.
    is_certain = any(tool.unit_column for tool in tools)
    text = _unit_in_column(table.rows, is_certain) or table.constants.get("xy_unit")
    if not isinstance(text, str):
        return
    unit = parse_unit(text)
    if is_certain or (unit and unit.kind == "length"):
        table.units = {name: text for name in coordinates if not split_name(name)[1]} | table.units


def _assume_units(table: Table, tool: Tool) -> None:
    unstated = [name for name in table.rows if name not in table.units and not split_name(name)[1]]
    assumed = {name: unit for name in unstated if (unit := tool.units.get(split_name(name)[0]))}
    if assumed:
        table.units |= assumed
        table.notes.append(
            note(
                f"These are {tool.name}'s columns, so they are taken as "
                f"{', '.join(f'{name} in {unit}' for name, unit in assumed.items())}. To say "
                "otherwise, put the unit in the column's name, as in 'x [px]'."
            )
        )


def recorded_exposure(features: pd.DataFrame) -> str | None:
    """The column that records the exposure, if there is one that states its unit."""
    for name in features:
        key, text = split_name(name)
        if key in _EXPOSURES and (unit := parse_unit(text or "")) and unit.kind == "time":
            return str(name)
    return None


def with_photon_time(rows: pd.DataFrame) -> pd.DataFrame:
    """Add MINFLUX's exposure: a point's photon count (eco) over its photon rate (efo).

    It lasts until the track's next point at most.
    """
    is_minflux = {"tid", "tim", "eco", "efo"} <= set(rows.select_dtypes("number"))
    if not is_minflux or recorded_exposure(rows):
        return rows
    exposure = rows["eco"].astype(float) / rows["efo"]
    exposure = exposure.replace([np.inf, -np.inf], np.nan).fillna(0).clip(0)
    until_next = -rows.sort_values("tim").groupby("tid")["tim"].diff(-1)
    return rows.assign(**{"exposure_time [s]": np.fmin(exposure, until_next.reindex(rows.index))})


def minflux_localizations(table: Table) -> pd.DataFrame:
    """MINFLUX has a row for each attempt and iteration. Keep those flagged valid and final."""
    rows = table.rows
    flags = [name for name in ("vld", "fnl") if name in rows]
    if not flags or "tid" not in rows or "tim" not in rows:
        return rows
    if "vld" in rows and (n_invalid := int((~_flags(rows["vld"])).sum())):
        table.notes.append(
            note(f"Left out {counted(n_invalid, 'row')} that MINFLUX marks invalid.")
        )
    return rows[np.all([_flags(rows[name]) for name in flags], axis=0)].reset_index(drop=True)


def blank_interpolated_rows(source: Source) -> None:
    """Rows that a tracker made up become gaps."""
    for name in source.features:
        if (
            split_name(name)[0] in _NOT_SEEN_FLAGS
            and (flagged := _flags(source.features[name])).any()
        ):
            source.notes.append(
                note(
                    f"{counted(int(flagged.sum()), 'row')} that {name!r} marks as not seen count "
                    "as gaps."
                )
            )
            for axis, column in source.position.items():
                source.position[axis] = replace(
                    column, values=np.where(flagged, np.nan, column.values)
                )


def _flags(column: pd.Series) -> Bools:
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=0.0) > 0
    return column.astype(str).str.match(r"\s*(?:true|yes|wahr|1)", case=False).to_numpy(bool)


def _unit_in_column(rows: pd.DataFrame, is_certain: bool) -> str | None:
    for name in rows:
        if split_name(name)[0] == "unit" and rows[name].dtype.kind == "O":
            values = {str(value).strip(" .").lower() for value in rows[name].dropna().unique()}
            values.discard("")
            if len(values) > 1 and (is_certain or any(map(physical_unit, values))):
                raise InputError(
                    f"The column {name!r} gives several units: {listed(sorted(values))}. Keep one."
                )
            return values.pop() if len(values) == 1 else None
    return None


def _constant(table: Table, name: str) -> float | None:
    """A value that stands beside the table, or else that all rows of a column repeat."""
    key = split_name(name)[0]
    for own_name, value in table.constants.items():
        if split_name(own_name)[0] == key:
            return _positive(value)
    for column in [column for column in table.rows if split_name(column)[0] == key]:
        values = set(map(_positive, table.rows[column].dropna().unique())) - {None}
        if len(values) == 1:
            return values.pop()
        if values:
            text = (
                f"{column!r} differs between rows, so it is not used. One calibration cannot be "
                "right for them all; analyse each movie on its own."
            )
            table.notes.append(warning(text))
    return None


def _positive(value: Any) -> float | None:
    with suppress(TypeError, ValueError):
        # Seven digits undo the rounding of single precision.
        number = float(f"{float(str(value).replace(',', '.')):.7g}")
        return number if 0 < number < np.inf else None
    return None
