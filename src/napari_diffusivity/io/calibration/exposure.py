"""Settle the exposure: as given, as recorded, or else the whole frame."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.notices import Fix, Notice, note, warning
from ...base.units import PIXEL, SECOND, parse_unit, quantity
from ...base.wording import named
from ...tracks.building import EXPOSURE_TOLERANCE, is_flat
from ..columns.choosing import find_column, names_column
from ..columns.numbers import as_numbers
from ..columns.source import Source
from .timing import Timing
from .uncertainty import is_constant


class Exposure(NamedTuple):
    """In the unit of the times, as one value or one a row.

    ``is_assumed`` says that nobody stated it, so that it is the frame interval.
    """

    value: float | Floats
    notes: list[Notice]
    is_assumed: bool = False


def settle_exposure(source: Source, timing: Timing, exposure: Any) -> Exposure:
    if exposure is not None:
        value, text = _value_of(source, timing, exposure)
        return Exposure(_within_frame(value, timing), [note(f"The exposure is {text}.")])
    notes = []
    if source.exposure is not None and timing.unit != "s":
        notes.append(note("The recorded exposure is not used, since there is no frame interval."))
    elif source.exposure is not None:
        value, text = _value_of(source, timing, source.exposure)
        with suppress(InputError):
            value = _within_frame(value, timing)
            return Exposure(value, [note(f"The exposure is {text}, as the source records.")])
        notes.append(
            warning(
                f"The source records an exposure of {text}, which is longer than the frame "
                f"interval, and is not used. Check {named('frame_interval')}.",
                Fix("Check the frame interval", ask_for="frame_interval"),
            )
        )
    if timing.intervals is not None:
        text = "The groups differ in frame interval, and the exposure is taken as each one's own."
    elif timing.interval is None:
        text = "The exposure is taken as 0, since the times are irregular."
    else:
        text = (
            f"The exposure is taken as the whole frame interval, {timing.interval:g} "
            f"{timing.unit}. If it was shorter, as with stroboscopic illumination, D is too high."
        )
    notes.append(note(text))
    if timing.frame_length is None:
        return Exposure(0.0, notes)
    return Exposure(timing.frame_length, notes, is_assumed=True)


def _value_of(source: Source, timing: Timing, exposure: Any) -> tuple[float | Floats, str]:
    """The value of a constant or a column, and the words that describe it."""
    value: float | Floats
    if is_constant(source, exposure) or not names_column(list(source.features), exposure):
        value, unit = quantity(exposure, SECOND, "exposure", zero=True)
    else:
        name = find_column(list(source.features), exposure)
        # An unknown unit counts as pixels, which are refused below as no time.
        unit = parse_unit(source.unit_text(name) or "s") or PIXEL
        value = as_numbers(source.features[name]) * unit.factor
        if is_flat(value) and np.isfinite(value).any():
            value = float(np.nanmax(value))
    if unit.kind == "frame" and timing.frame_length is not None:
        value = value * timing.frame_length
    elif np.any(value) and timing.unit != "s":
        raise InputError(
            f"An exposure of {exposure!r} cannot be used on times in {timing.unit}s. Give the "
            'frame interval and the exposure in seconds, or a fraction such as "0.5 frame".'
        )
    elif np.any(value) and unit.kind != "time":
        raise InputError(f"{named('exposure')} must be a time, not {exposure!r}.")
    if np.ndim(value):
        return value, f"each point's own, with a median of {np.nanmedian(value):.3g} {timing.unit}"
    return value, f"{value:g} {timing.unit}"


def _within_frame(exposure: float | Floats, timing: Timing) -> float | Floats:
    """An interval that was measured from a jittering clock may fall short of the true exposure."""
    interval = timing.frame_length
    if interval is None or not np.any(exposure > interval * (1 + EXPOSURE_TOLERANCE)):
        return exposure
    if np.any(exposure > interval * (1 + EXPOSURE_TOLERANCE + timing.tolerance)):
        raise InputError(
            f"The exposure ({np.nanmax(exposure):g} {timing.unit}) is longer than the frame "
            f"interval ({np.min(interval):g} {timing.unit}). Give a shorter exposure, and check "
            "its unit."
        )
    return np.minimum(exposure, interval)
