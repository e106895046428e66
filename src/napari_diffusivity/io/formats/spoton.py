"""Read Spot-On's MATLAB files."""

import struct
import zlib
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ..table import Table, check_size
from .format import Format, starts_with

MAX_UNPACKED = 2 * 2**30
MAX_DEPTH = 50
_MATRIX, _COMPRESSED = 14, 15


def has_tracks(path: Path) -> bool:
    from scipy.io import whosmat

    return any(name == "trackedPar" for name, *_ in whosmat(path))


def read(path: Path, wanted: Collection[str] = ()) -> Table:
    from scipy.io import loadmat

    _check_limits(path.read_bytes())
    tracks = loadmat(path, variable_names=["trackedPar"]).get("trackedPar")
    fields = () if tracks is None else tracks.dtype.names or ()
    if "xy" not in fields or not {"Frame", "TimeStamp"} & set(fields):
        raise InputError(
            "It has no Spot-On struct array 'trackedPar' with xy, Frame and TimeStamp."
        )
    tracks = tracks.ravel()
    positions = [np.asarray(xy, float).reshape(-1, 2) if xy.size < 3 else xy for xy in tracks["xy"]]
    if not positions or any(xy.shape[1:] != (2,) for xy in positions):
        raise InputError("Each track in 'trackedPar' needs xy with two columns.")
    lengths = list(map(len, positions))
    rows = pd.DataFrame(np.concatenate(positions, dtype=float), columns=["x", "y"])
    rows["track_id"] = np.repeat(np.arange(len(tracks)), lengths)
    for name in {"Frame", "TimeStamp"} & set(fields):
        if [values.size for values in tracks[name]] != lengths:
            raise InputError(f"In 'trackedPar', {name} and xy differ in length.")
        rows[name] = np.concatenate([values.ravel() for values in tracks[name]], dtype=float)
    return Table(rows, {"x": "um", "y": "um", "TimeStamp": "s"})


def _check_limits(raw: bytes) -> None:
    """Walk the file's elements, since scipy's reader bounds neither their size nor their depth."""
    order = "<" if raw[126:128] == b"IM" else ">"
    pending, unpacked = [(memoryview(raw)[128:], 0)], 0
    while pending:
        data, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise InputError(f"Its variables are nested past the limit of {MAX_DEPTH} levels.")
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{order}II", data, at)
            # A small element packs its size into its first word and its data into the second.
            body = data[at + 8 : at + 8 + (0 if kind >> 16 else size)]
            at += 8 + len(body) + (0 if kind == _COMPRESSED else -len(body) % 8)
            if kind == _COMPRESSED:
                (size,) = struct.unpack(f"{order}4xI", zlib.decompressobj().decompress(body, 8))
                unpacked += size
                check_size(unpacked, MAX_UNPACKED)
                pending.append((memoryview(zlib.decompressobj().decompress(body, size + 8)), depth))
            elif kind == _MATRIX:
                pending.append((body, depth + 1))


FORMAT = Format("MATLAB", (".mat",), starts_with(b"MATLAB 5"), read, has_tracks)
