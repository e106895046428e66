"""Tell a file's format from its content, and hand it to that format's reader."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow.parquet

from ..errors import InputError
from . import delimited, minflux, parquet, picasso, saved, spoton, trackmate, workbook
from .layer_record import LayerRecord
from .names import looks_like_localizations
from .table import Table, check_size

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".parquet", ".pq", ".xlsx", ".xls"),
    *(".xml", ".hdf5", ".h5", ".mat", ".npy"),
)
_FORMAT_BY_START = {
    b"PAR1": "Parquet",
    b"PK\x03\x04": "xlsx",
    b"\x89HDF": "HDF5",
    b"\x93NUMPY": "npy",
    b"MATLAB 5": "MATLAB",
}
_REFUSED_BY_START = {
    b"MATLAB 7.3": "It is a MATLAB 7.3 file. Save it again with save(..., '-v7').",
    b"\xd0\xcf\x11\xe0": "It is an old-style or encrypted workbook. Save it as xlsx or CSV.",
    b"\x1f\x8b": "It is compressed with gzip. Unpack it first.",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "It is a pickle, which is refused as unsafe. Save the table as CSV or Parquet.",
    ),
}
_FORMAT_BY_SUFFIX = {
    **{".parquet": "Parquet", ".pq": "Parquet", ".xlsx": "xlsx", ".xml": "XML"},
    **{".hdf5": "HDF5", ".h5": "HDF5", ".mat": "MATLAB", ".npy": "npy"},
}


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file into an `InputError` that names it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"Cannot read {path.name}. {error}") from error
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except Exception as error:
        # Each parser has failures of its own, with no common base class.
        detail = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(
            f"Cannot read {path.name}. It is cut short, damaged or of another kind ({detail})."
        ) from error


def read_file(path: Path, wanted: Collection[str] = ()) -> Table | LayerRecord:
    with naming(path):
        kind = _format(path)
        if saved.is_saved_layer(path, kind == "Parquet"):
            return saved.read(path, kind == "Parquet")
        if kind in ("text", "xlsx"):
            return (delimited if kind == "text" else workbook).read(path, wanted)
        readers = {
            "Parquet": parquet.read,
            "XML": trackmate.read,
            "HDF5": picasso.read,
            "MATLAB": spoton.read,
            "npy": minflux.read,
        }
        return readers[kind](path)


def holds_localizations(path: Path) -> bool:
    """A quick look, so that files meant for other readers are left to them."""
    try:
        with naming(path):
            kind = _format(path)
            if saved.is_saved_layer(path, kind == "Parquet") or kind == "xlsx":
                return True
            checks = {
                "text": lambda p: looks_like_localizations(delimited.read_names(p)),
                "Parquet": lambda p: looks_like_localizations(pyarrow.parquet.read_schema(p).names),
                "XML": lambda p: trackmate.root_tag(p) in trackmate.ROOTS,
                "HDF5": picasso.has_localizations,
                "MATLAB": spoton.has_tracks,
                "npy": minflux.has_traces,
            }
            return checks[kind](path)
    except InputError:
        # napari reads text and npy itself. For the rest, our error says more than a refusal.
        return path.suffix.lower() in _FORMAT_BY_SUFFIX.keys() - {".npy"}


def read_label_image(path: Path) -> np.ndarray:
    from imageio.v3 import imread

    with naming(path):
        check_size(path.stat().st_size)
        if path.suffix.lower() == ".npy":
            return np.load(path, mmap_mode="r", allow_pickle=False)
        return imread(path)


def _format(path: Path) -> str:
    if path.exists() and not path.is_file():
        raise InputError("It is a folder or a device, not a file.")
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise InputError("It is empty.")
    for magic, reason in _REFUSED_BY_START.items():
        if start.startswith(magic):
            raise InputError(reason)
    for magic, kind in _FORMAT_BY_START.items():
        if start.startswith(magic):
            return kind
    if start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<"):
        return "XML"
    if expected := _FORMAT_BY_SUFFIX.get(path.suffix.lower()):
        raise InputError(f"Its name says {expected}, but its content is something else.")
    return "text"
