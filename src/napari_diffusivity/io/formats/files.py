"""Tell a file's format from its content, and hand it to that format's reader."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ...base.errors import InputError
from ..columns.choosing import Columns
from ..columns.names import is_trackmate_summary
from ..layers.record import LayerRecord
from ..table import Table, check_size
from . import delimited, geff, hdf5, matlab, mtrackj, npy, parquet, saved, workbook, xml
from .format import Format, Request
from .sidecar import sidecar

# The first that recognizes a file reads it, and text takes whatever is left.
FORMATS = (
    geff.FORMAT,
    saved.FORMAT,
    parquet.FORMAT,
    npy.FORMAT,
    workbook.FORMAT,
    hdf5.FORMAT,
    matlab.FORMAT,
    xml.FORMAT,
    mtrackj.FORMAT,
    delimited.FORMAT,
)
_BY_SUFFIX = {suffix: each for each in reversed(FORMATS) for suffix in each.suffixes}
SUFFIXES = tuple(_BY_SUFFIX)
_REFUSED_BY_START = {
    b"\xd0\xcf\x11\xe0": "It is an old-style or encrypted workbook. Save it as xlsx or CSV.",
    **dict.fromkeys(
        (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"),
        "It is compressed (gzip, bzip2, xz, zstd or 7z). Unpack it first.",
    ),
    b"ARROW1": "It is a Feather file, which is not supported. Save the table as Parquet or CSV.",
    b"SQLite format": "It is a database, which is not supported. Export the table as CSV.",
    b"Iout": "It is an ImageJ ROI, which holds a region and not tracks.",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "It is a pickle, which is refused as unsafe. Save the table as CSV or Parquet.",
    ),
}


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Wrap all reading of a file. Whatever goes wrong becomes an `InputError` that names it."""
    try:
        yield
    except InputError as error:
        error.args = (f"Cannot read {path.name}. {error}",)
        raise
    except MemoryError as error:
        raise InputError(
            f"Cannot read {path.name}. It is past the limit of this computer's free memory."
        ) from error
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        cause = error.strerror
        # An export names a source that was no file in this way.
        if str(path).startswith("layer "):
            cause = "it was a layer in napari, so name a file in its place"
        raise InputError(f"Cannot read {path}: {cause}.") from error
    except Exception as error:
        # Each parser has failures of its own, with no common base class.
        detail = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(
            f"Cannot read {path.name}. It may be cut short, or use a feature that is not "
            f"supported ({detail}). If the program that wrote it can open it, save it there in "
            "another format."
        ) from error


def read_file(
    path: Path, columns: Columns | None = None, table: str | None = None
) -> Table | LayerRecord:
    names = [str(name) for name in columns.values() if name] if isinstance(columns, Mapping) else []
    with naming(path):
        return _format(path).read(path, Request(names, table))


def input_files(path: Path) -> list[Path]:
    """The files on which reading this path depends. A sidecar is listed even if it is absent."""
    with suppress(InputError), naming(path):
        if graphs := geff.find_graphs(path):
            return sorted(file for each in graphs for file in each.rglob("*") if file.is_file())
        if _format(path) is hdf5.FORMAT:
            return [path, sidecar(path)]
    return [path]


def is_track_folder(path: Path) -> bool:
    """Whether a folder is one set of tracks, as a GEFF store is."""
    with suppress(OSError):
        return bool(geff.find_graphs(path))
    return False


def is_summary_table(path: Path) -> bool:
    """Whether this is TrackMate's table of tracks, edges or branches, which holds no points."""
    with suppress(InputError), naming(path):
        return _format(path) is delimited.FORMAT and is_trackmate_summary(
            delimited.read_names(path)
        )
    return False


def holds_localizations(path: Path) -> bool:
    """Whether napari should give this file to our reader."""
    try:
        with naming(path):
            return _format(path).holds_localizations(path)
    except InputError:
        # Where no other reader would try, our error says more than a refusal.
        return _BY_SUFFIX.get(path.suffix.lower()) not in (None, delimited.FORMAT, npy.FORMAT)


def may_be_table(path: Path) -> bool:
    """Whether a file with no known columns may yet hold tracks, as opposed to an image or prose."""
    with suppress(InputError), naming(path):
        kind = _format(path)
        if kind is delimited.FORMAT:
            names = delimited.read_names(path)
            return len(names) > 2 and "axis-0" not in names
        if kind is npy.FORMAT:
            # Reading fails if the array is an image.
            kind.read(path, Request())
        return True
    return False


def _format(path: Path) -> Format:
    if is_track_folder(path):
        return geff.FORMAT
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
    found = next(each for each in FORMATS if each.recognizes(path, start))
    # Many programs write text and call it .xls.
    expected = _BY_SUFFIX.get(path.suffix.lower(), found)
    if found is delimited.FORMAT and expected is not found and path.suffix.lower() != ".xls":
        raise InputError(
            f"Its name says {expected.name}, but its content is something else. If it is a text "
            "table, rename it to end in .txt."
        )
    return found
