"""The sample sheet: a row a file, with its condition, replicate, calibration and other files."""

import csv
import io
import re
from itertools import chain, repeat
from pathlib import Path
from unicodedata import normalize

from ...base.errors import InputError
from ...base.units import split_quantity
from ...io.formats.files import naming
from ...io.formats.sniffing import SEPARATORS, to_utf8

CALIBRATION = ("pixel_size", "frame_interval", "exposure", "length_scale")
FILES = ("labels", "errors_from", "region")
# The columns that override the settings of the same name.
SETTINGS = (*CALIBRATION, "errors_from", "region", "frames", "channel", "position")
COLUMNS = ("file", "condition", "replicate", "labels", *SETTINGS)
# A name, perhaps followed by a unit in brackets.
_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)


def read_sheet(sheet: Path) -> tuple[list[dict[str, str]], list[str]]:
    """The rows, with a key for each of `COLUMNS` that the sheet has; and its other headings."""
    with naming(sheet):
        text = normalize("NFC", to_utf8(sheet.read_bytes())[0].decode())
        for separator in SEPARATORS[:-1]:
            reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
            rows = [[cell.strip() for cell in row] for row in reader]
            for index, row in enumerate(rows):
                headings = [_name_and_unit(cell) for cell in row]
                names = [name for name, _ in headings]
                if "file" in names and len(set(names) & set(COLUMNS)) > 1:
                    found = [_cells(headings, below, sheet.parent) for below in rows[index + 1 :]]
                    unused = [c for c, n in zip(row, names, strict=True) if c and n not in COLUMNS]
                    return [cells for cells in found if cells["file"]], unused
        raise InputError("A sample sheet is a CSV file with the columns file and condition.")


def _as_on_disk(folder: Path, name: str) -> Path:
    """An accent is one character or two, and files that come from macOS have the second form."""
    forms = [folder / Path(normalize(form, name)).expanduser() for form in ("NFC", "NFD")]
    return next((path for path in forms if path.exists()), forms[0])


def _name_and_unit(heading: str) -> tuple[str, str]:
    parts = _HEADING.fullmatch(heading)
    assert parts is not None
    return re.sub(r"[\s-]+", "_", parts[1].lower()), parts[2] or ""


def _cells(headings: list[tuple[str, str]], row: list[str], folder: Path) -> dict[str, str]:
    cells = {}
    # A row may end before its last empty cells.
    for (name, unit), text in zip(headings, chain(row, repeat("")), strict=False):
        if name in FILES and text:
            cells[name] = str(_as_on_disk(folder, text.replace("\\", "/")))
        elif name in CALIBRATION and unit and (number := split_quantity(text)) and not number[1]:
            cells[name] = f"{text} {unit}"
        elif name in COLUMNS:
            cells[name] = text
    return cells
