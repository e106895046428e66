"""What a file reader returns, and the limits that all of them keep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..base.errors import InputError
from ..base.notices import Level, Notice, note, texts, warning

# These limits make a damaged or unsuitable file fail at once, before it fills the memory.
# The most that a file may hold, on disk or unpacked: over 50 million localizations.
MAX_BYTES = 8 * 2**30
# The same for xlsx and for MATLAB before 7.3, whose readers hold the whole file in memory.
MAX_UNPACKED = 2 * 2**30
MAX_COLUMNS = 5_000
MAX_DEPTH = 50
# The key of our entry in a layer's metadata and in a DataFrame's attrs.
KEY = "napari_diffusivity"
_NOTICE_KEYS = ("notes", "warnings", "methods")


@dataclass
class Table:
    """A file's rows under their own names, and what else the file states.

    Attributes
    ----------
    units : the unit of each column that has one apart from its name.
    decimal : the decimal mark of numbers that are still text.
    pixel_size : in µm; one value, or by axis.
    movie_pixel_size : in µm, where the positions are physical already. It only places regions.
    frame_interval, exposure : in seconds.
    constants : named values that stand beside the table, whose meaning a `Tool` may know.
    groups : the columns that are known to tell movies apart.
    unnamed : whether the columns have only numbers, as in ``column 2``.
    rows_are_frames : whether each track has a row a frame, should no column hold the time.
    unread : a sentence on the file's other arrays, for a user who looks for the tracks in vain.
    siblings : the names of the file's tables, where one was chosen among several.
    unitless_note : what to tell the user if the positions turn out to have no unit.
    irregular : whether the times are known not to be those of a camera's frames.
    graph : each track's parents, where tracks split or merge.
    """

    rows: pd.DataFrame
    units: dict[str, str] = field(default_factory=dict)
    decimal: str = "."
    pixel_size: float | list[float] | dict[str, float] | None = None
    movie_pixel_size: float | None = None
    frame_interval: float | None = None
    exposure: float | None = None
    constants: dict[str, Any] = field(default_factory=dict)
    groups: list[str] = field(default_factory=list)
    unnamed: bool = False
    rows_are_frames: bool = False
    unread: str = ""
    siblings: list[str] = field(default_factory=list)
    unitless_note: str = ""
    irregular: bool = False
    graph: dict[int, list[int]] = field(default_factory=dict)
    notes: list[Notice] = field(default_factory=list)


def table_of_dataframe(rows: pd.DataFrame) -> Table:
    """A user's DataFrame, with what our own functions recorded in its ``attrs``."""
    recorded = rows.attrs.get(KEY, {})
    stated = {name: value for name, value in recorded.items() if name not in _NOTICE_KEYS}
    return Table(with_index_as_columns(rows), **stated, notes=stored_notices(recorded))


def with_index_as_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """An index may hold the frame, as in trackpy, or the movie, as ``pd.concat`` leaves it.

    Only an innermost level of numbers with no name is taken to count rows, and dropped.
    """
    levels = {}
    for number, name in enumerate(rows.index.names):
        values = rows.index.get_level_values(number)
        if name is not None or number < rows.index.nlevels - 1 or values.dtype.kind not in "iu":
            levels[f"level_{number}" if name is None else name] = values
    rows = rows.reset_index(drop=True)
    for name, values in reversed(levels.items()):
        if name not in rows:
            rows.insert(0, name, values)
    return rows


def notices_to_store(notices: Sequence[Notice]) -> dict[str, Any]:
    """Notices as plain data, for a layer's metadata or a DataFrame's ``attrs``. Fixes are lost."""
    return {
        "notes": list(texts(notices)),
        "warnings": list(texts(notices, Level.WARNING)),
        "methods": {each.text: each.method for each in notices if each.method},
    }


def stored_notices(stored: Mapping[str, Any]) -> list[Notice]:
    """The reverse of `notices_to_store`."""
    warnings, methods = stored.get("warnings", ()), stored.get("methods", {})
    return [
        warning(text) if text in warnings else note(text, method=methods.get(text, ""))
        for text in stored.get("notes", ())
    ]


def check_size(n_bytes: float, limit: int | None = None) -> None:
    limit = limit or MAX_BYTES
    if n_bytes > limit:
        raise InputError(
            f"It holds more than the limit of {limit / 2**30:g} GiB. Split it into smaller files."
        )


def check_width(n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise InputError(f"It has {n_columns:,} columns, more than the limit of {MAX_COLUMNS:,}.")


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"Its content is nested past the limit of {MAX_DEPTH} levels.")


def numbered_names(count: int) -> list[str]:
    return [f"column {number}" for number in range(1, count + 1)]
