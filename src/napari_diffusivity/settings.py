"""Everything that turns a source into a table, as plain data that can be saved and run again."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Bools
from .errors import InputError

LOAD_OPTIONS = (
    *("pixel_size", "frame_interval", "exposure", "sigma", "variance", "errors_from"),
    "error_scale",
)


@dataclass(frozen=True)
class Filter:
    """Which tracks to show and export. None sets no condition."""

    D_min: float | None = None
    D_max: float | None = None
    min_points: int | None = None
    max_points: int | None = None
    statuses: list[str] | None = None
    hints: list[str] | None = None

    def __bool__(self) -> bool:
        return self != Filter()

    def keeps(self, table: pd.DataFrame, hint: pd.Series | None) -> Bools:
        """``hint`` is that column of `check_fit`, needed only to filter by it."""
        kept = np.ones(len(table), bool)
        for column, low, high in (
            ("D", self.D_min, self.D_max),
            ("n_points", self.min_points, self.max_points),
        ):
            if low is not None:
                kept &= table[column].to_numpy() >= low
            if high is not None:
                kept &= table[column].to_numpy() <= high
        if self.statuses is not None:
            kept &= table["status"].isin(self.statuses).to_numpy()
        if self.hints is not None:
            assert hint is not None
            kept &= hint.isin(self.hints).to_numpy()
        return kept


@dataclass(frozen=True)
class Settings:
    """The options of `load` and `estimate`, and what happens between and after them."""

    pixel_size: Any = None
    frame_interval: Any = None
    exposure: Any = None
    sigma: Any = None
    variance: Any = None
    columns: dict[str, str | None] | None = None
    errors_from: str | None = None
    error_scale: float | None = None
    remove_drift: bool = False
    confidence: float = 0.95
    min_points: int = 2
    method: str = "recursive"
    filter: Filter = field(default_factory=Filter)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> "Settings":
        chosen = _known(cls, saved)
        return cls(**chosen | {"filter": _checked_filter(chosen.get("filter") or {})})


def _known(cls: type, saved: Any) -> dict[str, Any]:
    if not isinstance(saved, dict):
        raise InputError(f"The settings must be names with values, not {saved!r}.")
    if unknown := sorted(set(saved) - {each.name for each in fields(cls)}):
        raise InputError(f"The settings hold names that mean nothing here: {', '.join(unknown)}.")
    return saved


def _checked_filter(saved: Any) -> Filter:
    for name, value in _known(Filter, saved).items():
        expected = list if name in ("statuses", "hints") else int | float
        if value is not None and not isinstance(value, expected):
            raise InputError(f"The filter's {name} cannot be {value!r}.")
    return Filter(**saved)
