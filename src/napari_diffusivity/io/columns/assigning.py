"""From a table to a `Source`: give its columns their roles, and leave out what is no data."""

from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Bools
from ...base.errors import ColumnError, InputError
from ...base.notices import note
from ...base.units import Kind, parse_unit
from ...base.wording import counted
from ...tracks.records import AXES
from ..table import Table
from .axes import drop_still_axes, sampled_points, warn_of_hidden_axis
from .branches import cut_at_splits
from .choosing import (
    GROUP,
    Columns,
    check_roles,
    choose_columns,
    column_and_unit,
    find_column,
    is_unused,
)
from .conventions import (
    apply_conventions,
    blank_interpolated_rows,
    minflux_localizations,
    recorded_exposure,
    with_photon_time,
)
from .groups import settle_groups, warn_of_hidden_group
from .names import distinct, is_precision_role, likely_role, listed, matching_tools, split_name
from .numbers import as_numbers
from .source import Measure, Source

_TOTALS = ("total", "sum", "mean", "average", "median", "summe", "gesamt", "mittelwert")
# How many rows at the end of a table are searched for those labels.
_MAX_TOTAL_ROWS = 6
# A column looks like the time if it rises in over this fraction of the steps. The margin allows
# for a few repeated or missing times, and is not a measured value.
_RISING_FRACTION = 0.9


def source_of_table(table: Table, columns: Columns | None = None) -> Source:
    """``columns`` holds the roles that the user gave. The others are found by name."""
    given = columns or {}
    names = distinct(table.rows.columns)
    table = replace(table, rows=table.rows.set_axis(names, axis=1), notes=list(table.notes))
    check_roles(given)
    if table.rows_are_frames:
        given = _with_frames_from_rows(table, given)
    chosen, given_units = choose_columns(table, given)
    table.units = {name: unit for name, unit in table.units.items() if unit.strip()} | given_units
    tools = matching_tools(names)
    apply_conventions(table, chosen, tools)
    table.rows = with_photon_time(minflux_localizations(table))
    rows = table.rows = _data_rows(table, chosen)

    frame = None
    if "frame" in chosen:
        frame = as_numbers(rows[chosen["frame"]], table.decimal, whole=True)
    position = {axis: _measure(table, chosen[axis], "length") for axis in AXES if axis in chosen}
    features = _features(table, chosen)
    source = Source(
        track=rows[chosen["track_id"]] if "track_id" in chosen else None,
        frame=frame,
        time=_measure(table, chosen["time"], "time") if "time" in chosen else None,
        position=position,
        features=features,
        feature_units={name: unit for name, unit in table.units.items() if name in features},
        pixel_size=_pixel_sizes(table.pixel_size, list(position)),
        movie_pixel_size=table.movie_pixel_size,
        frame_interval=table.frame_interval,
        exposure=table.exposure or recorded_exposure(features),
        first_pixel=max((tool.first_pixel for tool in tools), default=0.0),
        first_frame=max((tool.first_frame for tool in tools), default=0),
        groups=[name for name in table.groups if name in features],
        irregular=table.irregular,
        unitless_note=table.unitless_note,
        graph=dict(table.graph),
        columns=dict(columns or {}),
        notes=table.notes,
    )
    if given.get(GROUP) is not None:
        source.groups = [find_column(list(rows), given[GROUP])]
    settle_rows(source, given, has_splits=any(tool.has_splits for tool in tools))
    return source


def settle_rows(source: Source, given: Columns, *, has_splits: bool = False) -> None:
    """Decide, in place, which rows make a track and along which axes it moves."""
    if unknown := [name for name in source.groups if name not in source.features]:
        raise ColumnError(f"{listed(unknown)} has another role, so it cannot also be the group.")
    blank_interpolated_rows(source)
    settle_groups(source, given)
    sample = None if source.track is None else sampled_points(source, source.track)
    if sample is not None and len(sample):
        if not is_unused(given, GROUP):
            warn_of_hidden_group(source, sample)
        if list(source.position) == ["x"] and "y" not in given and "x" in sample:
            warn_of_hidden_axis(source, sample)
    if has_splits:
        cut_at_splits(source)
    drop_still_axes(source, sample)


def _with_frames_from_rows(table: Table, given: Columns) -> Columns:
    """Number each track's rows as frames, unless a column is given as the time or looks like it."""
    if given.get("frame") is not None or given.get("time") is not None:
        return given
    steps = table.rows.groupby("track_id").diff().dropna(how="all")
    has_role = [
        column_and_unit(list(table.rows), given[axis])[0] for axis in AXES if given.get(axis)
    ]
    if ((steps.drop(columns=has_role) > 0).mean() > _RISING_FRACTION).any():
        return given
    table.rows = table.rows.assign(frame=table.rows.groupby("track_id").cumcount())
    table.notes.append(
        note("No column holds the time, so each track's rows are taken as consecutive frames.")
    )
    return {**given, "frame": "frame"}


def _measure(table: Table, name: str, kind: Kind) -> Measure:
    """A column of lengths or times. These may also be counted in pixels or frames."""
    column = table.rows[name]
    text = "s" if column.dtype.kind == "m" else table.units.get(name) or split_name(name)[1]
    unit = parse_unit(text) if text else None
    counted_in, example = ("pixel", "um") if kind == "length" else ("frame", "s")
    if text and (unit is None or unit.kind not in (kind, counted_in)):
        raise InputError(
            f"The column {name!r} has the unit {text!r}, which is not a known {kind}. "
            f"Rename it with a unit such as [{example}], or with none."
        )
    return Measure(as_numbers(column, table.decimal), unit, name)


def _features(table: Table, chosen: dict[str, str]) -> pd.DataFrame:
    """The columns that have no role. A time column is among them if there are also frames."""
    used = [name for role, name in chosen.items() if role != "time" or "frame" not in chosen]
    features = table.rows.drop(columns=used)
    # Convert precisions now: on a layer, a column no longer knows its file's decimal mark.
    for name in features:
        if features[name].dtype.kind == "O" and is_precision_role(likely_role(name)):
            with suppress(InputError):
                features[name] = as_numbers(features[name], table.decimal)
    return features


def _pixel_sizes(stated: Any, axes: list[str]) -> dict[str, float]:
    """From one size, a list that ends with x, or a mapping by axis."""
    if not stated:
        return {}
    if isinstance(stated, dict):
        return {axis: size for axis, size in stated.items() if axis in axes}
    sizes = [stated] * len(axes) if np.ndim(stated) == 0 else stated
    return dict(zip(reversed(axes), reversed(sizes), strict=False))


def _data_rows(table: Table, chosen: dict[str, str]) -> pd.DataFrame:
    """The rows, without the totals and blank rows that a spreadsheet's user may have added."""
    rows = table.rows
    if len(rows) == 0:
        raise InputError("The table has no rows.")
    labels = rows.iloc[-_MAX_TOTAL_ROWS:, 0].map(lambda cell: str(cell).strip(" :").lower())
    if n_totals := len(list(takewhile(lambda label: label in _TOTALS, labels[::-1]))):
        table.notes.append(
            note(f"Left out {counted(n_totals, 'row')} of totals or averages at the end.")
        )
        rows = rows.iloc[:-n_totals]

    blank = np.ones(len(rows), bool)
    for name in [name for role, name in chosen.items() if role != "track_id"]:
        blank &= _is_empty(rows[name])
        if not blank.any():
            return rows
    if blank.all():
        raise InputError("The table has no rows with a time or a position.")
    if n_labelled := int((rows[blank].notna() & (rows[blank] != "")).any(axis=1).sum()):
        table.notes.append(
            note(f"Left out {counted(n_labelled, 'row')} with neither time nor position.")
        )
    return rows[~blank].reset_index(drop=True)


def _is_empty(column: pd.Series) -> Bools:
    if column.dtype.kind == "O":
        return (column.isna() | (column.astype(str).str.strip() == "")).to_numpy(bool)
    return column.isna().to_numpy()
