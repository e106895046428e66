"""Users' track ids: whole numbers of any size, or text."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ..base.arrays import Ints
from ..base.errors import InputError

# What trackers and spreadsheets write for a point that belongs to no track.
NO_TRACK = frozenset(
    {"", "-1", "-1.0", "none", "nan", "na", "n/a", "#n/a", "null", "<na>"}
    # TrackMate's ø, and what the wrong encoding makes of it.
    | {"ø", "ã¸", "¿", "?", "\ufffd"}
)
_WHOLE_NUMBER = r"-?(?:0|[1-9]\d{0,17})(?:\.0+)?"


def number_tracks(track_id: ArrayLike) -> tuple[Ints, NDArray[Any]]:
    """Each row's track as an index into the ascending ids, with -1 for rows in no track.

    >>> track, ids = number_tracks(["10", "None", "9", "10"])
    >>> track.tolist(), ids.tolist()
    ([1, -1, 0, 1], [9, 10])
    """
    values: Any = track_id
    if not isinstance(values, pd.Series | pd.Index | np.ndarray):
        values = np.asarray(values, dtype=object)
    if values.ndim != 1:
        raise InputError(f"track_id must have one value a row, not the shape {values.shape}.")
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i" and len(values):
        numbers = np.asarray(values)
        # Ids up to a few times the number of rows keep the look-up table small.
        if numbers.min() >= -1 and numbers.max() < 4 * len(numbers):
            return _number_small(numbers)
    codes, found = pd.factorize(values)
    ids, is_track = _clean(pd.Series(np.asarray(found)))
    unique, rank = np.unique(ids, return_inverse=True)
    # The extra last entry is where factorize's -1 for a missing value lands.
    index = np.full(len(found) + 1, -1, np.int64)
    index[:-1][is_track] = rank
    return index[codes], unique


def _number_small(numbers: Ints) -> tuple[Ints, Ints]:
    """The usual ids index a table directly, which is several times quicker than hashing them."""
    present = np.zeros(int(numbers.max()) + 2, bool)
    present[numbers] = True
    index = np.cumsum(present) - 1
    index[-1] = -1
    return index[numbers], np.flatnonzero(present[:-1])


def _clean(found: pd.Series) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The distinct values that name a track, in their plainest type, and which those are."""
    if found.dtype.kind in "iuf":
        numbers = found.to_numpy()
        is_track = (numbers != -1) & np.isfinite(numbers)
        ids = numbers[is_track]
        all_whole = np.all((ids == np.round(ids)) & (np.abs(ids) < 2.0**63))
        return (ids.astype(np.int64) if all_whole else ids), is_track
    text = found.astype(str).str.strip()
    is_track = ~text.str.lower().isin(NO_TRACK).to_numpy()
    text = text[is_track]
    if text.str.fullmatch(_WHOLE_NUMBER).all():
        return text.str.replace(r"\.0+$", "", regex=True).to_numpy().astype(np.int64), is_track
    return text.to_numpy(dtype=object), is_track
