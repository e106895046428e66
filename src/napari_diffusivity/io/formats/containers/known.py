"""Tools whose arrays need more than finding: u-track, MINFLUX and Spot-On."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ....base.arrays import Floats
from ....base.errors import InputError
from ....base.notices import note
from ....base.wording import named
from ...table import Table
from . import shapes

# The columns that these tools' arrays are sure to give, known before they are read.
MINFLUX = ["tid", "tim", "x", "y"]
UTRACK = ["track_id", "frame", "x", "y"]
_UTRACK_VALUES = ("x", "y", "z", "amplitude", "x_err", "y_err", "z_err", "amplitude_err")


def is_minflux(names: Collection[str]) -> bool:
    return {"tid", "tim"} <= set(names) and bool({"itr", "loc"} & set(names)) and "x" not in names


def is_utrack(struct: Mapping[str, Any]) -> bool:
    return "tracksCoordAmpCG" in struct and "seqOfEvents" in struct


def of_minflux(struct: Mapping[str, Any]) -> Table:
    """Older files have a column for each iteration, of which the last is the localization."""
    length = shapes.size_of(struct["tid"])
    iterations: Any = struct.get("itr")
    members = dict(struct)
    if isinstance(iterations, Mapping):
        members = dict(iterations) | members
    elif shapes.is_array(iterations) and iterations.dtype.names:
        members = {name: iterations[name] for name in iterations.dtype.names} | members
    arrays = {
        name: node
        for name, node in members.items()
        if shapes.is_array(node) and not node.dtype.names
    }
    shapes.check_total_size(arrays.values())
    if "loc" not in arrays:
        raise InputError("It has MINFLUX's tid and tim, but no positions named loc.")
    columns = {}
    for name, node in arrays.items():
        if shapes.is_vector(node):
            columns[name] = node
        elif len(node.shape) == 2 and len(arrays["loc"].shape) == 3:
            columns[name] = np.asarray(node)[:, -1]
    position = np.asarray(arrays["loc"]).reshape(length, -1, arrays["loc"].shape[-1])[:, -1]
    return Table(pd.DataFrame(shapes.columns_of(columns | {"loc": position}, length)))


def of_utrack(compounds: Sequence[Mapping[str, Any]]) -> Table:
    """Each segment of a compound track is a track. Its matrix has eight values a frame."""
    shapes.check_total_size(
        filter(shapes.is_array, (each["tracksCoordAmpCG"] for each in compounds))
    )
    parts: list[Floats] = []
    for number, compound in enumerate(compounds):
        matrix, events = compound["tracksCoordAmpCG"], compound["seqOfEvents"]
        if not (shapes.is_matrix(matrix) and shapes.is_matrix(events)) or matrix.shape[1] % 8:
            raise InputError(
                f"u-track's track {number + 1:,} is not a full matrix of eight values a frame."
            )
        frames = np.asarray(events)[:, 0].min() + np.arange(matrix.shape[1] // 8)
        for segment in np.asarray(matrix, float).reshape(matrix.shape[0], -1, 8):
            labels = np.broadcast_to([len(parts), number], (len(frames), 2))
            parts.append(np.column_stack([labels, frames, segment])[~np.isnan(segment[:, 0])])
    names = ["track_id", "compound_track", "frame", *_UTRACK_VALUES]
    rows = pd.DataFrame(np.concatenate(parts), columns=names).astype(dict.fromkeys(names[:2], int))
    # Detectors that estimate no errors fill in zeros.
    unused = [name for name in names if name.endswith("_err") and not rows[name].any()]
    return Table(rows.drop(columns=unused))


def with_units(table: Table, name: str) -> Table:
    """The units that a tool's own file implies, though a table of the same columns would not."""
    rows = table.rows
    if name == "trackedPar":
        table.units = {"x": "um", "y": "um", "TimeStamp": "s"}
    elif {"tid", "tim", "x"} <= set(rows):
        axes = [axis for axis in "xyz" if axis in rows]
        # The instrument writes metres, and pyMINFLUX nanometres. No field of view is a millimetre.
        if rows["x"].abs().max() < 1e-3:
            rows[axes] *= 1e9
            if "z" in rows and rows["z"].std() > 1e-3 * rows["x"].diff().abs().median():
                table.notes.append(
                    note(
                        "MINFLUX's z is raw. To apply the usual refractive factor, give "
                        f'{named("length_scale")} as "0.7 x 1 x 1".'
                    )
                )
        table.units, table.irregular = {"tim": "s", **dict.fromkeys(axes, "nm")}, True
    return table
