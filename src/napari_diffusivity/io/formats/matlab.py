"""Read MATLAB's files up to version 7. Version 7.3 is HDF5."""

import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..table import MAX_UNPACKED, Table, check_depth, check_size
from .containers.finding import read_table
from .format import Format, Request

# Two of the types of element in a MAT-file.
_MATRIX, _COMPRESSED = 14, 15


def read(path: Path, request: Request) -> Table:
    from scipy.io import loadmat

    check_size(path.stat().st_size, MAX_UNPACKED)
    if (raw := path.read_bytes()).startswith(b"MATLAB"):
        _check_limits(raw)
    with warnings.catch_warnings():
        # scipy warns of variables that it cannot read, and those are not tables anyway.
        warnings.simplefilter("ignore")
        variables = loadmat(path)
    tree = {name: _node(value) for name, value in variables.items() if not name.startswith("__")}
    return read_table(tree, request.table)


def _node(value: Any) -> Any:
    """Structs as mappings and cells as lists; None for sparse matrices and objects."""
    if type(value) is not np.ndarray:
        return None
    if value.dtype.names:
        structs = [
            {name: _node(each[name]) for name in value.dtype.names} for each in value.ravel("F")
        ]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype.kind != "O":
        return value
    cells = [_node(each) for each in value.ravel("F")]
    if cells and all(isinstance(each, np.ndarray) and each.dtype.kind == "U" for each in cells):
        return np.array(["".join(each) for each in cells], object)
    return cells


def _check_limits(raw: bytes) -> None:
    """Walk the file's elements, since scipy's reader bounds neither their size nor their depth."""
    order = "<" if raw[126:128] == b"IM" else ">"
    pending, unpacked = [(memoryview(raw)[128:], 0)], 0
    while pending:
        data, depth = pending.pop()
        check_depth(depth)
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{order}II", data, at)
            # A small element packs its size into its first word and its data into the second.
            body = data[at + 8 : at + 8 + (0 if kind >> 16 else size)]
            padding = 0 if kind == _COMPRESSED else -len(body) % 8
            at += 8 + len(body) + padding
            if kind == _COMPRESSED:
                (size,) = struct.unpack(f"{order}4xI", zlib.decompressobj().decompress(body, 8))
                unpacked += size
                check_size(unpacked, MAX_UNPACKED)
                pending.append((memoryview(zlib.decompressobj().decompress(body, size + 8)), depth))
            elif kind == _MATRIX:
                pending.append((body, depth + 1))


def _is_matlab(path: Path, start: bytes) -> bool:
    # Version 4 has no signature. It starts with a number under 5,000, in four bytes.
    is_version_4 = path.suffix.lower() == ".mat" and b"\0\0" in (start[:2], start[2:4])
    return start.startswith(b"MATLAB 5") or is_version_4


FORMAT = Format("MATLAB", (".mat",), _is_matlab, read)
