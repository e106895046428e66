"""Which files an experiment has, and the condition of each."""

import csv
import io
import os
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from ...base.errors import InputError
from ...io.columns.names import listed
from ...io.formats.files import SUFFIXES, naming
from ...io.formats.sniffing import SEPARATORS, to_utf8

# Marks a folder of results, so that no later run takes them for input.
MARKER = ".diffusivity-batch"


@dataclass(frozen=True)
class Item:
    """``name`` is the path below the folder that all inputs share."""

    path: Path
    name: str
    condition: str | None


def find_items(
    inputs: list[Path], out: Path, sheet: Path | None = None, pattern: str | None = None
) -> list[Item]:
    """Without a sample sheet, a file's condition is the first subfolder in its name."""
    roots = [Path(os.path.abspath(path.expanduser())) for path in inputs]  # noqa: PTH100
    if missing := [root for root in roots if not root.exists()]:
        raise InputError(f"There is no file or folder {missing[0]}.")
    if any(root.resolve().is_relative_to(out.resolve()) and root.is_dir() for root in roots):
        raise InputError("The output folder must not be, or contain, an input folder.")
    paths = {
        p for root in roots for p in (_search(root, out, pattern) if root.is_dir() else [root])
    }
    paths = {path for path in paths if sheet is None or path.resolve() != sheet.resolve()}
    if not paths:
        raise InputError(f"No track files were found. Names should end in {', '.join(SUFFIXES)}.")
    base = os.path.commonpath([root if root.is_dir() else root.parent for root in roots])
    items = []
    for path in sorted(paths):
        below = path.relative_to(base)
        items.append(Item(path, below.as_posix(), below.parts[0] if len(below.parts) > 1 else None))
    return items if sheet is None else _with_sheet(items, sheet)


def _search(root: Path, out: Path, pattern: str | None) -> list[Path]:
    found = []
    for folder, folders, names in os.walk(root):
        if MARKER in names or Path(folder).resolve() == out.resolve():
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths = [Path(folder, name) for name in names if not name.startswith((".", "~$"))]
        found += [
            p for p in paths if (p.match(pattern) if pattern else p.suffix.lower() in SUFFIXES)
        ]
    return found


def _with_sheet(items: list[Item], sheet: Path) -> list[Item]:
    conditions: dict[str, str] = {}
    for file, condition in _read_sheet(sheet):
        wanted = PurePosixPath(file.replace("\\", "/"))
        exact = [item for item in items if item.name == str(wanted) or item.path == Path(file)]
        found = exact or [
            item
            for item in items
            if any(p.parts[-len(wanted.parts) :] == wanted.parts for p in _spellings(item.path))
        ]
        if len(found) != 1:
            problem = (
                f"could be any of {listed(i.name for i in found)}" if found else "is not an input"
            )
            raise InputError(f"{sheet.name} lists {file!r}, which {problem}.")
        if conditions.setdefault(found[0].name, condition) != condition:
            raise InputError(f"{sheet.name} gives {file!r} two conditions.")
    return [replace(item, condition=conditions.get(item.name) or None) for item in items]


def _spellings(path: Path) -> tuple[Path, Path]:
    return path, path.with_suffix("")


def _read_sheet(sheet: Path) -> list[tuple[str, str]]:
    with naming(sheet):
        text = to_utf8(sheet.read_bytes())[0].decode()
        for separator in SEPARATORS[:-1]:
            reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
            rows = [[cell.strip() for cell in row] for row in reader]
            for at, row in enumerate(rows):
                header = [cell.lower() for cell in row]
                if "file" in header and "condition" in header:
                    cells = [dict(zip(header, below, strict=False)) for below in rows[at + 1 :]]
                    return [(c["file"], c.get("condition", "")) for c in cells if c.get("file")]
        raise InputError("A sample sheet is a CSV file with the columns file and condition.")
