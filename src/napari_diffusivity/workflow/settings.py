"""Everything that turns a source into a table, as plain data that can be saved and run again."""

from __future__ import annotations

import math
import re
from dataclasses import asdict, dataclass, field, fields, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.wording import named
from ..questions.options import Fitting, Option, checked, declared

if TYPE_CHECKING:
    import pandas as pd

    from ..base.arrays import Bools


# The settings that only a movie has.
MOVIE_OPTIONS = ("channel", "position", "invert")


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
        "Pixel size", 'The size of a pixel in µm, or such as "160 nm" or "0.3 x 0.1 x 0.1".'
    ).field()
    frame_interval: float | str | None = Option(
        "Frame interval", 'The time from frame to frame in seconds, or such as "20 ms".'
    ).field()
    exposure: float | str | None = Option(
        "Exposure",
        "How long the molecules are lit in each frame: in seconds, with a unit, or a column. With "
        "stroboscopic illumination it is the length of the pulse.",
        empty="the frame interval",
    ).field()
    sigma: float | str | list[Any] | None = Option(
        "Precision",
        "The localization precision, as a column or a constant. Repeat it for each of z, y and x.",
        repeated=True,
    ).field()
    variance: float | str | list[Any] | None = Option(
        "Precision", "The localization precision as a variance.", repeated=True
    ).field()
    columns: dict[str, str | int | None] | None = Option(
        "Open track file",
        "ROLE=NAME: the column for track_id, group, frame, time, z, y or x, by name or by number "
        "from 1. A unit may follow, as in time=t[ms].",
        flags=("--column", "--columns"),
        repeated=True,
    ).field()
    errors_from: str | None = Option(
        "Precisions are on", "A file of localizations that holds the precisions.", file=True
    ).field()
    error_scale: float | None = Option(
        "Precision factor", "Multiply the precisions by this.", empty="1"
    ).field()
    remove_drift: bool = Option("Remove drift", "Remove the motion that all tracks share.").field(
        False
    )
    confidence: float = Option(
        "Confidence", "The level of the confidence intervals.", limits=(0.5, 0.9999)
    ).field(Fitting.confidence)
    min_points: int = Option(
        "Minimum", "Tracks with fewer points get no estimate.", "points", limits=(2, 1_000_000)
    ).field(Fitting.min_points)
    method: str = Option(
        "Method",
        "How the likelihood is computed: recursive, laplace, markov or dst.",
        choices=("recursive", "laplace", "markov", "dst"),
    ).field(Fitting.method)
    length_scale: float | str | list[Any] | None = Option(
        "Length scale",
        'A factor that corrects the lengths that the file states, or such as "0.7 x 1 x 1".',
    ).field()
    table: str | None = Option("Table", "Which table or sheet, in a file that has several.").field()
    errors: str | None = Option(
        "Precision model",
        "The precisions to use: reported, scaled, constant, brightness or best.",
        choices=("reported", "scaled", "constant", "brightness", "best"),
        empty="reported, or else best",
    ).field()
    brightness: str | None = Option(
        "Brightness",
        "The column of brightness from which to estimate the precision.",
        empty="the usual ones",
    ).field()
    skip_first: int = Option(
        "Skip first", "Leave out this many points at the start of each track.", "points"
    ).field(0)
    stride: int = Option(
        "Every nth frame", "Use only every nth frame.", "frames", limits=(1, 1_000_000)
    ).field(1)
    cut_wrong_links: bool = Option(
        "Cut wrong links", "Cut tracks at links that join two molecules."
    ).field(False)
    fix: bool = Option(
        "Fix", "Apply what the diagnosis advises. A missing exposure must still be given."
    ).field(False)
    # A drawn shape or a Labels layer is held as the dict that `regions_to_dict` makes.
    region: str | dict[str, Any] | None = Option(
        "Only in",
        "Use only tracks that start in a region: a label image, or ImageJ's .roi or RoiSet.zip.",
        file=True,
    ).field()
    frames: str | list[Any] | None = Option(
        "Frames", 'Use only the frames FIRST:LAST, both included, such as "100:499" or "100:".'
    ).field()
    channel: int | None = Option(
        "Channel", "Which channel of the movie, counted from 1.", limits=(1, 1_000_000)
    ).field()
    position: int | None = Option(
        "Position", "Which stage position of the movie, counted from 1.", limits=(1, 1_000_000)
    ).field()
    invert: bool = Option("Dark spots", "The spots are dark on a bright background.").field(False)
    # The diagnosis's fixes that have no option of their own.
    corrections: dict[str, Any] | None = None
    # The precisions that an export's tracks were fitted with. Other tracks are fitted afresh.
    fitted_errors: dict[str, Any] | None = field(default=None, compare=False)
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


def frame_range(frames: object) -> tuple[int, float]:
    """The first and the last frame, from a pair or from text. Either end may be left open.

    >>> frame_range("100:499"), frame_range((100, None))
    ((100, 499), (100, inf))
    """
    ends: list[Any] = list(frames) if isinstance(frames, list | tuple) else []
    # A spreadsheet would turn 100:499 into a time, so a dash or "to" may stand for the colon.
    if isinstance(frames, str) and (found := re.fullmatch(r"(\d*) *(?::|-|to) *(\d*)", frames)):
        ends = [int(text) if text else None for text in found.groups()]
    given: list[Any] = [end for end in ends if end is not None]
    if len(ends) != 2 or not all(isinstance(end, Real) and end % 1 == 0 for end in given):
        raise InputError(
            f'{named("frames")} must give the first and the last frame, such as "100:499", not '
            f"{frames!r}."
        )
    first, last = int(ends[0] or 0), math.inf if ends[1] is None else int(ends[1])
    if first > last:
        raise InputError(f"{named('frames')} ends at {last}, before it starts at {first}.")
    return first, last


def without_movie_options(settings: Settings) -> Settings:
    return replace(settings, **{name: getattr(Settings, name) for name in MOVIE_OPTIONS})


def overridden(settings: Settings, given: dict[str, Any]) -> Settings:
    """Apply changes. A sigma replaces a variance, and the reverse; columns are merged."""
    if given.keys() & {"sigma", "variance"}:
        given = {"sigma": None, "variance": None} | given
    if given.get("columns"):
        given = given | {"columns": (settings.columns or {}) | given["columns"]}
    return replace(settings, **given)
