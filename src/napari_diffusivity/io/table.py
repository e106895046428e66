"""What a file reader returns, and the limits that all of them keep."""

from dataclasses import dataclass, field

import pandas as pd

from ..base.errors import InputError

# The most that a file may hold, on disk or unpacked: over 50 million localizations.
MAX_BYTES = 8 * 2**30
MAX_COLUMNS = 5_000
# The key of our entry in a layer's metadata and in a DataFrame's attrs.
KEY = "napari_diffusivity"


@dataclass
class Table:
    """A file's rows under their own names, and what else the file states."""

    rows: pd.DataFrame
    units: dict[str, str] = field(default_factory=dict)
    decimal: str = "."
    pixel_size: float | list[float] | None = None
    frame_interval: float | None = None
    irregular: bool = False
    graph: dict[int, list[int]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def check_size(n_bytes: float, limit: int | None = None) -> None:
    limit = limit or MAX_BYTES
    if n_bytes > limit:
        raise InputError(
            f"It holds more than the limit of {limit / 2**30:g} GiB. Split it into smaller files."
        )


def check_width(n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise InputError(f"It has {n_columns:,} columns, more than the limit of {MAX_COLUMNS:,}.")
