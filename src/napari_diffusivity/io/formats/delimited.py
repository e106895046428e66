"""Read CSV, TSV and other delimited text."""

import csv
import io
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ...base.errors import InputError
from ...base.notices import Notice, note
from ...base.wording import counted, spoken
from ..columns.names import candidates, likely_role, looks_like_localizations
from ..columns.numbers import MISSING, REPEATED_HEADER, is_number
from ..table import Table
from .format import Format, Request
from .sniffing import HEAD_BYTES, Layout, sniff, split_line, to_utf8

_WHOLE = re.compile(r"-?(0|[1-9]\d{0,17})(?:[.,]0+)?")
_ZERO_PADDED = re.compile(r"0\d+")
# A quoted cell that runs over more lines than this was never closed.
_MAX_LINES_IN_CELL = 100
# Formats with no header, which only their suffix tells apart.
_IMPLIED_HEADERS = {
    ".trxyt": ("track_id", "x [um]", "y [um]", "t [s]"),
    ".trc": ("track_id", "frame", "x", "y"),
}


def read(path: Path, request: Request) -> Table:
    # The head alone is enough to refuse a large file of the wrong kind.
    if path.stat().st_size > HEAD_BYTES:
        read_names(path, request.columns)
    text, notes = to_utf8(path.read_bytes())
    table = parse(text, request.columns)
    table.notes += notes
    header = _IMPLIED_HEADERS.get(path.suffix.lower())
    if header and table.unnamed and len(table.rows.columns) >= len(header):
        table.rows.columns, table.unnamed = [*header, *table.rows.columns[len(header) :]], False
        table.notes.append(
            note(
                f"A {path.suffix} file has no header, and is read as "
                f"{', '.join(map(spoken, header))}."
            )
        )
    return table


def read_names(path: Path, wanted: Collection[str] = ()) -> list[str]:
    with path.open("rb") as file:
        return sniff(to_utf8(file.read(HEAD_BYTES), partial=True)[0], wanted).names


def parse(text: bytes, wanted: Collection[str] = ()) -> Table:
    layout = sniff(text, wanted)
    if not layout.sample:
        raise InputError("It has column names but no rows of numbers.")
    rows = None
    notes: list[Notice] = []
    if layout.separator != " ":
        with suppress(pa.ArrowInvalid):
            rows = _parse_regular(pa.py_buffer(text).slice(layout.body_start), layout)
    if rows is None:
        regular, notes = _regularize(text[layout.body_start :].decode(), layout)
        rows = _parse_regular(pa.py_buffer(regular), layout)
    return Table(
        to_pandas(rows),
        layout.units,
        layout.decimal,
        constants=layout.constants,
        unnamed=layout.unnamed,
        notes=notes,
    )


def to_pandas(rows: pa.Table) -> pd.DataFrame:
    """Convert without rounding long whole numbers, as a missing value among them would."""
    exact = [
        name
        for name, column in zip(rows.column_names, rows.columns, strict=True)
        if pa.types.is_integer(column.type) and column.null_count
    ]
    frame = rows.to_pandas(split_blocks=True, ignore_metadata=True)
    for name in exact:
        if frame[name].abs().max() >= 2**53:
            frame[name] = rows[name].cast(pa.string()).to_pandas()
    return frame


def _parse_regular(body: pa.Buffer, layout: Layout) -> pa.Table:
    def parse_with(text_columns: list[str]) -> pa.Table:
        return pyarrow.csv.read_csv(
            body,
            pyarrow.csv.ReadOptions(column_names=layout.names, block_size=4 << 20),
            pyarrow.csv.ParseOptions(
                delimiter=layout.separator,
                newlines_in_values=any('"' in cell for row in layout.sample for cell in row),
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(text_columns, pa.string()),
                decimal_point=layout.decimal,
                null_values=list(MISSING),
            ),
        )

    text_columns = [name for n, name in enumerate(layout.names) if _is_text(layout, n)]
    rows = parse_with(text_columns)
    # Long ids further down the file would have been rounded into each other.
    rounded = [
        name
        for name in layout.names
        if likely_role(name) == "track_id"
        and pa.types.is_floating(rows[name].type)
        and (abs(rows[name].to_numpy()) >= 2**53).any()
    ]
    return parse_with(text_columns + rounded) if rounded else rows


def _is_text(layout: Layout, column: int) -> bool:
    """Whether a column must stay as written: ids such as 007 or 1.10, dates, and words."""
    cells = [row[column] for row in layout.sample if column < len(row)]
    cells = [cell for cell in cells if cell not in MISSING]
    role = likely_role(layout.names[column])
    if role == "track_id":
        return not all(_WHOLE.fullmatch(cell) or "e+" in cell.lower() for cell in cells)
    if role is None and any(map(_ZERO_PADDED.fullmatch, cells)):
        return True
    return bool(cells) and not any(
        is_number(cell) or cell.lower() in ("true", "false") for cell in cells
    )


def _regularize(body: str, layout: Layout) -> tuple[bytes, list[Notice]]:
    """Rewrite ragged, padded or re-quoted rows with one cell for each column."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=layout.separator, lineterminator="\n")
    width, remarks = len(layout.names), 0
    needed = max((n + 1 for n, name in enumerate(layout.names) if likely_role(name)), default=width)
    lines = _records(body)
    for index, (number, line) in enumerate(lines):
        cells = split_line(line, layout.separator)
        if not any(cells):
            continue
        if sum(cell == name for cell, name in zip(cells, layout.names, strict=False)) > width / 2:
            raise InputError(f"Line {layout.body_line + number:,} {REPEATED_HEADER}")
        if cells[0].startswith("#") or not any(map(is_number, cells)):
            remarks += 1
            continue
        is_last = index == len(lines) - 1
        # Between blanks an empty cell leaves no trace, so the cells after it would shift.
        short = len(cells) < (width if is_last or layout.separator == " " else needed)
        if short or any(cells[width:]):
            cause = "The file seems cut short." if is_last and short else "Correct that line."
            raise InputError(
                f"Line {layout.body_line + number:,} has {counted(len(cells), 'value')}, but the "
                f"header names {width} columns. {cause}"
            )
        writer.writerow(cells[:width] + [""] * (width - len(cells)))
    if not out.tell():
        raise InputError("It has column names but no rows of numbers.")
    notes = [note(f"Skipped {counted(remarks, 'line')} of text among the rows.")] if remarks else []
    return out.getvalue().encode(), notes


def _records(body: str) -> list[tuple[int, str]]:
    """Lines with their numbers, joined where a quoted cell runs over several."""
    records: list[tuple[int, str]] = []
    lines_in_quotes = 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", body)):
        if lines_in_quotes:
            records[-1] = records[-1][0], f"{records[-1][1]} {line}"
        else:
            records.append((number, line))
        if line.count('"') % 2:
            lines_in_quotes = 0 if lines_in_quotes else 1
        elif lines_in_quotes:
            lines_in_quotes += 1
        if lines_in_quotes > _MAX_LINES_IN_CELL:
            break
    if lines_in_quotes:
        raise InputError("A quotation mark is never closed. The file seems cut short or damaged.")
    return records


def _has_localizations(path: Path) -> bool:
    names = read_names(path)
    # napari's own Points files are its to open, unless they have tracks.
    if "axis-0" in names and "track_id" not in candidates(names):
        return False
    return path.suffix.lower() in _IMPLIED_HEADERS or looks_like_localizations(names)


FORMAT = Format(
    "text",
    (".csv", ".tsv", ".txt", ".dat", *_IMPLIED_HEADERS),
    lambda *_: True,
    read,
    _has_localizations,
)
