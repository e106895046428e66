"""Walk the input folders, and account for every file that is passed over."""

import os
import re
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from unicodedata import normalize

from ...base.notices import Notice, note, warning
from ...io.formats.files import SUFFIXES, is_summary_table, is_track_folder
from ...io.movies.opening import is_movie, movie_files
from ...io.transaction import is_draft
from ..checksums import Manifest
from ..loading import names_movie
from ..settings_file import descriptions_among
from .folder import CACHE, MARKER, ResultFolder

# The reasons that other code acts on.
NOT_OF_PATTERN = note("not of the pattern")
UNKNOWN_SUFFIX = note("not named as a track file or a movie")


@dataclass
class Search:
    """``skipped`` gives the reason for each path, as a warning if data may be missed."""

    out: Path
    pattern: str | None
    found: list[Path] = field(default_factory=list)
    movies: set[Path] = field(default_factory=set)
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
            elif path.is_dir() and not is_one_input(path):
                inner.append(path)
            elif self.pattern and not _matches(path, self.pattern):
                self.skipped[path] = NOT_OF_PATTERN
            elif not (self.pattern or _has_known_suffix(path)):
                self.skipped[path] = UNKNOWN_SUFFIX
            else:
                self.consider(path)
        return inner

    def consider(self, path: Path) -> None:
        """Take a file, unless its content shows that it is no cell of its own."""
        if not names_movie(path):
            if is_summary_table(path):
                self.skipped[path] = note("TrackMate's table of tracks or edges, with no points")
            else:
                self.found.append(path)
        elif not is_movie(path):
            self.skipped[path] = note("a single image or a mask, not a movie")
        elif not path.is_dir() and (first := movie_files(path)[0]) != path:
            self.skipped[path] = note(f"a part of the movie {first.name}")
        else:
            self.found.append(path)
            self.movies.add(path)

    def skip_tracked_movies(self, named: set[Path]) -> None:
        """A movie whose tracks lie beside it is the same cell, and counts only if it was named."""
        track_files = [p for p in self.found if p not in self.movies and p not in self.skipped]
        for movie in self.movies - named:
            stem = re.escape(movie.stem.removesuffix(".ome"))
            # Trackers add an ending to the movie's name. But cell1 is not cell10 or cell1_2.
            named_after = re.compile(rf"{stem}[\W_]+[^\W\d_].*")
            for path in track_files:
                if path.parent == movie.parent and named_after.fullmatch(path.name):
                    self.skipped[movie] = note(f"a movie whose tracks are in {path.name}")


def is_one_input(folder: Path) -> bool:
    """Whether a folder is a store of tracks or the frames of one movie, and not a set of cells."""
    if is_track_folder(folder):
        return True
    return is_movie(folder) and not is_movie(movie_files(folder)[0])


def _has_known_suffix(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in SUFFIXES or names_movie(path)


def _matches(path: Path, pattern: str) -> bool:
    return PurePath(normalize("NFC", str(path))).match(normalize("NFC", pattern))


def _exported(folder: Path, entries: list[Path]) -> set[Path]:
    """Our settings files among these, and the tables that they describe."""
    found = set()
    for path, description in descriptions_among(p for p in entries if p.suffix == ".json").items():
        manifest = Manifest(folder, description.get("outputs", {}))
        found |= {path, *(folder / name for name in manifest.checksums if manifest.owns(name))}
    return found
