"""Write files whole or not at all, and keep text as text in spreadsheets."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ..base.errors import InputError

PARQUET_SUFFIXES = (".parquet", ".pq")
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA_START = r"^('*[=+\-@\t\r])"


@contextmanager
def replacing(*paths: Path) -> Iterator[list[Path]]:
    """Yield temporary paths, which take the place of ``paths`` only if all goes well."""
    drafts = [path.with_name(f".{secrets.token_hex(4)}.part{path.suffix}") for path in paths]
    try:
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
            if draft.exists():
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


def to_csv(table: pd.DataFrame, file: Any, *, header: bool = True) -> None:
    spreadsheet_safe(table).to_csv(file, index=False, header=header, lineterminator="\n")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write as Parquet or CSV, by the suffix. Use it inside `replacing`."""
    if path.suffix.lower() in PARQUET_SUFFIXES:
        table.to_parquet(path, index=False)
    else:
        to_csv(table, path)


def check_table_path(path: Path) -> None:
    if path.suffix.lower() not in (".csv", *PARQUET_SUFFIXES):
        raise InputError(f"Cannot write {path.name}: the name must end in .csv or .parquet.")
