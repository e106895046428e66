"""Write files whole or not at all, and keep text as text in spreadsheets."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..base.errors import InputError
from ..base.workers import map_chunks
from .inputs_in_use import refuse_inputs

PARQUET_SUFFIXES = (".parquet", ".pq")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
_ROWS_PER_CHUNK = 1 << 14
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA_START = r"^('*[=+\-@\t\r])"


@contextmanager
def replacing(*paths: Path) -> Iterator[list[Path]]:
    """Yield temporary paths, which take the place of ``paths`` only if all goes well."""
    drafts = [path.with_name(f".{secrets.token_hex(4)}.part{path.suffix}") for path in paths]
    try:
        refuse_inputs(paths)
        for path in paths:
            if not path.parent.is_dir():
                raise InputError(f"Cannot write {path}: the folder does not exist.")
            if path.exists() and not path.is_file():
                raise InputError(f"Cannot write {path}: it is a folder or a device.")
        yield drafts
        for draft, path in zip(drafts, paths, strict=True):
            os.replace(draft, path)  # noqa: PTH105
    except OSError as error:
        raise InputError(f"Cannot write {paths[0]}: {error.strerror or error}.") from error
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()


def is_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OU"


def guard_text(text: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run. `unguard_text` undoes it."""
    return text.str.replace(_FORMULA_START, r"'\1", regex=True)


def unguard_text(text: Any) -> Any:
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


def _as_cells(column: Any) -> Any:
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
    """Write as Parquet or CSV, by the suffix. Use it inside `replacing`."""
    if path.suffix.lower() in PARQUET_SUFFIXES:
        table.to_parquet(path, index=False)
    else:
        with path.open("wb") as file:
            to_csv(table, file)


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", *PARQUET_SUFFIXES):
        raise InputError(f"Cannot write {path.name}: the name must end in .csv or .parquet.")


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(f"Cannot write {path.name}: a figure's name ends in .png, .svg or .pdf.")
