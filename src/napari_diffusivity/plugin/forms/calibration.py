"""The pixel size, frame interval and exposure fields."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...base.errors import InputError
from ...base.notices import Notice, note
from ...base.wording import spoken
from ...io.calibration.timing import settle_times
from ...io.columns.source import Source
from ...workflow.settings import Settings
from .parts import notice, set_notice, text_field

_SCALED = ("pixel_size", "frame_interval")


class CalibrationForm:
    def __init__(self) -> None:
        self.pixel_size = text_field(
            "Pixel size (µm)",
            'The size of a pixel in the sample. "160 nm" works too, and "0.3 x 0.1 x 0.1" gives '
            "z, y and x. Locked where the layer has physical units already.",
            "not set: D in pixels",
        )
        self.frame_interval = text_field(
            "Frame interval (s)",
            'The time from the start of one frame to the next. "20 ms" works too.',
            "not set: D per frame",
        )
        self.exposure = text_field(
            "Exposure (s)",
            "How long the sample is lit and recorded in each frame. It can move D by half.",
            "the whole frame interval",
        )
        self.length_scale = text_field(
            "Length scale",
            'Corrects lengths that the layer states: a factor, or "0.7 x 1 x 1" for z, y and x.',
            "1: as stated",
        )
        self._recorded: float | str | None = None
        self.fields = (self.pixel_size, self.frame_interval, self.exposure)
        self.notice = notice()
        self._prefilled: dict[str, Any] = {}
        self._unconfirmed: list[str] = []
        self._irregular = self._confirmed = False
        for field in self.fields:
            field.changed.connect(self._explain)

    @property
    def options(self) -> dict[str, Any]:
        return {
            name: _value(getattr(self, name).value)
            for name in (*_SCALED, "exposure", "length_scale")
        }

    def show(self, source: Source | None, settings: Settings, for_movie: bool = False) -> None:
        stated, offered = _stated(source), _offered(source)
        units = [column.unit for column in source.position.values()] if source else []
        locked = bool(units) and all(unit and unit.kind == "length" for unit in units)
        self._prefilled, self._unconfirmed, self._confirmed = {}, [], False
        self._irregular = _is_irregular(source)
        for name in _SCALED:
            value = getattr(settings, name)
            if value is None or (name == "pixel_size" and locked and name in stated):
                value = self._prefilled[name] = (offered | stated).get(name)
                self._unconfirmed += [name] if name in offered and name not in stated else []
            getattr(self, name).value = _text(value)
        self.exposure.value = _text(settings.exposure)
        self.length_scale.value = _text(settings.length_scale)
        self._recorded = source.exposure if source else None
        # Tracks in µm need no pixel size, but their movie does.
        self.pixel_size.enabled = not locked or (for_movie and "pixel_size" not in stated)
        self.pixel_size.native.setPlaceholderText(
            ("of the movie" if for_movie else "the layer has units")
            if locked
            else "not set: D in pixels"
        )
        timed = source is not None and source.time is not None and source.time.unit is not None
        self.frame_interval.native.setPlaceholderText(
            "the layer has times" if timed else "not set: D per frame"
        )
        self._explain()

    @property
    def scale_notes(self) -> list[Notice]:
        """What rests on a scale that had no unit, and was accepted by running."""
        return [
            note(f"The {spoken(name)} is the layer's unitless scale, taken as {unit}.")
            for name, unit in zip(_SCALED, ("µm", "seconds"), strict=True)
            if name in self._unconfirmed and self.options[name] == self._prefilled[name]
        ]

    def confirm(self) -> None:
        self._confirmed = True
        self._explain()

    def without_prefilled(self, settings: Settings) -> Settings:
        return _without(settings, self._prefilled)

    def without_stated(self, settings: Settings, source: Source) -> Settings:
        return _without(settings, _stated(source))

    def _explain(self) -> None:
        ask = "Filled in from the layer's scale, which has no unit. Check before you estimate."
        set_notice(self.notice, ask if self.scale_notes and not self._confirmed else "")
        interval = self.frame_interval.value.strip()
        whole = f"{interval}, the whole frame" if interval else "the whole frame interval"
        irregular = self._irregular and not interval
        assumed = "0: irregular times" if irregular else whole
        self.exposure.native.setPlaceholderText(
            f"{_text(self._recorded)}, as recorded" if self._recorded else assumed
        )


def _without(settings: Settings, values: dict[str, Any]) -> Settings:
    same = [name for name, value in values.items() if getattr(settings, name) == value]
    return replace(settings, **dict.fromkeys(same))  # type: ignore[arg-type]


def _is_irregular(source: Source | None) -> bool:
    with suppress(InputError):
        return source is not None and settle_times(source).interval is None
    return False


def _stated(source: Source | None) -> dict[str, Any]:
    return _calibration(source, source.pixel_size, source.frame_interval) if source else {}


def _offered(source: Source | None) -> dict[str, Any]:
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
    return "" if value is None else value if isinstance(value, str) else f"{value:.15g}"


def _value(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return text.strip() or None
