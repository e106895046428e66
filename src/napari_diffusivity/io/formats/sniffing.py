"""Work out how a delimited text file is laid out."""

import codecs
import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from operator import itemgetter

from ...base.errors import InputError
from ...base.notices import Notice, note
from ...base.units import common_unit
from ..columns.names import distinct, likely_role, without_square
from ..columns.numbers import MISSING, decimal_marks, is_number
from ..table import check_width, numbered_names

# A space stands for any run of blanks.
SEPARATORS = (",", "\t", ";", "|", " ")
# The layout is judged from the start of the file: these bytes, and in them these lines.
HEAD_BYTES = 1 << 20
MAX_TITLE_LINES = 500
SAMPLE_LINES = 300
# A row of units and the like may stand under the header, so data begin within this many rows.
_ROWS_TO_DATA = 5
# This many rows of numbers in a run show that the header has been passed.
_ROWS_PAST_HEADER = 20
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Between blanks: a quoted cell, or a word with any bracketed unit that follows it.
_BLANK_SEPARATED = re.compile(r'"((?:[^"]|"")*)"|(\S+(?: [\[(][^\s\])]*[\])])?)')


@dataclass(frozen=True)
class Layout:
    """How a text table is written.

    Attributes
    ----------
    body_start, body_line : the byte offset and the line number at which the data begin.
    sample : the cells of the first rows of data.
    units, decimal, constants, unnamed : as in `Table`.
    """

    separator: str
    names: list[str]
    units: dict[str, str]
    decimal: str
    body_start: int
    body_line: int
    sample: list[list[str]]
    constants: dict[str, str]
    unnamed: bool


def to_utf8(raw: bytes, *, partial: bool = False) -> tuple[bytes, list[Notice]]:
    """Text of any common encoding as UTF-8, with a note if the encoding was a guess."""
    encoding = next((name for bom, name in _BOMS if raw.startswith(bom)), None)
    start = raw[:2000]
    if encoding is None and b"\0" in start:
        # In UTF-16 text with Latin letters, every other byte is zero.
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.05 * len(start):
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    notes = []
    if encoding:
        try:
            raw = codecs.getincrementaldecoder(encoding)().decode(raw, not partial).encode()
        except UnicodeError as error:
            raise InputError(f"It is not valid {encoding} text, and may be cut short.") from error
    raw = raw.removeprefix(codecs.BOM_UTF8)
    if b"\0" in raw:
        # Zeiss's software puts one on a line of its own, above its footer.
        raw = re.sub(rb"(?<=[\r\n])\0(?=[\r\n]|\Z)", b"", raw, count=1)
    if re.search(rb"[\x00-\x08\x0e-\x19]", raw[:4096]):
        raise InputError("It is not a text table, nor any other format that can be read.")
    if not raw.isascii():
        try:
            codecs.getincrementaldecoder("utf-8")().decode(raw, not partial)
        except UnicodeDecodeError:
            raw = raw.decode("cp1252", errors="replace").encode()
            notes.append(note("The file is not UTF-8, so its text was read as Windows-1252."))
    # Old DOS programs end a file with Ctrl-Z.
    return raw.rstrip(b"\x1a"), notes


def split_line(line: str, separator: str) -> list[str]:
    """A line's cells without padding. A whole line that a spreadsheet quoted is unwrapped.

    >>> split_line('"id,""x [nm]"", y"', ",")
    ['id', 'x [nm]', 'y']
    """
    if separator == " ":
        return [
            quoted.replace('""', '"') or word for quoted, word in _BLANK_SEPARATED.findall(line)
        ]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if cells and cells[0].count(separator) > 1 and not any(cells[1:]):
            cells = next(csv.reader(cells[:1], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def sniff(text: bytes, wanted: Collection[str] = ()) -> Layout:
    """The layout of UTF-8 text. ``wanted`` are column names that the user has given."""
    raw_lines = text[:HEAD_BYTES].splitlines(keepends=True)
    if len(text) >= HEAD_BYTES and len(raw_lines) > 1:
        raw_lines.pop()
    raw_lines = raw_lines[: MAX_TITLE_LINES + 1 + SAMPLE_LINES]
    lines = [line.decode(errors="replace").rstrip("\r\n") for line in raw_lines]
    if not any(line.strip() for line in lines):
        raise InputError("It is empty.")
    found = _find_header(lines, wanted)
    separator, at, header = found or _find_first_row(lines)
    check_width(len(header))

    rows = [split_line(line, separator) for line in lines[at + 1 : at + 1 + SAMPLE_LINES]]
    n_subheaders = next((n for n, row in enumerate(rows) if any(map(is_number, row))), len(rows))
    sample = [row for row in rows[n_subheaders:] if any(row) and not row[0].startswith("#")]
    if sample and all(len(row) == len(header) + 1 for row in sample):
        # R writes row names under no heading; other tools end each row with a separator.
        header = ["", *header] if any(row[-1] for row in sample) else [*header, ""]
    names = distinct(header)
    body = at + 1 + n_subheaders
    return Layout(
        separator,
        names,
        _units(names, rows[:n_subheaders]),
        _decimal_mark(names, sample, separator),
        sum(map(len, raw_lines[:body])),
        body + 1,
        sample,
        _constants([split_line(line, separator) for line in lines[: max(at, 0)]]),
        found is None,
    )


def _find_header(lines: list[str], wanted: Collection[str]) -> tuple[str, int, list[str]] | None:
    """The separator, line number and cells of the likeliest header, if there is one.

    It is the line that names the most known columns, or else one that stands above numbers.
    """
    headers = []
    for separator in SEPARATORS:
        rows = _leading_rows(lines, separator)
        for index, (at, cells) in enumerate(rows):
            is_text = len(cells) > 1 and sum(map(is_number, cells)) <= len(cells) / 2
            if at > MAX_TITLE_LINES or not is_text:
                continue
            n_known = len(
                {cell if cell in wanted else likely_role(cell) for cell in cells} - {None}
            )
            is_above_data = any(
                abs(len(row) - len(cells)) <= 1 and sum(map(is_number, row)) > 1
                for _, row in rows[index + 1 : index + 1 + _ROWS_TO_DATA]
            )
            # Prose is full of spaces and short words, so there the data must bear a header out,
            # and its number of cells counts for nothing.
            if is_above_data or (n_known >= 3 and separator != " "):
                n_cells = 0 if separator == " " else len(cells) - cells.count("")
                # One known name may be chance, and three are as good as more.
                rank = (min(n_known, 3) if n_known > 1 else 0, is_above_data, n_cells)
                headers.append((rank, (separator, at, cells)))
    return max(headers, key=itemgetter(0))[1] if headers else None


def _leading_rows(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """The number and cells of each line that is not empty, until well into the data."""
    rows, numeric_run = [], 0
    for at, line in enumerate(lines[: MAX_TITLE_LINES + 1 + _ROWS_TO_DATA]):
        cells = split_line(line.lstrip("#% "), separator)
        if any(cells):
            rows.append((at, cells))
            numeric_run = numeric_run + 1 if sum(map(is_number, cells)) > 2 else 0
        if numeric_run == _ROWS_PAST_HEADER:
            break
    return rows


def _find_first_row(lines: list[str]) -> tuple[str, int, list[str]]:
    """For rows of numbers with no header: as `_find_header`, with numbers for names."""
    for at, line in enumerate(lines[: MAX_TITLE_LINES + 1]):
        # Commas come last, since they may be decimal marks.
        for separator in ("\t", ";", "|", " ", ","):
            cells = split_line(line, separator)
            numbers = [cell for cell in cells if is_number(cell) and not cell.endswith(",")]
            if len(numbers) > 2 and all(cell in numbers or cell in MISSING for cell in cells):
                return separator, at - 1, numbered_names(len(cells))
    raise InputError(
        f"No rows of numbers were found within the limit of {MAX_TITLE_LINES} lines of titles."
    )


def _constants(above: list[list[str]]) -> dict[str, str]:
    """A row of names over a row of values, just above the header."""
    rows = [row for row in above if any(row)][-2:]
    return dict(zip(*rows, strict=False)) if len(rows) == 2 else {}


def _units(names: list[str], subheaders: list[list[str]]) -> dict[str, str]:
    units = {}
    for row in subheaders:
        for name, cell in zip(names, row, strict=False):
            if match := re.fullmatch(r"[\[(](.+)[\])]", cell):
                units[name] = match[1].strip()
            elif cell not in MISSING and cell.islower() and common_unit(without_square(cell)):
                units[name] = cell
    return units


def _decimal_mark(names: list[str], sample: list[list[str]], separator: str) -> str:
    measured = [n for n, name in enumerate(names) if likely_role(name) not in (None, "track_id")]
    sure, doubtful = decimal_marks(row[n] for row in sample for n in measured if n < len(row))
    if not sure:
        sure = decimal_marks(cell for row in sample for cell in row)[0]
    if len(sure) == 1:
        return sure.pop()
    return "," if not sure and doubtful == {","} and separator == ";" else "."
