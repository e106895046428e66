"""The pixel size, frame interval and exposure fields, and where each value came from."""

from contextlib import suppress
from dataclasses import replace
from math import isclose
from typing import Any

from ...base.errors import InputError
from ...base.notices import Notice, note
from ...base.wording import spoken
from ...io.calibration.timing import settle_times
from ...io.columns.source import Source
from ...io.movies.movie import Movie
from ...workflow.settings import Settings
from .parts import AMBER, MUTED, plain_label, row, set_style, text_field

CALIBRATION = ("pixel_size", "frame_interval", "exposure")
# Those that a layer's scale can give.
_SCALED = CALIBRATION[:2]
FROM_MOVIE, FROM_FILE, FROM_LAYER = "from the movie", "from the file", "from the layer"
LAST_USED, UNITLESS_SCALE = "last used: check", "layer scale: check"
# The origins that the user should confirm, and what the result then notes of each.
_GUESSES = {
    LAST_USED: "is the one that was last used, for other tracks",
    UNITLESS_SCALE: "is the layer's unitless scale, taken as µm or seconds",
}
# Recorded frame intervals that differ by less than this fraction are the same camera setting.
_SAME_INTERVAL = 0.01


class CalibrationForm:
    def __init__(self) -> None:
        self.pixel_size = text_field(
            "Pixel size (µm)",
            'The size of a pixel in the sample. "160 nm" works too, and "0.3 x 0.1 x 0.1" gives '
            "z, y and x. Locked where the layer has physical units already.",
        )
        self.frame_interval = text_field(
            "Frame interval (s)",
            'The time from the start of one frame to the start of the next. "20 ms" works too.',
        )
        self.exposure = text_field(
            "Exposure (s)",
            "How long the sample is lit and recorded in each frame. With stroboscopic "
            "illumination, it is the length of the laser pulse. It can change D by half.",
        )
        self.length_scale = text_field(
            "Length scale",
            'Corrects lengths that the layer states: a factor, or "0.7 x 1 x 1" for z, y and x.',
            "1: as stated",
        )
        self.origins = {name: plain_label() for name in CALIBRATION}
        self.rows = []
        for name, origin in self.origins.items():
            field = getattr(self, name)
            origin.native.setFixedWidth(118)
            self.rows.append(row(field, origin, label=field.label, growing=field))
            field.changed.connect(self._show_origins)
        self.show(None, Settings(), {})

    @property
    def options(self) -> dict[str, Any]:
        return {name: _value(getattr(self, name).value) for name in (*CALIBRATION, "length_scale")}

    @property
    def settings(self) -> Settings:
        return Settings(**self.options)

    @property
    def notes(self) -> list[Notice]:
        """On the values that we guessed, and that the user accepted by running."""
        origins = {name: self.origin_of(name) for name in CALIBRATION}
        return [
            note(f"The {spoken(name)} {_GUESSES[origin]}.")
            for name, origin in origins.items()
            if origin in _GUESSES
        ]

    def show(
        self,
        source: Source | None,
        settings: Settings,
        offered: dict[str, tuple[Any, str]],
        *,
        stated_by: str = FROM_LAYER,
        for_movie: bool = False,
    ) -> None:
        """``offered`` has the value and origin of those settings that we filled in for the user."""
        stated, unitless = _stated(source), _unitless(source)
        self._source, self._stated_by, self._offered = source, stated_by, dict(offered)
        self._prefilled: dict[str, Any] = {}
        self._confirmed = False
        locked = _has_lengths(source)
        for name in _SCALED:
            value = getattr(settings, name)
            if value is None or (name == "pixel_size" and locked and name in stated):
                value = self._prefilled[name] = (unitless | stated).get(name)
                self._offered[name] = value, stated_by if name in stated else UNITLESS_SCALE
            getattr(self, name).value = _text(value)
        self.exposure.value = _text(settings.exposure)
        self.length_scale.value = _text(settings.length_scale)

        # Tracks in µm need no pixel size, but their movie does.
        self.pixel_size.enabled = not locked or (for_movie and "pixel_size" not in stated)
        unneeded = "of the movie" if for_movie else "not needed"
        self.pixel_size.native.setPlaceholderText(unneeded if locked else "such as 0.16")
        interval = "not needed" if _has_times(source) else "such as 10 ms"
        self.frame_interval.native.setPlaceholderText(interval)
        self._is_irregular = _is_irregular(source)
        self._show_origins()

    def origin_of(self, name: str) -> str:
        value, source = self.options[name], self._source
        if value is not None:
            offered, origin = self._offered.get(name, (None, ""))
            return origin if _value(_text(offered)) == value else "entered"
        if name == "exposure":
            return self._stated_by if source and source.exposure else "assumed"
        is_stated = _has_lengths(source) if name == "pixel_size" else _has_times(source)
        return self._stated_by if is_stated else "not set"

    def confirm(self) -> None:
        self._confirmed = True
        self._show_origins()

    def without_prefilled(self, settings: Settings) -> Settings:
        """Less the values that came from the layer's scale."""
        return _without(settings, self._prefilled)

    def _show_origins(self) -> None:
        for name, label in self.origins.items():
            origin = self.origin_of(name)
            label.value = origin.removesuffix(": check") if self._confirmed else origin
            set_style(label, AMBER if origin in _GUESSES and not self._confirmed else MUTED)
        assumed = "the whole frame"
        if self._source and self._source.exposure:
            assumed = _text(self._source.exposure)
        elif self._is_irregular and not self.frame_interval.value.strip():
            assumed = "0: irregular times"
        self.exposure.native.setPlaceholderText(assumed)


def without_stated(settings: Settings, source: Source) -> Settings:
    """Less the values that the source states itself."""
    return _without(settings, _stated(source))


def recorded_by(movie: Movie) -> dict[str, Any]:
    """A movie's calibration, as settings."""
    sizes = movie.pixel_sizes or (None, None)
    pixel_size = sizes[0] if sizes[0] == sizes[1] else list(sizes)
    values = (pixel_size, movie.frame_interval, movie.exposure)
    return {name: value for name, value in zip(CALIBRATION, values, strict=True) if value}


def carried_over(last: Settings, source: Source | None, own: Settings) -> dict[str, Any]:
    """The last calibration, as far as a new source and its ``own`` settings lack one."""
    if source is None:
        return {}
    known = _unitless(source) | _stated(source)
    known |= {name: getattr(own, name) for name in CALIBRATION if getattr(own, name) is not None}
    lacking = {
        "pixel_size": not _has_lengths(source),
        "frame_interval": not _has_times(source),
        "exposure": not source.exposure,
    }
    found = {
        name: getattr(last, name) for name in CALIBRATION if lacking[name] and name not in known
    }
    # An exposure belongs to its frame interval.
    interval = (found | known).get("frame_interval")
    if isinstance(interval, float) and isinstance(last.frame_interval, float):
        is_same = isclose(interval, last.frame_interval, rel_tol=_SAME_INTERVAL)
    else:
        is_same = interval == last.frame_interval
    if not is_same:
        found.pop("exposure", None)
    return {name: value for name, value in found.items() if value is not None}


def _without(settings: Settings, values: dict[str, Any]) -> Settings:
    same = [name for name, value in values.items() if getattr(settings, name) == value]
    return replace(settings, **dict.fromkeys(same))  # type: ignore[arg-type]


def _has_lengths(source: Source | None) -> bool:
    units = [column.unit for column in source.position.values()] if source else [None]
    return all(unit and unit.kind == "length" for unit in units)


def _has_times(source: Source | None) -> bool:
    return source is not None and source.time is not None and source.time.unit is not None


def _is_irregular(source: Source | None) -> bool:
    with suppress(InputError):
        return source is not None and settle_times(source).interval is None
    return False


def _stated(source: Source | None) -> dict[str, Any]:
    return _calibration(source, source.pixel_size, source.frame_interval) if source else {}


def _unitless(source: Source | None) -> dict[str, Any]:
    """What a layer's scale would mean, on the axes that have no unit."""
    if source is None:
        return {}
    return _calibration(source, source.unconfirmed_scale, source.unconfirmed_scale.get("time"))


def _calibration(
    source: Source, by_axis: dict[str, float], interval: float | None
) -> dict[str, Any]:
    found: dict[str, Any] = {"frame_interval": _value(_text(interval))} if interval else {}
    if by_axis.keys() & source.position.keys():
        sizes = [by_axis.get(axis, 1.0) for axis in source.position]
        found["pixel_size"] = _value(_text(sizes if len(set(sizes)) > 1 else sizes[0]))
    return found


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return " x ".join(map(_text, value))
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:.15g}"


def _value(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return text.strip() or None
