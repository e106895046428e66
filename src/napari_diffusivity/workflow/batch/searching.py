"""Walk the input folders, and account for every file that is passed over."""

import os
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from ...base.notices import Notice, note, warning
from ...io.formats.files import SUFFIXES
from ...io.transaction import is_draft
from ..checksums import Manifest
from ..settings_file import descriptions_among
from .folder import CACHE, MARKER, ResultFolder

# The reasons that other code acts on.
NOT_OF_PATTERN, UNKNOWN_SUFFIX = note("not of the pattern"), note("not named as a track file")


@dataclass
class Search:
    """``skipped`` gives the reason for each path, as a warning if data may be missed."""

    out: Path
    pattern: str | None
    found: list[Path] = field(default_factory=list)
    skipped: dict[Path, Notice] = field(default_factory=dict)
    _seen: dict[Path, Path] = field(default_factory=dict)

    def walk(self, roots: list[Path]) -> None:
        """Links are followed last, so that a folder goes by its own name if it has one."""
        queue = deque(roots)
        while queue:
            folder = queue.popleft()
            first = self._seen.setdefault(folder.resolve(), folder)
            if first != folder:
                self.skipped[folder] = warning(f"it leads to the folder {first.name} again")
                continue
            for inner in self._look_into(folder):
                if inner.is_symlink():
                    queue.append(inner)
                else:
                    queue.appendleft(inner)

    def _look_into(self, folder: Path) -> list[Path]:
        """Sort a folder's files into found and skipped, and return its subfolders."""
        try:
            entries = sorted(folder.iterdir())
        except OSError as error:
            self.skipped[folder] = warning(f"it cannot be opened ({error.strerror})")
            return []
        results, exported, inner = ResultFolder(folder), _exported(folder, entries), []
        is_out = folder.resolve() == self.out.resolve()
        for path in entries:
            if path.name in (MARKER, CACHE) or (is_out and is_draft(path)):
                continue
            if results.owns(path.name) or path in exported:
                # This run's own are not listed, or a second run would differ from the first.
                if not is_out:
                    self.skipped[path] = note("a result of this program")
            elif path.name.startswith((".", "~$")):
                self.skipped[path] = note("hidden")
            elif not os.path.exists(path):  # noqa: PTH110
                self.skipped[path] = warning("it is a link that leads nowhere")
            elif path.is_dir():
                inner.append(path)
            elif self.pattern and not path.match(self.pattern):
                self.skipped[path] = NOT_OF_PATTERN
            elif not self.pattern and path.suffix.lower() not in SUFFIXES:
                self.skipped[path] = UNKNOWN_SUFFIX
            else:
                self.found.append(path)
        return inner


def _exported(folder: Path, entries: list[Path]) -> set[Path]:
    """Our settings files among these, and the tables that they describe."""
    found = set()
    for path, description in descriptions_among(p for p in entries if p.suffix == ".json").items():
        manifest = Manifest(folder, description.get("outputs", {}))
        found |= {path, *(folder / name for name in manifest.checksums if manifest.owns(name))}
    return found
