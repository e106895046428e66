"""Which files an experiment has, and what is known of each."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath, PurePosixPath

from ...base.errors import InputError
from ...base.wording import Caution
from ...io.columns.names import listed
from ...io.formats.files import SUFFIXES
from .searching import Search
from .sheet import CALIBRATION, read_sheet


@dataclass(frozen=True)
class Item:
    """``name`` is the path below the folder that all inputs share. ``settings`` are its own."""

    path: Path
    name: str
    condition: str | None
    replicate: str | None = None
    settings: dict[str, str] = field(default_factory=dict)
    labels: Path | None = None


@dataclass(frozen=True)
class Inputs:
    """``skipped`` gives the reason for each name that was passed over."""

    items: list[Item]
    skipped: dict[str, str]
    notes: list[str]
    other_files: list[Path]


def absolute(path: str | os.PathLike[str]) -> Path:
    """With links left as they are, since a link's name may be the condition."""
    return Path(os.path.abspath(Path(path).expanduser()))  # noqa: PTH100


def find_inputs(
    roots: list[Path],
    out: Path,
    *,
    sheet: Path | None,
    pattern: str | None,
    labels: str | None,
    others: Sequence[Path],
) -> Inputs:
    """Without a sample sheet, a file's condition is the first subfolder in its name."""
    if missing := [root for root in roots if not root.exists()]:
        raise InputError(f"There is no file or folder {missing[0]}.")
    folders = [root for root in roots if root.is_dir()]
    if any(folder.resolve().is_relative_to(out.resolve()) for folder in folders):
        raise InputError("The output folder must not be, or contain, an input folder.")
    search, named_files = Search(out, pattern), {root for root in roots if root not in folders}
    search.walk(folders)
    paths = sorted({*search.found, *named_files})
    tops = [root if root in folders else root.parent for root in roots]
    every = [*paths, *search.skipped]
    names = dict(zip(every, names_below(tops, every), strict=True))
    items = [
        Item(path, names[path], _first_folder(names[path]), labels=_labels_of(path, labels))
        for path in paths
    ]
    rows, unused = read_sheet(sheet) if sheet else ([], [])
    helpers = [*others, *filter(None, [sheet, *(item.labels for item in items)])]
    helpers += [
        Path(row[name]) for row in rows for name in ("labels", "errors_from") if row.get(name)
    ]
    helping = {path.resolve() for path in helpers} - {
        path.resolve() for path in named_files if path != sheet
    }
    skipped = {names[path]: why for path, why in search.skipped.items() if path not in named_files}
    skipped |= {
        names[path]: "a sample sheet, label image or file of errors"
        for path in every
        if path.resolve() in helping
    }
    if not (items := [item for item in items if item.name not in skipped]):
        raise InputError(f"No track files were found. Names should end in {', '.join(SUFFIXES)}.")
    notes = _about_empty_folders(items, skipped)
    if sheet is not None:
        notes += [f"These columns of {sheet.name} are not used: {listed(unused)}."] * bool(unused)
        items = _with_sheet(items, rows, sheet)
    return Inputs(items, dict(sorted(skipped.items())), notes, helpers)


def names_below(tops: Sequence[PurePath], paths: Sequence[PurePath]) -> list[str]:
    """Each path from the folder that all ``tops`` share. Drives share none, so each has its own."""
    if len({top.anchor for top in tops}) == 1:
        base = next(
            p for p in (tops[0], *tops[0].parents) if all(t.is_relative_to(p) for t in tops)
        )
        return [path.relative_to(base).as_posix() for path in paths]
    alike = len({top.name for top in tops if top.name}) < len(set(tops))
    names = []
    for path in paths:
        top = next(top for top in tops if path.is_relative_to(top))
        whole = "_".join(filter(None, ["".join(filter(str.isalnum, top.drive)), *top.parts[1:]]))
        names.append(PurePosixPath(whole if alike else top.name, *path.relative_to(top).parts))
    return list(map(str, names))


def _first_folder(name: str) -> str | None:
    return name.split("/")[0] if "/" in name else None


def _labels_of(path: Path, pattern: str | None) -> Path | None:
    if pattern is None:
        return None
    own = Path(pattern.replace("{stem}", path.stem)).expanduser()
    return path.parent / own if "{stem}" in pattern else absolute(own)


def _about_empty_folders(items: list[Item], skipped: dict[str, str]) -> list[str]:
    """They may be conditions that went missing."""
    named_otherwise = [name for name, why in skipped.items() if why.startswith("not ")]
    lost = set(map(_first_folder, named_otherwise)) - {None, *(item.condition for item in items)}
    return [
        Caution(f"The folder {name} gave no track file. See skipped.csv.")
        for name in sorted(map(str, lost))
    ]


def _with_sheet(items: list[Item], rows: list[dict[str, str]], sheet: Path) -> list[Item]:
    said: dict[str, dict[str, str]] = {}
    for row in rows:
        file = row.pop("file")
        earlier = said.setdefault(_item_named(file, items, sheet).name, row)
        if differing := [name for name in row if row[name] != earlier[name]]:
            raise InputError(f"{sheet.name} gives {file!r} two {differing[0]}s.")
    has_conditions, told = any("condition" in row for row in rows), []
    for item in items:
        row = {name: text for name, text in said.get(item.name, {}).items() if text}
        own = replace(
            item,
            condition=row.get("condition") if has_conditions else item.condition,
            replicate=row.get("replicate"),
            settings={name: row[name] for name in (*CALIBRATION, "errors_from") if name in row},
            labels=Path(row["labels"]) if "labels" in row else item.labels,
        )
        told.append(own)
    lacking = [item.name for item in told if item.condition and not item.replicate]
    if lacking and any(item.replicate for item in told):
        raise InputError(f"{sheet.name} gives replicates, but none for {listed(lacking)}.")
    return told


def _item_named(file: str, items: list[Item], sheet: Path) -> Item:
    wanted = PurePosixPath(file.replace("\\", "/"))
    found = [item for item in items if item.name == str(wanted) or item.path == Path(file)] or [
        item
        for item in items
        for path in {item.path, item.path.with_suffix("")}
        if path.parts[-len(wanted.parts) :] == wanted.parts
    ]
    if len(found) != 1:
        problem = f"could be any of {listed(i.name for i in found)}" if found else "is not an input"
        raise InputError(f"{sheet.name} lists {file!r}, which {problem}.")
    return found[0]
