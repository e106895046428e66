"""Write tables with every digit, and keep text as text in spreadsheets."""

from pathlib import Path
from typing import BinaryIO, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..base.errors import InputError
from ..base.workers import map_chunks

Texts = TypeVar("Texts", pd.Series, pd.Index)

PARQUET_SUFFIXES = (".parquet", ".pq")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
# Rows that one thread turns into text at a time.
_ROWS_PER_CHUNK = 1 << 14
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA_START = r"^('*[=+\-@\t\r])"


def is_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OU"


def guard_text(text: Texts) -> Texts:
    """Put an apostrophe before text that a spreadsheet would run. `unguard_text` undoes it."""
    return text.str.replace(_FORMULA_START, r"'\1", regex=True)


def unguard_text(text: Texts) -> Texts:
    return text.str.replace("^'" + _FORMULA_START[1:], r"\1", regex=True)


def spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    safe = table.set_axis(guard_text(table.columns.astype(str)), axis=1)
    for name in safe:
        if is_text(safe[name]):
            safe[name] = guard_text(safe[name].astype("string"))
    return safe


def to_csv(table: pd.DataFrame, file: BinaryIO) -> None:
    """Every digit is kept, and only text that needs quotes gets them."""
    safe = spreadsheet_safe(table)
    file.write(safe.head(0).to_csv(index=False, lineterminator="\n").encode())
    columns = [pa.array(safe.iloc[:, k], from_pandas=True) for k in range(safe.shape[1])]

    def lines(start: int) -> pa.Buffer:
        cells = [_as_cells(column[start : start + _ROWS_PER_CHUNK]) for column in columns]
        rows = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        return pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")[0].as_buffer()

    for chunk in map_chunks(lines, range(0, len(safe), _ROWS_PER_CHUNK)):
        file.write(chunk)
        file.write(b"\n")


def _as_cells(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """As pandas would write them, so that each column is read back with its type."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, "True", "False")
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type):
        whole = pc.ascii_is_decimal(pc.ascii_ltrim(text, "-"))
        return pc.if_else(whole, pc.binary_join_element_wise(text, ".0", ""), text)
    if pa.types.is_integer(column.type):
        return text
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, '[",\r\n]'), quoted, text)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write as Parquet or CSV, by the suffix. ``path`` is a draft from a transaction."""
    # pyarrow gets the open file, since it cannot open a path that is not UTF-8.
    with path.open("wb") as file:
        if path.suffix.lower() in PARQUET_SUFFIXES:
            file.write(table.to_parquet(index=False))
        else:
            to_csv(table, file)


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", *PARQUET_SUFFIXES):
        raise InputError(f"Cannot write {path.name}: the name must end in .csv or .parquet.")


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"Cannot write {path.name}: a figure's name ends in .png, .svg or .pdf.")
