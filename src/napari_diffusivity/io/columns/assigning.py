"""From a table to a `Source`: give its columns their roles, and leave out what is no data."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.units import parse_unit
from ...base.wording import counted
from ...tracks.ids import number_tracks
from ...tracks.records import AXES
from ..table import Table
from .choosing import Columns, choose_columns
from .names import distinct, keys, matching_tools, role_of, split_name
from .numbers import as_numbers
from .source import Measure, Source

_TOTALS = ("total", "sum", "mean", "average", "median", "summe", "gesamt", "mittelwert")


def source_of_table(table: Table, columns: Columns | None = None) -> Source:
    rows, notes = table.rows.set_axis(distinct(table.rows.columns), axis=1), list(table.notes)
    chosen = choose_columns(rows, columns or {})
    units, scope, unitless_note = dict(table.units), [], ""
    for tool in matching_tools(list(rows)):
        assumed = {
            name: tool.units[key]
            for name in rows
            if (key := split_name(name)[0]) in tool.units
            and not (name in units or split_name(name)[1])
        }
        if assumed:
            stated = ", ".join(f"{name} in {unit}" for name, unit in assumed.items())
            notes.append(
                f"These are {tool.name}'s columns, so they are taken as {stated}. To say "
                "otherwise, put the unit in the column's name, as in 'x [px]'."
            )
        units |= assumed
        scope += [name for name in rows if split_name(name)[0] in keys(tool.id_scope)]
        unitless_note += tool.unitless_note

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
        if features[name].dtype.kind == "O" and " " in (role_of(name) or ""):
            with suppress(InputError):
                features[name] = as_numbers(features[name], table.decimal)
    sizes = np.broadcast_to(table.pixel_size or [], len(position) if table.pixel_size else 0)
    source = Source(
        track=_track_ids(rows, chosen["track_id"], scope, notes) if "track_id" in chosen else None,
        frame=frame,
        time=measure("time", ("time", "frame")) if "time" in chosen else None,
        position=position,
        features=features,
        feature_units={name: unit for name, unit in units.items() if name in features},
        pixel_size=dict(zip(position, sizes.tolist(), strict=False)),
        frame_interval=table.frame_interval,
        irregular=table.irregular,
        unitless_note=unitless_note,
        graph=table.graph,
        notes=notes,
    )
    source.drop_flat_z()
    return source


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


def _track_ids(rows: pd.DataFrame, name: str, scope: list[str], notes: list[str]) -> pd.Series:
    scope = [column for column in scope if rows[column].nunique() > 1]
    if not scope or len(rows[[name, *scope]].drop_duplicates()) == rows[name].nunique(dropna=False):
        return rows[name]
    track, ids = number_tracks(rows[name])
    labels = pd.Series(np.append(ids.astype(str), "")[track], index=rows.index)
    for column in reversed(scope):
        labels = rows[column].map(str) + "/" + labels
    notes.append(f"Track ids start again in each {' and '.join(scope)}, which now prefix them.")
    return labels.where(track >= 0)
