"""The shapes that a table takes in a tree of arrays, and how each becomes rows."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....base.errors import InputError
from ...columns.names import candidates, distinct, listed, role_of
from ...table import Table, check_size, check_width, numbered_names

# A matrix that is larger than this both ways is an image.
WIDEST_MATRIX = 64
# Names of a matrix whose columns are x, y and z, perhaps with an ending such as _sig.
_COORDINATES = re.compile(r"(?:xyz|xy|loc)(_\w+)?")


def is_array(node: Any) -> bool:
    return hasattr(node, "dtype") and math.prod(node.shape) > 0


def is_vector(node: Any) -> bool:
    return is_array(node) and not node.dtype.names and max(node.shape, default=1) == size_of(node)


def is_matrix(node: Any) -> bool:
    return is_array(node) and len(node.shape) == 2 and node.dtype.kind in "biuf"


def size_of(node: Any) -> int:
    return math.prod(node.shape)


def check_total_size(arrays: Iterable[Any]) -> None:
    """Refuse arrays that would be too large, before they are loaded."""
    check_size(sum(size_of(array) * _loaded_itemsize(array.dtype) for array in arrays))


def _loaded_itemsize(dtype: np.dtype) -> int:
    """Most numbers take 8 bytes once loaded, whatever they are stored as."""
    return max(dtype.itemsize, 8 * len(dtype.names) if dtype.names else 8)


def as_texts(values: Iterable[Any]) -> list[str]:
    return [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in values
    ]


def fields_of(records: Any) -> dict[str, Any]:
    """A structured array as a struct of vectors."""
    check_total_size([records])
    loaded = np.asarray(records).ravel()
    return {name: loaded[name] for name in loaded.dtype.names or ()}


def common_length(struct: Mapping[str, Any]) -> int:
    """The length that most of its vectors have, or else the height of a matrix of coordinates."""
    lengths = Counter(size_of(node) for node in struct.values() if is_vector(node))
    for name, node in struct.items():
        if is_matrix(node) and _COORDINATES.fullmatch(name):
            return int(node.shape[0])
    several = [(count, length) for length, count in lengths.items() if length > 1]
    if several:
        return max(several)[1]
    return 1 if lengths else 0


def column_names(struct: Mapping[str, Any], length: int) -> dict[str, list[str]]:
    """The columns that each of its members gives."""
    found = {}
    for name, node in struct.items():
        if is_vector(node) and size_of(node) == length:
            found[name] = [name]
        elif is_matrix(node) and node.shape[0] == length and node.shape[1] <= WIDEST_MATRIX:
            match, width = _COORDINATES.fullmatch(name), node.shape[1]
            if match and width <= 3:
                found[name] = [axis + (match[1] or "") for axis in "xyz"[:width]]
            else:
                found[name] = [f"{name} {number + 1}" for number in range(width)]
    return found


def columns_of(struct: Mapping[str, Any], length: int) -> dict[str, Any]:
    names = column_names(struct, length)
    check_width(sum(map(len, names.values())))
    check_total_size(struct[name] for name in names)
    columns: dict[str, Any] = {}
    for name, own in names.items():
        columns |= zip(
            own, map(for_pandas, np.asarray(struct[name]).reshape(length, -1).T), strict=True
        )
    return columns


def constants_of(struct: Mapping[str, Any]) -> dict[str, Any]:
    single = {name: node for name, node in struct.items() if is_vector(node) and size_of(node) == 1}
    return {name: for_pandas(np.asarray(node).ravel())[0] for name, node in single.items()}


def of_struct(struct: Mapping[str, Any]) -> Table:
    rows = pd.DataFrame(columns_of(struct, common_length(struct)))
    return Table(rows, constants=constants_of(struct))


def of_matrix(matrix: Any) -> Table:
    check_total_size([matrix])
    values, names = np.asarray(matrix), getattr(matrix, "column_names", None)
    if not names and values.shape[1] > WIDEST_MATRIX:
        values = values.T
    check_width(values.shape[1])
    columns = distinct(names) if names else numbered_names(values.shape[1])
    return Table(pd.DataFrame(values.astype(float), columns=columns), unnamed=not names)


def of_cells(cells: Sequence[Any]) -> Table:
    """A matrix a track."""
    tracks = {number: cell for number, cell in enumerate(cells) if not _is_empty(cell)}
    if len({cell.shape[1] if is_matrix(cell) else None for cell in tracks.values()}) != 1:
        raise InputError(
            "Its tracks differ in their number of columns. Each needs a row for each frame and a "
            "column for each coordinate, so transpose them if time runs along their columns."
        )
    check_total_size(tracks.values())
    values = np.concatenate([np.asarray(cell) for cell in tracks.values()], dtype=float)
    rows = pd.DataFrame(values, columns=numbered_names(values.shape[1]))
    rows["track_id"] = np.repeat(list(tracks), [cell.shape[0] for cell in tracks.values()])
    return Table(rows, unnamed=True, rows_are_frames=True)


def of_structs(structs: Sequence[Mapping[str, Any]]) -> Table:
    """A struct a track, whose single values hold for all its points; or a struct a row."""
    structs = [dict(struct) for struct in structs]
    check_total_size(node for struct in structs for node in struct.values() if is_array(node))
    lengths = [_track_length(struct) for struct in structs]
    parts = {
        number: {name: np.full(length, value) for name, value in constants_of(struct).items()}
        | columns_of(struct, length)
        for number, (struct, length) in enumerate(zip(structs, lengths, strict=True))
        if length
    }
    names = dict.fromkeys(name for part in parts.values() for name in part)
    partial = [name for name in names if not all(name in part for part in parts.values())]
    if needed := [name for name in partial if role_of(name)]:
        raise InputError(f"In some of its tracks, {listed(needed)} and the rest differ in length.")
    whole = [name for name in names if name not in partial]
    rows = pd.DataFrame({name: np.concatenate([p[name] for p in parts.values()]) for name in whole})
    if max(lengths) > 1 and "track_id" not in candidates(whole):
        rows["track_id"] = np.repeat(np.arange(len(structs)), lengths)
    return Table(rows)


def _track_length(struct: Mapping[str, Any]) -> int:
    """The length of x, since a short track may be outnumbered by vectors of the whole movie."""
    lengths = [
        size_of(node) for name, node in struct.items() if role_of(name) == "x" and is_vector(node)
    ]
    return lengths[0] if lengths else common_length(struct)


def _is_empty(cell: Any) -> bool:
    return cell is None or (hasattr(cell, "dtype") and size_of(cell) == 0)


def for_pandas(values: Any) -> Any:
    """In a type that pandas holds: text decoded, and numbers in this machine's byte order."""
    if values.dtype.kind in "SO":
        return np.array(
            [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values], object
        )
    return values.astype(
        np.float32 if values.dtype == np.float16 else values.dtype.newbyteorder("=")
    )
