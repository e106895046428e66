"""Which files an experiment has, and what is known of each."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath, PurePosixPath
from typing import Any
from unicodedata import normalize

from ...base.errors import InputError
from ...base.notices import Notice, note, warning
from ...io.columns.names import listed
from ...io.formats.files import SUFFIXES
from ...io.movies.opening import MOVIE_SUFFIXES
from .searching import NOT_OF_PATTERN, UNKNOWN_SUFFIX, Search, is_one_input
from .sheet import FILES, SETTINGS, read_sheet

# Python holds each byte of a file name that is not UTF-8 as a surrogate. Most are Latin-1.
_LATIN_1 = {0xDC00 + code: code for code in range(0x80, 0x100)}


@dataclass(frozen=True)
class InputFile:
    """``name`` is the path below the folder that all inputs share. ``settings`` are its own."""

    path: Path
    name: str
    condition: str | None
    replicate: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    labels: Path | None = None
    is_movie: bool = False


@dataclass(frozen=True)
class Inputs:
    """``skipped`` gives the reason for each name that was passed over.

    ``auxiliary`` are the sample sheet, the label images, the regions and the files of precisions.
    """

    files: list[InputFile]
    skipped: dict[str, Notice]
    notices: list[Notice]
    auxiliary: list[Path]


def absolute(path: str | os.PathLike[str]) -> Path:
    """With links left as they are, since a link's name may be the condition."""
    return Path(os.path.abspath(Path(path).expanduser()))  # noqa: PTH100


def readable(text: str) -> str:
    """Text that may hold a file name, in a form that tables hold and that sample sheets match."""
    return normalize("NFC", text.translate(_LATIN_1))


def find_inputs(
    roots: list[Path],
    out: Path,
    *,
    sheet: Path | None,
    pattern: str | None,
    labels: str | None,
    region: str | None,
    auxiliary: Sequence[Path],
) -> Inputs:
    """Without a sample sheet, a file's condition is the first subfolder in its name."""
    if missing := [root for root in roots if not root.exists()]:
        raise InputError(f"There is no file or folder {missing[0]}.")
    folders = [root for root in roots if root.is_dir() and not is_one_input(root)]
    if any(root.is_dir() and root.resolve().is_relative_to(out.resolve()) for root in roots):
        raise InputError("The output folder must not be, or contain, an input folder.")
    search, named_files = Search(out, pattern), {root for root in roots if root not in folders}
    search.walk(folders)
    for path in named_files.difference(search.found):
        search.skipped.pop(path, None)
        search.consider(path)
    tops = [root if root in folders else root.parent for root in roots]
    every = sorted({*search.found, *search.skipped})
    names = dict(zip(every, map(readable, names_below(tops, every)), strict=True))
    files = [
        InputFile(
            path,
            names[path],
            _first_folder(names[path]),
            settings={"region": str(_companion(path, region))} if region else {},
            labels=_companion(path, labels) if labels else None,
            is_movie=path in search.movies,
        )
        for path in sorted(search.found)
    ]
    rows, unused = read_sheet(sheet) if sheet else ([], [])
    auxiliary = [*auxiliary, *filter(None, [sheet, *(file.labels for file in files)])]
    auxiliary += [Path(file.settings["region"]) for file in files if region]
    auxiliary += [Path(row[name]) for row in rows for name in FILES if row.get(name)]
    # A file that the user names is analysed, even if it also holds another file's precisions.
    not_analysed = {path.resolve() for path in auxiliary}
    not_analysed -= {path.resolve() for path in named_files if path != sheet}
    for path in every:
        if path.resolve() in not_analysed:
            search.skipped[path] = note("a sample sheet, region, label image or file of precisions")
    search.skip_tracked_movies(named_files)
    files = [file for file in files if file.path not in search.skipped]
    if not files:
        suffixes = ", ".join(dict.fromkeys([*SUFFIXES, *MOVIE_SUFFIXES]))
        raise InputError(f"No track files or movies were found. Names should end in {suffixes}.")
    skipped = {names[path]: why for path, why in search.skipped.items()}
    notices = _about_empty_folders(files, skipped)
    if sheet is not None:
        files = _with_sheet(files, rows, sheet)
        if unused:
            notices.append(note(f"These columns of {sheet.name} are not used: {listed(unused)}."))
    return Inputs(files, dict(sorted(skipped.items())), notices, list(auxiliary))


def names_below(tops: Sequence[PurePath], paths: Sequence[PurePath]) -> list[str]:
    """Each path from the folder that all ``tops`` share. Drives share none, so each has its own."""
    if len({top.anchor for top in tops}) == 1:
        base = next(
            p for p in (tops[0], *tops[0].parents) if all(t.is_relative_to(p) for t in tops)
        )
        return [path.relative_to(base).as_posix() for path in paths]
    names_clash = len({top.name for top in tops if top.name}) < len(set(tops))
    names = []
    for path in paths:
        top = next(top for top in tops if path.is_relative_to(top))
        drive = "".join(filter(str.isalnum, top.drive))
        prefix = "_".join(filter(None, [drive, *top.parts[1:]])) if names_clash else top.name
        names.append(str(PurePosixPath(prefix, *path.relative_to(top).parts)))
    return names


def _first_folder(name: str) -> str | None:
    return name.split("/")[0] if "/" in name else None


def _companion(path: Path, pattern: str) -> Path:
    """A file's own mask if the pattern holds {stem}, or else the one that all files share."""
    own = Path(pattern.replace("{stem}", path.stem)).expanduser()
    return path.parent / own if "{stem}" in pattern else absolute(own)


def _about_empty_folders(files: list[InputFile], skipped: dict[str, Notice]) -> list[Notice]:
    """A subfolder whose files all have other names may be a condition that went missing."""
    misnamed = [name for name, why in skipped.items() if why in (NOT_OF_PATTERN, UNKNOWN_SUFFIX)]
    lost = set(map(_first_folder, misnamed)) - {None, *(file.condition for file in files)}
    return [
        warning(f"The folder {name} gave no track file or movie. See skipped.csv.")
        for name in sorted(map(str, lost))
    ]


def _with_sheet(files: list[InputFile], rows: list[dict[str, str]], sheet: Path) -> list[InputFile]:
    row_of_file: dict[str, dict[str, str]] = {}
    for row in rows:
        entry = row.pop("file")
        earlier = row_of_file.setdefault(_file_named(entry, files, sheet).name, row)
        if differing := [name for name in row if row[name] != earlier[name]]:
            raise InputError(f"{sheet.name} gives {entry!r} two {differing[0]}s.")
    has_conditions, described = any("condition" in row for row in rows), []
    for file in files:
        row = {name: text for name, text in row_of_file.get(file.name, {}).items() if text}
        own = replace(
            file,
            condition=row.get("condition") if has_conditions else file.condition,
            replicate=row.get("replicate"),
            settings=file.settings | _settings_in(row),
            labels=Path(row["labels"]) if "labels" in row else file.labels,
        )
        described.append(own)
    lacking = [file.name for file in described if file.condition and not file.replicate]
    if lacking and any(file.replicate for file in described):
        raise InputError(f"{sheet.name} gives replicates, but none for {listed(lacking)}.")
    return described


def _settings_in(row: dict[str, str]) -> dict[str, Any]:
    settings: dict[str, Any] = {name: row[name] for name in SETTINGS if name in row}
    for name in ("channel", "position"):
        if row.get(name, "").isdecimal():
            settings[name] = int(row[name])
    return settings


def _file_named(entry: str, files: list[InputFile], sheet: Path) -> InputFile:
    """The file that a sheet means: by its whole name, or else by the end of its path."""
    wanted = PurePosixPath(entry.replace("\\", "/"))
    found = [file for file in files if file.name == str(wanted) or file.path == Path(entry)]
    found = found or [file for file in files if _ends_with(file.path, wanted)]
    if len(found) != 1:
        problem = f"could be any of {listed(f.name for f in found)}" if found else "is not an input"
        raise InputError(f"{sheet.name} lists {entry!r}, which {problem}.")
    return found[0]


def _ends_with(path: Path, tail: PurePosixPath) -> bool:
    """The tail may leave out the suffix."""
    path = Path(readable(str(path)))
    return any(
        each.parts[-len(tail.parts) :] == tail.parts for each in (path, path.with_suffix(""))
    )
