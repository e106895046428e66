"""Read xlsx workbooks."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from ...base.errors import InputError, import_extra
from ...base.notices import note
from ...base.wording import named
from ..columns.names import listed, looks_like_localizations
from ..table import MAX_COLUMNS, MAX_UNPACKED, Table, check_size
from . import delimited
from .format import Format, Request, starts_with

# Excel's own limit.
MAX_ROWS = 1 << 20


def read(path: Path, request: Request) -> Table:
    """The sheet that is asked for, or else the first that holds localizations."""
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), MAX_UNPACKED)
        _check_kind(archive.namelist())
    openpyxl = import_extra("openpyxl", "openpyxl", "Reading a workbook")
    tables, failure = {}, InputError("It has no sheets.")
    with path.open("rb") as file, warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops, none of which matter here.
        warnings.filterwarnings("ignore", module="openpyxl")
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        titles = [sheet.title for sheet in sheets]
        if request.table not in (None, *titles):
            raise InputError(f"It has no sheet {request.table!r}, but: {listed(titles)}.")
        for sheet in [sheet for sheet in sheets if request.table in (None, sheet.title)]:
            try:
                tables[sheet.title] = delimited.parse(_as_text(sheet), request.columns)
            except InputError as error:
                failure = error
            else:
                if looks_like_localizations(list(tables[sheet.title].rows)):
                    tables = {sheet.title: tables[sheet.title]}
                    break
    if not tables:
        raise failure
    title, table = next(iter(tables.items()))
    table.siblings = list(dict.fromkeys([title, *titles]))
    if len(sheets) > 1:
        table.notes.append(
            note(
                f"Only the sheet {title!r} was read, of the workbook's {len(sheets)}. "
                f"{named('table')} chooses another."
            )
        )
    return table


def _check_kind(members: list[str]) -> None:
    """Many other formats are zip archives too."""
    if "content.xml" in members or "xl/workbook.bin" in members:
        raise InputError("It is an OpenDocument or binary workbook. Save it as xlsx or CSV.")
    if any(name.lower().endswith(".roi") for name in members):
        raise InputError("It is a set of ImageJ ROIs, which holds regions and not tracks.")
    if not any(name.startswith("xl/") for name in members):
        raise InputError(f"It is a zip archive of {listed(members, 3)}. Unpack it first.")


def _as_text(sheet: Any) -> bytes:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    rows, size = [], 0
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        if count >= MAX_ROWS or len(row) > MAX_COLUMNS:
            raise InputError(f"A sheet is past the limit of {MAX_ROWS:,} by {MAX_COLUMNS:,} cells.")
        if any(cell is not None for cell in row):
            rows.append(tuple(row))
            # A shared string is stored once, however many cells show it.
            size += sum(len(cell) for cell in row if isinstance(cell, str))
            check_size(size, MAX_UNPACKED)
    width = max(map(len, rows), default=0)
    check_size(8 * width * len(rows), MAX_UNPACKED)
    out = io.StringIO()
    csv.writer(out, delimiter="\t").writerows(row + (None,) * (width - len(row)) for row in rows)
    return out.getvalue().encode()


FORMAT = Format("xlsx", (".xlsx", ".xls"), starts_with(b"PK\x03\x04"), read)
