"""Read MINFLUX localizations from .npy files."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.wording import counted
from ..table import Table
from .format import Format, starts_with


def _open(path: Path) -> np.ndarray:
    # A memory map refuses Python objects, and a shape that the file is too short for.
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "Python objects" in str(error):
            raise InputError("It holds pickled objects, which are refused as unsafe.") from error
        raise


def has_traces(path: Path) -> bool:
    return {"tid", "tim", "vld", "itr"} <= set(_open(path).dtype.names or ())


def read(path: Path, wanted: Collection[str] = ()) -> Table:
    if not has_traces(path):
        raise InputError("It is not a MINFLUX array with the fields tid, tim, vld and itr.")
    events = _open(path).ravel()
    valid = events[events["vld"].astype(bool)]
    n_invalid = len(events) - len(valid)
    if valid["itr"].dtype.names:
        last = valid["itr"][:, -1]
    else:
        # Newer files have a row an iteration, and flag the final one.
        valid = last = valid[valid["fnl"].astype(bool)]
    columns = {
        name: np.array(part[name])
        for part in (last, valid)
        for name in part.dtype.names
        if part[name].ndim == 1 and part[name].dtype.kind in "biuf"
    }
    columns |= dict(zip("xyz", np.array(last["loc"]).T * 1e9, strict=False))
    notes = [f"Left out {counted(n_invalid, 'row')} that MINFLUX marks invalid."] * bool(n_invalid)
    units = {"tim": "s", **dict.fromkeys("xyz", "nm")}
    return Table(pd.DataFrame(columns), units, irregular=True, notes=notes)


FORMAT = Format("npy", (".npy",), starts_with(b"\x93NUMPY"), read, has_traces)
