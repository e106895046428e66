"""Read numpy's .npy and .npz files."""

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...base.errors import InputError
from ...base.notices import note
from ..columns.names import listed, looks_like_localizations
from ..table import Table, check_size
from .containers.finding import read_table
from .containers.known import is_minflux
from .format import Format, Request

_PICKLED = "It holds pickled objects, which are refused as unsafe. Save it in another format."


def read(path: Path, request: Request) -> Table:
    if not _is_archive(path):
        return read_table(open_array(path), request.table)
    with zipfile.ZipFile(path) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        members = {
            name[:-4]: _Member(archive, name)
            for name in archive.namelist()
            if name.endswith(".npy")
        }
        tree = {name: member for name, member in members.items() if not member.dtype.hasobject}
        if not tree:
            raise InputError(_PICKLED)
        # np.savez(path, *tracks) numbers its arrays.
        numbered = [f"arr_{n}" for n in range(len(tree))]
        # A few wide arrays are more likely tables, of which the user chooses one.
        are_tracks = len(tree) > 3 or all(each.shape[1:] == (2,) for each in tree.values())
        if are_tracks and set(tree) == set(numbered):
            return read_table([tree[name] for name in numbered], request.table)
        table = read_table(tree, request.table)
    if lost := members.keys() - tree.keys():
        table.notes.append(note(f"Left out {listed(sorted(lost))}, which numpy pickled."))
    return table


def _is_archive(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"PK"


def open_array(path: Path) -> Any:
    # A memory map refuses Python objects, and a shape that the file is too short for.
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "Python objects" in str(error):
            raise InputError(_PICKLED) from error
        raise


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """An array's shape, whether it is in Fortran order, and its type."""
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


class _Member:
    """An array in an archive, known by its header until it is needed."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive, self._name = archive, name
        with archive.open(name) as file:
            self.shape, _, self.dtype = read_header(file)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        with self._archive.open(self._name) as file:
            return np.asarray(np.lib.format.read_array(file, allow_pickle=False), dtype)


def _is_numpy(path: Path, start: bytes) -> bool:
    # An archive's first name follows its first header.
    return start.startswith(b"\x93NUMPY") or (start.startswith(b"PK\x03\x04") and b".npy" in start)


def _has_named_columns(path: Path) -> bool:
    if _is_archive(path):
        return looks_like_localizations(list(read(path, Request()).rows))
    names = open_array(path).dtype.names or ()
    return is_minflux(names) or looks_like_localizations(names)


FORMAT = Format("npy", (".npy", ".npz"), _is_numpy, read, _has_named_columns)
