"""Choose the column for each role."""

from collections.abc import Mapping

import pandas as pd

from ...base.errors import ColumnError, InputError
from ...base.wording import by_face, named, spoken
from .names import ROLES, candidates, listed, split_name

Columns = Mapping[str, str | None]


def choose_columns(rows: pd.DataFrame, given: Columns) -> dict[str, str]:
    """The column for each role that has one. Where two could serve, the user must say."""
    names = list(rows)
    if not isinstance(given, Mapping) or set(given) - set(ROLES):
        raise InputError(
            f"{named('columns')} must map some of {listed(ROLES)} to column names, not {given!r}."
        )
    chosen = {role: find_column(names, name) for role, name in given.items() if name is not None}
    if len(set(chosen.values())) < len(chosen):
        raise ColumnError("One column is given for two roles. Give each role its own.")
    found = candidates(names)
    for role in [role for role in ROLES if role not in given]:
        options = [name for name in found.get(role, []) if name not in chosen.values()]
        if options:
            chosen[role] = the_only(
                rows, options, role_name(role), f"Choose one with {how_to_name(role)}."
            )
    for role, absent in (
        ("x", "x" not in chosen),
        ("y", "z" in chosen and "y" not in chosen),
        ("y", "y" not in chosen and "y" not in given and _may_hide_y(chosen.get("x"), names)),
        ("frame", "frame" not in chosen and "time" not in chosen),
    ):
        if absent:
            raise ColumnError(
                f"No column was found for {role_name(role)}. The columns are {listed(names)}. "
                f"Name it with {how_to_name(role)}."
            )
    return chosen


def _may_hide_y(x: str | None, names: list[str]) -> bool:
    """Whether a table that seems one-dimensional has a second coordinate of unknown name."""
    twin = str(x).lower().replace("x", "y")
    return any(n != x and (n.lower() == twin or split_name(n)[0][:1] == "y") for n in names)


def how_to_name(role: str) -> str:
    return by_face(
        python=f'columns={{"{role}": NAME}}',
        command=f"--column {role}=NAME",
        widget='"Open track file"',
    )


def role_name(role: str) -> str:
    return by_face(python=role, command=role, widget=spoken(role))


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
