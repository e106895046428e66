"""The folder of results, and its record of what we wrote there. Nothing else in it is replaced."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...io.transaction import Transaction, check_output, transaction
from ..checksums import Manifest, checksum, not_ours

# The hidden file that holds the folder's manifest.
MARKER = ".diffusivity-batch"
OUTPUTS = (
    "summary.csv",
    "combined.csv",
    "comparison.csv",
    "files.png",
    "skipped.csv",
    "report.pdf",
    "methods.txt",
)
TABLES, ANSWERS, TRACKS, CACHE = "tables", "answers", "tracks", ".diffusivity-cache"
# In place of a checksum, for a subfolder that is all ours.
_WHOLE_FOLDER = ["folder"]


class ResultFolder:
    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        self.path, self._inputs = path, list(inputs)
        self._manifest = Manifest(path, _recorded_checksums(path))

    def owns(self, name: str) -> bool:
        """Whether this file or subfolder is as we left it."""
        return self._manifest.checksums.get(name) == _WHOLE_FOLDER or self._manifest.owns(name)

    def claim(self, files: Iterable[str], subfolders: list[str]) -> None:
        """Refuse, before any work is done, what would replace someone else's file."""
        for name in subfolders:
            if not self.owns(name) and any((self.path / name).glob("*")):
                raise not_ours(self.path / name)
        claimed = {**self._manifest.checksums, **dict.fromkeys(subfolders, _WHOLE_FOLDER)}
        self._manifest = Manifest(self.path, claimed)
        make_folder(self.path)
        with self.writing(files):
            pass

    @contextmanager
    def writing(self, files: Iterable[str]) -> Iterator[Transaction]:
        """A transaction for these files, which also brings the manifest up to date."""
        for name in files:
            check_output(self.path / name, self._inputs)
            if (self.path / name).exists() and not self.owns(name):
                raise not_ours(self.path / name)
        with transaction(self._inputs) as outputs:
            yield outputs
            checksums = self._manifest.with_drafts(outputs)
            outputs.write_bytes(self.path / MARKER, json.dumps(checksums).encode())


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write into {path}: {error.strerror}.") from error


def _recorded_checksums(folder: Path) -> dict[str, Any]:
    try:
        text = (folder / MARKER).read_bytes()
    except OSError:
        return {}
    with suppress(ValueError):
        if isinstance(checksums := json.loads(text), dict):
            return checksums
    # The first releases left the marker empty, and wrote only these.
    checksums = {TABLES: _WHOLE_FOLDER}
    with suppress(OSError), (folder / "summary.csv").open("rb") as summary:
        if summary.readline().startswith(b"file,condition,n_tracks,"):
            checksums |= {name: checksum(folder / name) for name in OUTPUTS[:4]}
    return checksums
