"""The folder of results, and its record of what we wrote there. Nothing else in it is replaced."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...base.errors import InputError
from ...io.writing import replacing
from ..export import not_ours
from ..input_paths import mark_of

MARKER = ".diffusivity-batch"
OUTPUTS = (
    "summary.csv",
    "combined.csv",
    "comparison.csv",
    "files.png",
    "skipped.csv",
    "report.pdf",
)
TABLES, ANSWERS, CACHE = "tables", "answers", ".diffusivity-cache"
_WHOLE_FOLDER = ["folder"]


class ResultFolder:
    def __init__(self, path: Path) -> None:
        self.path, self._marks = path, _recorded(path)

    def holds(self, name: str) -> bool:
        """Whether this file or subfolder is as we left it."""
        marks = self._marks.get(name, [])
        return marks == _WHOLE_FOLDER or (bool(marks) and mark_of(self.path / name) in marks)

    def claim(self, files: Iterable[str], folders: Iterable[str]) -> None:
        """Refuse, before any work is done, what would replace another's file."""
        self._require_ours(files)
        for name in folders:
            if not self.holds(name) and any((self.path / name).glob("*")):
                raise not_ours(self.path / name)
            self._marks[name] = _WHOLE_FOLDER
        make_folder(self.path)
        self._save()

    @contextmanager
    def replacing(self, names: list[str]) -> Iterator[dict[str, Path]]:
        """Yield a draft for each name. All take their places, or none."""
        self._require_ours(names)
        with replacing(*(self.path / name for name in names)) as drafts:
            yield dict(zip(names, drafts, strict=True))
            # Both the old and the new count as ours, in case the run is killed in between.
            for name, draft in zip(names, drafts, strict=True):
                self._marks[name] = [*filter(None, map(mark_of, (self.path / name, draft)))]
            self._save()

    def _require_ours(self, names: Iterable[str]) -> None:
        for name in names:
            if (self.path / name).exists() and not self.holds(name):
                raise not_ours(self.path / name)

    def _save(self) -> None:
        with replacing(self.path / MARKER) as (draft,):
            draft.write_text(json.dumps(self._marks), encoding="utf-8")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write into {path}: {error.strerror}.") from error


def _recorded(folder: Path) -> dict[str, list[str]]:
    try:
        text = (folder / MARKER).read_bytes()
    except OSError:
        return {}
    with suppress(ValueError):
        if isinstance(marks := json.loads(text), dict):
            return marks
    # An empty marker is from before the record was kept, and stands for the outputs of that time.
    marks = {TABLES: _WHOLE_FOLDER}
    with suppress(OSError), (folder / OUTPUTS[0]).open("rb") as summary:
        if summary.readline().startswith(b"file,condition,n_tracks,"):
            marks |= {name: [*filter(None, [mark_of(folder / name)])] for name in OUTPUTS[:4]}
    return marks
