"""Everything that turns a source into a table, as plain data that can be saved and run again."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..questions.options import Fitting, Option, checked, declared

if TYPE_CHECKING:
    import pandas as pd

    from ..base.arrays import Bools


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
        kept = table["n_points"].to_numpy() >= (self.min_points or 0)
        if self.max_points is not None:
            kept &= table["n_points"].to_numpy() <= self.max_points
        if self.D_min is not None:
            kept &= table["D"].to_numpy() >= self.D_min
        if self.D_max is not None:
            kept &= table["D"].to_numpy() <= self.D_max
        if self.statuses is not None:
            kept &= table["status"].isin(self.statuses).to_numpy()
        if self.hints is not None:
            assert hint is not None
            kept &= hint.isin(self.hints).to_numpy()
        return kept


@dataclass(frozen=True)
class Settings:
    """The options that questions share: those of `load`, and what happens after it."""

    pixel_size: float | str | list[Any] | None = Option(
        "Pixel size", 'In µm, or such as "160 nm" or "0.3 x 0.1 x 0.1".'
    ).field()
    frame_interval: float | str | None = Option(
        "Frame interval", 'In seconds, or such as "20 ms".'
    ).field()
    exposure: float | str | None = Option(
        "Exposure", "In seconds, or a column.", empty="the frame interval"
    ).field()
    sigma: float | str | list[Any] | None = Option(
        "Uncertainty",
        "The error: a column or a constant. Repeat it for each of z, y, x.",
        repeated=True,
    ).field()
    variance: float | str | list[Any] | None = Option(
        "Uncertainty", "Like --sigma, for variances.", repeated=True
    ).field()
    columns: dict[str, str | int | None] | None = Option(
        "Open track file",
        "ROLE=NAME: the column for track_id, group, frame, time, z, y or x, by name or by number "
        "from 1. A unit may follow, as in time=t[ms].",
        flags=("--column", "--columns"),
        repeated=True,
    ).field()
    errors_from: str | None = Option(
        "Errors are on", "A localization file that holds the errors.", file=True
    ).field()
    error_scale: float | None = Option(
        "Error scale", "Multiply the errors by this.", empty="1"
    ).field()
    remove_drift: bool = Option("Remove drift", "Remove the motion that tracks share.").field(False)
    confidence: float = Option("Confidence", "Of the intervals.", limits=(0.5, 0.9999)).field(
        Fitting.confidence
    )
    min_points: int = Option(
        "Minimum", "Shorter tracks get no estimate.", "points", limits=(2, 1_000_000)
    ).field(Fitting.min_points)
    method: str = Option(
        "Method",
        "recursive, laplace, markov or dst.",
        choices=("recursive", "laplace", "markov", "dst"),
    ).field(Fitting.method)
    length_scale: float | str | list[Any] | None = Option(
        "Length scale",
        'Corrects lengths that the source states: a factor, or such as "0.7 x 1 x 1".',
    ).field()
    table: str | None = Option("Table", "Which table or sheet, in a file that has several.").field()
    errors: str | None = Option(
        "Error model",
        "The errors to use: reported, scaled, constant, brightness or best.",
        choices=("reported", "scaled", "constant", "brightness", "best"),
        empty="reported, or else best",
    ).field()
    brightness: str | None = Option(
        "Brightness", "The feature to learn the errors from.", empty="the usual ones"
    ).field()
    skip_first: int = Option("Skip first", "Leave out each track's first points.", "points").field(
        0
    )
    stride: int = Option(
        "Stride", "Use only every nth frame.", "frames", limits=(1, 1_000_000)
    ).field(1)
    cut_wrong_links: bool = Option(
        "Cut wrong links", "Cut tracks at links that join two molecules."
    ).field(False)
    # The errors that an export's tracks were fitted with. Other tracks are fitted afresh.
    fitted_errors: dict[str, Any] | None = field(default=None, compare=False)
    # The fixes of a diagnosis, apart from those that are options of their own.
    corrections: dict[str, Any] | None = None
    filter: Filter = field(default_factory=Filter)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, saved: Any) -> Settings:
        """From a file's content, once its names and types are known to be right."""
        if not isinstance(saved, dict):
            raise InputError(f"The settings must be names with values, not {saved!r}.")
        rest = dict(saved)
        chosen, fitted = rest.pop("filter", None), rest.pop("fitted_errors", None)
        corrections = rest.pop("corrections", None)
        return cls(
            **checked(declared(cls), rest),
            fitted_errors=fitted if isinstance(fitted, dict) else None,
            corrections=corrections,
            filter=_checked_filter(chosen or {}),
        )


def _checked_filter(saved: Any) -> Filter:
    if not isinstance(saved, dict) or set(saved) - {each.name for each in fields(Filter)}:
        raise InputError(f"The settings' filter cannot be {saved!r}.")
    for name, value in saved.items():
        expected = list if name in ("statuses", "hints") else int | float
        if value is not None and not isinstance(value, expected):
            raise InputError(f"The filter's {name} cannot be {value!r}.")
    return Filter(**saved)


def overridden(settings: Settings, given: dict[str, Any]) -> Settings:
    """Apply changes. A sigma replaces a variance, and the reverse; columns are merged."""
    if given.keys() & {"sigma", "variance"}:
        given = {"sigma": None, "variance": None} | given
    if given.get("columns"):
        given = given | {"columns": (settings.columns or {}) | given["columns"]}
    return replace(settings, **given)
