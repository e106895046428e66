"""From a table to a `Source`: give its columns their roles, and leave out what is no data."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.errors import ColumnError, InputError
from ...base.units import parse_unit
from ...base.wording import as_notices, counted
from ...tracks.records import AXES
from ..table import Table
from .axes import drop_still_axes, sampled_points, warn_of_hidden_axis
from .branches import cut_at_splits
from .choosing import GROUP, Columns, choose_columns, find_column
from .conventions import (
    blank_invented,
    final_rows,
    recorded_exposure,
    settle_habits,
    with_photon_time,
)
from .groups import settle_groups, warn_of_fusing
from .names import distinct, likely_role, listed, matching_tools, split_name
from .numbers import as_numbers
from .source import Measure, Source

_TOTALS = ("total", "sum", "mean", "average", "median", "summe", "gesamt", "mittelwert")


def source_of_table(table: Table, columns: Columns | None = None) -> Source:
    given = columns or {}
    rows = table.rows.set_axis(distinct(table.rows.columns), axis=1)
    table = replace(table, rows=rows, notes=list(table.notes))
    chosen, given_units = choose_columns(table, given)
    table.units = {name: unit for name, unit in table.units.items() if unit.strip()} | given_units
    tools = matching_tools(list(rows))
    settle_habits(table, chosen, tools)
    units, notes = table.units, table.notes
    if (final := final_rows(table)) is not None:
        rows = rows[final].reset_index(drop=True)
    rows = with_photon_time(rows)

    def measure(role: str, kinds: tuple[str, str]) -> Measure:
        name = chosen[role]
        text = "s" if rows[name].dtype.kind == "m" else units.get(name) or split_name(name)[1]
        unit = parse_unit(text) if text else None
        if text and (unit is None or unit.kind not in kinds):
            raise InputError(
                f"The column {name!r} has the unit {text!r}, which is no known {kinds[0]}. "
                f"Rename it with a unit such as [{'um' if role in AXES else 's'}], or with none."
            )
        return Measure(as_numbers(rows[name], table.decimal), unit, name)

    if len(rows) == 0:
        raise InputError("The table has no rows.")
    if n_totals := _count_totals(rows):
        notes.append(f"Left out {counted(n_totals, 'row')} of totals or averages at the end.")
        rows = rows.iloc[:-n_totals]
    blank = _blank_rows(rows, [name for role, name in chosen.items() if role != "track_id"])
    if blank is not None:
        if n_labelled := int((rows[blank].notna() & (rows[blank] != "")).any(axis=1).sum()):
            notes.append(f"Left out {counted(n_labelled, 'row')} with neither time nor position.")
        rows = rows[~blank].reset_index(drop=True)
        if len(rows) == 0:
            raise InputError("The table has no rows with a time or a position.")

    frame = (
        as_numbers(rows[chosen["frame"]], table.decimal, whole=True) if "frame" in chosen else None
    )
    position = {axis: measure(axis, ("length", "pixel")) for axis in AXES if axis in chosen}
    used = [name for role, name in chosen.items() if role != "time" or frame is None]
    features = rows.drop(columns=used)
    # Once on a layer, a column no longer knows its file's decimal mark.
    for name in features:
        if features[name].dtype.kind == "O" and " " in (likely_role(name) or ""):
            with suppress(InputError):
                features[name] = as_numbers(features[name], table.decimal)
    source = Source(
        track=rows[chosen["track_id"]] if "track_id" in chosen else None,
        frame=frame,
        time=measure("time", ("time", "frame")) if "time" in chosen else None,
        position=position,
        features=features,
        feature_units={name: unit for name, unit in units.items() if name in features},
        pixel_size=_by_axis(table.pixel_size, position),
        frame_interval=table.frame_interval,
        exposure=table.exposure or recorded_exposure(features),
        first_pixel=max((tool.first_pixel for tool in tools), default=0.0),
        first_frame=max((tool.first_frame for tool in tools), default=0),
        groups=[name for name in table.groups if name in features],
        irregular=table.irregular,
        unitless_note=table.unitless_note,
        graph=dict(table.graph),
        notes=notes,
    )
    if given.get(GROUP) is not None:
        source.groups = [find_column(list(rows), given[GROUP])]
    settle_rows(source, given, forks=any(tool.forks for tool in tools))
    return source


def settle_rows(source: Source, given: Columns, *, forks: bool = False) -> None:
    """Which rows make a track, and along which axes. Tables and layers share this. In place."""
    if unknown := [name for name in source.groups if name not in source.features]:
        raise ColumnError(f"{listed(unknown)} has another role, so it cannot also be the group.")
    blank_invented(source)
    settle_groups(source, given)
    sample = None if source.track is None else sampled_points(source, source.track)
    if sample is not None and len(sample):
        if GROUP not in given or given[GROUP] is not None:
            warn_of_fusing(source, sample)
        if list(source.position) == ["x"] and "y" not in given and "x" in sample:
            warn_of_hidden_axis(source, sample)
    if forks:
        cut_at_splits(source)
    drop_still_axes(source, sample)
    source.notes = list(as_notices(source.notes))


def _by_axis(stated: Any, position: dict[str, Measure]) -> dict[str, float]:
    if isinstance(stated, dict):
        return {axis: size for axis, size in stated.items() if axis in position}
    sizes = [stated] * 3 if np.ndim(stated) == 0 else stated
    return dict(zip(reversed(position), reversed(sizes), strict=False)) if stated else {}


def _count_totals(rows: pd.DataFrame) -> int:
    """How many of the last rows a spreadsheet's user added, to be mistaken for localizations."""
    labels = rows.iloc[-6:, 0].map(lambda cell: str(cell).strip(" :").lower())
    return int(labels.isin(_TOTALS)[::-1].cummin().sum())


def _blank_rows(rows: pd.DataFrame, measured: list[str]) -> pd.Series | None:
    blank = None
    for name in measured:
        empty = rows[name].isna()
        if rows[name].dtype.kind == "O":
            empty |= rows[name].astype(str).str.strip() == ""
        blank = empty if blank is None else blank & empty
        if not blank.any():
            return None
    return blank
