"""What tools say beside their columns: units, calibration, and which rows are no localizations."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Bools
from ...base.errors import InputError
from ...base.units import parse_unit, physical_unit
from ...base.wording import counted
from ...tracks.records import AXES
from ..table import Table
from .names import keys, listed, split_name
from .source import Source
from .tools import Tool

# Flags on rows that a tracker invented to bridge a gap, or that a fitter rejected.
_INVENTED = keys("dummy virtual interpolated is_interpolated ThreshFlag")
_EXPOSURES = keys("exposure_time")


def settle_habits(table: Table, chosen: dict[str, str], tools: list[Tool]) -> None:
    """Complete the table's units and calibration, in place."""
    axes = [chosen[axis] for axis in AXES if axis in chosen]
    # Any table may have a column of that name, but only some tools surely mean the positions'.
    sure = any(tool.unit_column for tool in tools)
    stated = _unit_in_column(table.rows, sure) or table.constants.get("xy_unit")
    if isinstance(stated, str) and (
        sure or ((unit := parse_unit(stated)) and unit.kind == "length")
    ):
        table.units = {name: stated for name in axes if not split_name(name)[1]} | table.units
    if np.shape(sizes := table.constants.get("px_size", ())) == (2,):
        table.pixel_size = dict(zip("xy", (np.asarray(sizes, float) / 1000).tolist(), strict=True))
    constants = {split_name(name)[0]: value for name, value in table.constants.items()}
    for tool in tools:
        assumed = {
            name: tool.units[key]
            for name in table.rows
            if (key := split_name(name)[0]) in tool.units
            and not (name in table.units or split_name(name)[1])
        }
        if assumed:
            table.units |= assumed
            table.notes.append(
                f"These are {tool.name}'s columns, so they are taken as "
                f"{', '.join(f'{name} in {unit}' for name, unit in assumed.items())}. To say "
                "otherwise, put the unit in the column's name, as in 'x [px]'."
            )
        found = {
            role: _positive(constants.get(split_name(name)[0]))
            for role, name in tool.constants.items()
        }
        table.pixel_size = table.pixel_size or found.get("pixel_size")
        rate = found.get("frame_rate")
        table.frame_interval = (
            table.frame_interval or found.get("frame_interval") or (rate and 1 / rate)
        )
        table.notes += [tool.note] * bool(tool.note)
        table.unitless_note += tool.unitless_note


def recorded_exposure(features: pd.DataFrame) -> str | None:
    """The column that records it. It must state its unit."""
    for name in features:
        key, text = split_name(name)
        if key in _EXPOSURES and (unit := parse_unit(text or "")) and unit.kind == "time":
            return str(name)
    return None


def with_photon_time(rows: pd.DataFrame) -> pd.DataFrame:
    """MINFLUX collects each point's photons for eco / efo seconds, up to the next point at most."""
    if not {"tid", "tim", "eco", "efo"} <= set(rows.select_dtypes("number")) or recorded_exposure(
        rows
    ):
        return rows
    lit = (
        (rows["eco"].astype(float) / rows["efo"])
        .replace([np.inf, -np.inf], np.nan)
        .fillna(0)
        .clip(0)
    )
    room = -rows.sort_values("tim").groupby("tid")["tim"].diff(-1)
    return rows.assign(**{"exposure_time [s]": np.fmin(lit, room.reindex(rows.index))})


def final_rows(table: Table) -> Bools | None:
    """MINFLUX has a row for each attempt and iteration, and flags those that are localizations."""
    if not {"tid", "tim"} <= set(table.rows) or not {"vld", "fnl"} & set(table.rows):
        return None
    valid, final = (
        _flags(table.rows[n]) if n in table.rows else np.ones(len(table.rows), bool)
        for n in ("vld", "fnl")
    )
    if not valid.all():
        table.notes.append(
            f"Left out {counted(int((~valid).sum()), 'row')} that MINFLUX marks invalid."
        )
    return valid & final


def blank_invented(source: Source) -> None:
    """Rows that a tracker made up become gaps."""
    for name in source.features:
        if split_name(name)[0] in _INVENTED and (flagged := _flags(source.features[name])).any():
            source.notes.append(
                f"{counted(int(flagged.sum()), 'row')} that {name!r} marks as not seen count as "
                "gaps."
            )
            for axis, column in source.position.items():
                source.position[axis] = replace(
                    column, values=np.where(flagged, np.nan, column.values)
                )


def _flags(column: pd.Series) -> Bools:
    if column.dtype.kind in "biuf":
        return column.to_numpy(float, na_value=0.0, copy=True).clip(0) > 0
    return column.astype(str).str.match(r"\s*(?:true|yes|wahr|1)", case=False).to_numpy(bool)


def _unit_in_column(rows: pd.DataFrame, sure: bool) -> str | None:
    for name in rows:
        if split_name(name)[0] == "unit" and rows[name].dtype.kind == "O":
            values = {str(value).strip(" .").lower() for value in rows[name].dropna().unique()} - {
                ""
            }
            if len(values) > 1 and (sure or any(map(physical_unit, values))):
                raise InputError(
                    f"The column {name!r} gives several units: {listed(sorted(values))}. Keep one."
                )
            return values.pop() if len(values) == 1 else None
    return None


def _positive(value: Any) -> float | None:
    with suppress(TypeError, ValueError):
        # Seven digits undo the rounding of single precision.
        number = float(f"{float(str(value).replace(',', '.')):.7g}")
        return number if 0 < number < np.inf else None
    return None
