"""Localizations whose columns have been given roles, but which are not yet calibrated."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import ColumnError, InputError, counted
from ..track_ids import number_tracks
from ..trajectories import AXES, is_flat
from ..units import Unit, parse_unit
from .names import ROLES, candidates, distinct, keys, listed, matching_tools, role_of, split_name
from .numbers import as_numbers
from .table import Table

_TOTALS = ("total", "sum", "mean", "average", "median", "summe", "gesamt", "mittelwert")
Columns = Mapping[str, str | None]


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
    placement: Any = None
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


def choose_columns(rows: pd.DataFrame, given: Columns) -> dict[str, str]:
    """The column for each role that has one. Where two could serve, the user must say."""
    names = list(rows)
    if not isinstance(given, Mapping) or set(given) - set(ROLES):
        raise InputError(
            f"columns must map some of {listed(ROLES)} to column names, not {given!r}."
        )
    chosen = {role: find_column(names, name) for role, name in given.items() if name is not None}
    if len(set(chosen.values())) < len(chosen):
        raise ColumnError("One column is given for two roles. Give each role its own.")
    found = candidates(names)
    for role in [role for role in ROLES if role not in given]:
        options = [name for name in found.get(role, []) if name not in chosen.values()]
        if options:
            chosen[role] = the_only(rows, options, role, f"Choose one with {how_to_name(role)}.")
    for role, absent in (
        ("x", "x" not in chosen),
        ("y", "z" in chosen and "y" not in chosen),
        ("y", "y" not in chosen and "y" not in given and _may_hide_y(chosen.get("x"), names)),
        ("frame", "frame" not in chosen and "time" not in chosen),
    ):
        if absent:
            raise ColumnError(
                f"No column was found for {role}. The columns are {listed(names)}. "
                f"Name it with {how_to_name(role)}."
            )
    return chosen


def _may_hide_y(x: str | None, names: list[str]) -> bool:
    """Whether a table that seems one-dimensional has a second coordinate of unknown name."""
    twin = str(x).lower().replace("x", "y")
    return any(n != x and (n.lower() == twin or split_name(n)[0][:1] == "y") for n in names)


def how_to_name(role: str) -> str:
    return f'columns={{"{role}": NAME}}, --column {role}=NAME, or "Open track file" in napari'


def find_column(names: list[str], wanted: object) -> str:
    """The column of this name, forgiving case and a missing unit where that leaves one match."""
    text = str(wanted).strip()
    key, unit = split_name(text)
    similar = [n for n in names if split_name(n)[0] == key and unit in (None, split_name(n)[1])]
    if text not in names and len(similar) != 1:
        raise ColumnError(f"There is no column {text!r}. The columns are {listed(names)}.")
    return text if text in names else similar[0]


def the_only(rows: pd.DataFrame, options: list[str], meaning: str, remedy: str) -> str:
    """The first of some columns, provided that the others are copies of it."""
    first, unit = rows[options[0]], split_name(options[0])[1]
    for name in options[1:]:
        same = (first == rows[name]).fillna(False) | (first.isna() & rows[name].isna())
        if split_name(name)[1] != unit or not same.all():
            raise ColumnError(
                f"It is ambiguous which column gives {meaning}: {listed(options)}. {remedy}"
            )
    return options[0]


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
