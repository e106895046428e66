"""Checksums, by which we know an input again and tell our own outputs from anyone else's files."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..io.transaction import Transaction


def checksum(path: Path) -> str | None:
    """The SHA-256 of a file, or of all those in a folder. None if it cannot be read."""
    try:
        if path.is_dir():
            files = sorted(each for each in path.rglob("*") if each.is_file())
            listing = [(each.relative_to(path).as_posix(), checksum(each)) for each in files]
            return hashlib.sha256(ascii(listing).encode()).hexdigest()
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def has_checksum(path: Path, recorded: object) -> bool:
    """Whether a file is as it was when this or an earlier release recorded its checksum."""
    if isinstance(recorded, list):
        return any(has_checksum(path, each) for each in recorded)
    if isinstance(recorded, str) and ":" in recorded:
        return _legacy_checksum(path) == recorded
    return recorded is not None and checksum(path) == recorded


def _legacy_checksum(path: Path) -> str | None:
    """Earlier releases recorded the size, and a hash of the first and the last mebibyte."""
    try:
        with path.open("rb") as file:
            digest = hashlib.sha256(file.read(2**20))
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 2**20, 0))
            digest.update(file.read())
    except OSError:
        return None
    return f"{size}:{digest.hexdigest()[:16]}"


@dataclass(frozen=True)
class Manifest:
    """The files that we wrote, with their checksums, by their paths below ``folder``.

    A file that the user did not name as an output is replaced only while it is as we left it.
    """

    folder: Path
    checksums: Mapping[str, Any] = field(default_factory=dict)

    def owns(self, name: str) -> bool:
        return has_checksum(self.folder / name, self.checksums.get(name))

    def with_drafts(self, outputs: Transaction) -> dict[str, Any]:
        """The checksums that will hold once the transaction's drafts so far are committed."""
        return {**self.checksums} | {
            path.relative_to(self.folder).as_posix(): checksum(draft)
            for path, draft in outputs.drafts.items()
        }


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path} would be replaced, but another program wrote it or it was edited. Move it, or "
        "choose another name for the output."
    )
