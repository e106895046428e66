"""Walk the input folders, and account for every file that is passed over."""

import os
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from ...base.wording import Caution
from ...io.formats.files import SUFFIXES
from ..export import is_settings_file, read_description
from ..input_paths import mark_of
from .folder import CACHE, MARKER, ResultFolder


@dataclass
class Search:
    out: Path
    pattern: str | None
    found: list[Path] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)
    _seen: dict[Path, Path] = field(default_factory=dict)

    def walk(self, roots: list[Path]) -> None:
        """Links are followed last, so that a folder goes by its own name if it has one."""
        queue = deque(roots)
        while queue:
            folder = queue.popleft()
            if (first := self._seen.setdefault(folder.resolve(), folder)) != folder:
                self.skipped[folder] = Caution(f"it leads to the folder {first.name} again")
                continue
            for inner in self._look_into(folder):
                (queue.append if inner.is_symlink() else queue.appendleft)(inner)

    def _look_into(self, folder: Path) -> list[Path]:
        try:
            entries = sorted(folder.iterdir())
        except OSError as error:
            self.skipped[folder] = Caution(f"it cannot be opened ({error.strerror})")
            return []
        results, exported, inner = ResultFolder(folder), _exported(entries), []
        is_out = folder.resolve() == self.out.resolve()
        for path in entries:
            if path.name in (MARKER, CACHE) or (is_out and _is_draft(path)):
                continue
            if results.holds(path.name) or path in exported:
                # This run's own are not listed, or a second run would differ from the first.
                self.skipped |= {} if is_out else {path: "a result of this program"}
            elif path.name.startswith((".", "~$")):
                self.skipped[path] = "hidden"
            elif not os.path.exists(path):  # noqa: PTH110
                self.skipped[path] = Caution("it is a link that leads nowhere")
            elif path.is_dir():
                inner.append(path)
            elif self.pattern and not path.match(self.pattern):
                self.skipped[path] = "not of the pattern"
            elif not self.pattern and path.suffix.lower() not in SUFFIXES:
                self.skipped[path] = "not named as a track file"
            else:
                self.found.append(path)
        return inner


def _is_draft(path: Path) -> bool:
    return path.name.startswith(".") and ".part" in path.suffixes


def _exported(entries: list[Path]) -> set[Path]:
    """Our settings files among these, and the tables that they describe."""
    found = set()
    for path in entries:
        if path.suffix == ".json" and is_settings_file(path):
            marks = read_description(path).get("outputs", {})
            found |= {
                path,
                *(p for p in entries if p.name in marks and mark_of(p) == marks[p.name]),
            }
    return found
