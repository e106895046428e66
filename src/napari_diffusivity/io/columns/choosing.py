"""Choose the column for each role."""

import re
from collections.abc import Mapping

import pandas as pd

from ...base.errors import ColumnError, InputError, raise_together
from ...base.units import physical_unit
from ...base.wording import by_interface, named, spoken
from ..table import Table
from .names import ROLES, candidates, is_trackmate_summary, listed, split_name

# A column is given by its name, or by its number from 1. None leaves a role unused.
Columns = Mapping[str, str | int | None]
GROUP = "group"


def is_unused(given: Columns, role: str) -> bool:
    """Whether the user has said that no column has this role."""
    return role in given and given[role] is None


def check_roles(given: object) -> None:
    if not isinstance(given, Mapping) or set(given) - {*ROLES, GROUP}:
        raise InputError(
            f"{named('columns')} must map some of {listed([*ROLES, GROUP])} to columns, not "
            f"{given!r}."
        )


def choose_columns(table: Table, given: Columns) -> tuple[dict[str, str], dict[str, str]]:
    """The column for each role that has one, and the units that the user gave with them.

    Where two columns could serve, the user must say.
    """
    rows, names = table.rows, list(table.rows)
    chosen: dict[str, str] = {}
    units: dict[str, str] = {}
    for role in [role for role in ROLES if given.get(role) is not None]:
        chosen[role], unit = column_and_unit(names, given[role])
        if unit:
            units[chosen[role]] = unit
    if len(set(chosen.values())) < len(chosen):
        raise ColumnError("One column is given for two roles. Give each role its own.")

    problems: list[InputError] = []
    found, present = candidates(names, table.units), set(chosen)
    for role in [role for role in ROLES if role not in given]:
        if options := [name for name in found.get(role, []) if name not in chosen.values()]:
            present.add(role)
            try:
                chosen[role] = only_column(
                    rows,
                    _prefer_physical(rows, options),
                    role_name(role),
                    f"Choose one with {how_to_name(role)}.",
                )
            except ColumnError as error:
                problems.append(error)
    y_is_expected = "x" not in present or _may_hide_y(chosen.get("x"), names)
    is_missing = {
        "frame": "frame" not in present and "time" not in present,
        "y": "y" not in present and ("z" in present or (y_is_expected and "y" not in given)),
        "x": "x" not in present,
    }
    if missing := [role for role in is_missing if is_missing[role]]:
        lacks_ids = "track_id" not in present and "track_id" not in given
        problems.append(_missing_columns_error(table, missing, lacks_ids))
    raise_together(problems)
    return chosen, units


def _missing_columns_error(table: Table, missing: list[str], lacks_ids: bool) -> ColumnError:
    roles = ", ".join("frame (or time)" if role == "frame" else role for role in missing)
    if lacks_ids:
        roles += f", nor {role_name('track_id')} unless the rows are not linked yet"
    if is_trackmate_summary(table.rows):
        return ColumnError(
            "This is TrackMate's table of tracks, edges or branches, which holds no localizations. "
            "Open its table of spots, or its XML file."
        )
    unread = f" {table.unread}" if table.unread else ""
    if not table.unnamed:
        return ColumnError(
            f"No column was found for {roles}. The columns are {listed(table.rows)}. "
            f"Name each, as with {how_to_name(missing[0])}.{unread}"
        )
    return ColumnError(
        f"The table has no column names, so none was found for {roles}. Give each by its number, "
        f"as with {how_to_name(missing[0], 'NUMBER')}.{unread} The first rows are:\n"
        f"{first_rows(table)}"
    )


def first_rows(table: Table) -> str:
    shown = table.rows.iloc[:4, :30].rename(columns=lambda name: str(name).removeprefix("column "))
    return shown.to_string(index=False, float_format="{:.6g}".format, max_colwidth=16)


def _prefer_physical(rows: pd.DataFrame, options: list[str]) -> list[str]:
    """If the columns are one quantity in several units, such as pixels and nm, the physical one."""
    physical = [name for name in options if physical_unit(split_name(name)[1] or "")]
    if len(options) == 1 or len(physical) != 1:
        return options
    correlation = rows[options].head(2000).apply(pd.to_numeric, errors="coerce").corr()
    return options if (correlation[physical[0]] < 1 - 1e-6).any() else physical


def column_and_unit(names: list[str], wanted: object) -> tuple[str, str | None]:
    """A unit may follow a column that states none, as in ``t [ms]`` or ``2 [um]``."""
    match = re.fullmatch(r"(.+?)\s*\[([^\[\]]+)\]", str(wanted).strip())
    try:
        return find_column(names, wanted), None
    except ColumnError:
        if match is None or split_name(name := find_column(names, match[1]))[1]:
            raise
        return name, match[2]


def _may_hide_y(x: str | None, names: list[str]) -> bool:
    """Whether a table that seems one-dimensional has a second coordinate of unknown name."""
    twin = str(x).lower().replace("x", "y")
    others = [name for name in names if name != x]
    return any(name.lower() == twin or split_name(name)[0].startswith("y") for name in others)


def how_to_name(role: str, value: str = "NAME") -> str:
    """How the user gives a column this role, in the interface that shows the message."""
    return by_interface(
        python=f'columns={{"{role}": {value}}}',
        command=f"--column {role}={value}",
        widget='"Open track file"',
    )


def how_to_leave_out_z() -> str:
    return "To use x and y alone, " + by_interface(
        python='give columns={"z": None}.',
        command="give --column z=.",
        widget='set z to (none) in "Open track file".',
    )


def role_name(role: str) -> str:
    return by_interface(python=role, command=role, widget=spoken(role))


def names_column(names: list[str], wanted: object) -> bool:
    return any(split_name(name)[0] == split_name(str(wanted))[0] for name in names)


def find_column(names: list[str], wanted: object) -> str:
    """The column of this name or number, forgiving case and a missing unit if one match is left."""
    text = str(wanted).strip()
    if text in names:
        return text
    if text.isdecimal() and 0 < int(text) <= len(names):
        return names[int(text) - 1]
    key, unit = split_name(text)
    similar = [n for n in names if split_name(n)[0] == key and unit in (None, split_name(n)[1])]
    if len(similar) != 1:
        raise ColumnError(f"There is no column {text!r}. The columns are {listed(names)}.")
    return similar[0]


def only_column(rows: pd.DataFrame, options: list[str], meaning: str, remedy: str) -> str:
    """The first of some columns, provided that the others are copies of it."""
    first, unit = rows[options[0]], split_name(options[0])[1]
    for name in options[1:]:
        same = (first == rows[name]).fillna(False) | (first.isna() & rows[name].isna())
        if split_name(name)[1] != unit or not same.all():
            raise ColumnError(
                f"It is ambiguous which column gives {meaning}: {listed(options)}. {remedy}"
            )
    return options[0]
