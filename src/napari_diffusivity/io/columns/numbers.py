"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...base.arrays import Floats
from ...base.errors import InputError

MISSING = (
    *("", "NaN", "nan", "NAN", "-nan", "NA", "N/A", "n/a", "#N/A", "#NV", "None", "none", "NONE"),
    *("null", "NULL", "-", "--", "ø", "#DIV/0!", "#NUM!", "#VALUE!"),
)
REPEATED_HEADER = (
    "repeats the header, as if several tables had been joined. Their track ids would mix, so keep "
    "them in separate files."
)
_NUMBER = re.compile(r"[-+−]?(?=[.,]?\d)[\d.,'’ \u00a0\u202f]+(?:[eE][-+]?\d+)?")
_THOUSANDS_SEPARATOR = "['’ \u00a0\u202f]"


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text.strip()) is not None


def _grouped_by(mark: str) -> re.Pattern[str]:
    """The pattern of a number whose thousands are separated by this mark."""
    other = "," if mark == "." else r"\."
    return re.compile(rf"[-+−]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:{other}\d*)?")


_GROUPED = {mark: _grouped_by(mark) for mark in ".,"}


def decimal_marks(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """The marks that are surely decimal, and those that could also group thousands.

    >>> decimal_marks(["0,25", "1.234", "12"])
    ({','}, {'.'})
    """
    sure: set[str] = set()
    doubtful: set[str] = set()
    for cell in map(str.strip, cells):
        if is_number(cell):
            for mark in ".,":
                if cell.count(mark) == 1:
                    (doubtful if _GROUPED[mark].fullmatch(cell) else sure).add(mark)
    return sure, doubtful


def as_numbers(column: pd.Series, decimal: str = ".", *, whole: bool = False) -> Floats:
    """A column as floats, with NaN for what is missing. Anything else unreadable is an error.

    ``decimal`` is the file's usual mark. In a ``whole`` column, the other mark groups thousands.
    """
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy(float)
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    text = column.astype(object).where(column.notna(), "").astype(str).str.strip()
    text = text.where(~text.str.lower().isin([word.lower() for word in MISSING]), "nan")
    sure, doubtful = decimal_marks(text.drop_duplicates().head(20_000))
    is_ambiguous = not sure and not whole and doubtful - {decimal}
    if len(sure) == 2 or is_ambiguous:
        example = text[text.str.contains("," if decimal == "." else ".", regex=False)].iloc[0]
        raise InputError(
            f"In the column {column.name!r}, the mark in {example!r} may be decimal or may group "
            "thousands. Save the file with one decimal mark and no thousands separator."
        )
    mark = sure.pop() if sure else decimal
    other = "," if mark == "." else "."
    grouped = text.str.fullmatch(_GROUPED[other].pattern)
    plain = text.where(~grouped, text.str.replace(other, "", regex=False))
    plain = plain.str.replace(rf"(\d){_THOUSANDS_SEPARATOR}(\d{{3}})", r"\1\2", regex=True)
    for old, new in (("−", "-"), ("∞", "inf"), (mark, ".")):
        plain = plain.str.replace(old, new, regex=False)
    unreadable = pd.to_numeric(plain, errors="coerce").isna() & (plain != "nan")
    if unreadable.any():
        row = int(unreadable.to_numpy().argmax())
        if text.iloc[row] == column.name:
            raise InputError(f"Row {row + 1:,} {REPEATED_HEADER}")
        raise InputError(
            f"The column {column.name!r} must hold numbers, but its row {row + 1:,} holds "
            f"{text.iloc[row][:60]!r}. Correct or empty that cell."
        )
    # Python's own conversion is exact, which pandas' is not.
    return plain.to_numpy(dtype=object).astype(float)
