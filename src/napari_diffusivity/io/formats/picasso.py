"""Read Picasso's HDF5 localizations and the YAML file beside them."""

import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from ...base.errors import InputError, import_extra
from ..table import Table, check_size
from .format import Format, starts_with

MAX_SIDECAR = 16 * 2**20
# Only this one number is needed, so the YAML, which may hold Python tags, is never interpreted.
_PIXEL_SIZE = re.compile(r"^(?:Camera\.)?Pixelsize: *['\"]?(\d+\.?\d*)['\"]?\s*$", re.MULTILINE)


def sidecar(path: Path) -> Path:
    return path.with_suffix(".yaml")


def has_localizations(path: Path) -> bool:
    with import_extra("h5py", "h5py", "Reading HDF5").File(path, "r") as file:
        return file.get("locs", getlink=True) is not None


def read(path: Path, wanted: Collection[str] = ()) -> Table:
    h5py = import_extra("h5py", "h5py", "Reading HDF5")
    with h5py.File(path, "r") as file:
        # Links and external storage could make the file read other files.
        locs = file["locs"] if isinstance(file.get("locs", getlink=True), h5py.HardLink) else None
        if not isinstance(locs, h5py.Dataset) or not locs.dtype.names or locs.ndim != 1:
            raise InputError("It is HDF5, but has no Picasso table named 'locs'.")
        if locs.external or locs.is_virtual:
            raise InputError("Its table is stored in other files, which is refused as unsafe.")
        check_size(locs.size * locs.dtype.itemsize)
        rows = pd.DataFrame.from_records(locs[()])
    for name in rows.select_dtypes(object, exclude="string"):
        rows[name] = rows[name].map(lambda v: v.decode(errors="replace") if type(v) is bytes else v)
    table = Table(rows, {"z": "nm", "lpz": "nm"})
    if sidecar(path).is_file():
        with sidecar(path).open(errors="replace") as text:
            sizes = sorted(
                {float(size) for size in _PIXEL_SIZE.findall(text.read(MAX_SIDECAR))} - {0}
            )
        if len(sizes) == 1:
            table.pixel_size = sizes[0] / 1000
        elif sizes:
            table.notes.append(
                f"{sidecar(path).name} gives pixel sizes that disagree "
                f"({' and '.join(f'{size:g}' for size in sizes)} nm), so neither is used."
            )
    return table


FORMAT = Format("HDF5", (".hdf5", ".h5"), starts_with(b"\x89HDF"), read, has_localizations)
