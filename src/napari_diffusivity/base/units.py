"""Reading units and quantities. Lengths become µm and times become seconds."""

import math
import re
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any, Literal

from .errors import InputError
from .wording import named

Kind = Literal["length", "time", "pixel", "frame"]


@dataclass(frozen=True)
class Unit:
    """``factor`` converts to µm or seconds, or to pixels or frames where that is the kind."""

    kind: Kind
    factor: float = 1.0


PIXEL, FRAME = Unit("pixel"), Unit("frame")
MICROMETRE, NANOMETRE, SECOND = Unit("length"), Unit("length", 1e-3), Unit("time")
# The usual spellings, in any letter case and with no wait for pint's registry to load.
_COMMON = {
    **dict.fromkeys(("px", "pix", "pixel", "pixels", "camera pixels", "cam. pixels"), PIXEL),
    **dict.fromkeys(("frame", "frames"), FRAME),
    **dict.fromkeys(("um", "μm", "micron", "microns", "micrometer", "micrometre"), MICROMETRE),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), NANOMETRE),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), SECOND),
    **dict.fromkeys(("ms", "msec", "millisecond"), Unit("time", 1e-3)),
    **dict.fromkeys(("us", "μs"), Unit("time", 1e-6)),
    "min": Unit("time", 60.0),
    "mm": Unit("length", 1e3),
    **dict.fromkeys(("inch", "inches"), Unit("length", 25_400.0)),
    "m": Unit("length", 1e6),
}
# What µ turns into after a trip through the wrong encoding.
_DAMAGED_MICRO = re.compile(r"^(?:âμ|î¼|ï¿½|¬μ|æ|ƒê|¦ì|\ufffd+|\?|\\u00b5)(?=[ms]$)")
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*(?:/\s*({_NUMBER}))?\s*([^\d\s].*?)?\s*")


def common_unit(text: str) -> Unit | None:
    return _COMMON.get(_DAMAGED_MICRO.sub("μ", text.strip().casefold()))


@cache
def parse_unit(text: str) -> Unit | None:
    """The unit that this text names, or None if it is no length or time.

    >>> parse_unit("NM"), parse_unit("hour").factor, parse_unit("photon")
    (Unit(kind='length', factor=0.001), 3600.0, None)
    """
    if known := common_unit(text):
        return known
    if not re.fullmatch(r"[^\W\d_]{1,30}", text.strip()):
        return None
    import pint

    try:
        one = pint.get_application_registry().Quantity(1.0, text.strip())
        if one.check("[length]"):
            return Unit("length", float(one.to("um").magnitude))
        return Unit("time", float(one.to("s").magnitude))
    except (pint.PintError, ValueError):
        return None


def physical_unit(text: str) -> Unit | None:
    unit = parse_unit(text)
    return unit if unit and unit.kind in ("length", "time") else None


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit in text such as "160 nm", "0,16" or "1/24 s"."""
    match = _QUANTITY.fullmatch(text)
    if match is None:
        return None
    numerator = float(match[1].replace(",", "."))
    denominator = float((match[2] or "1").replace(",", "."))
    return (numerator / denominator if denominator else math.inf), match[3] or ""


def quantity(value: Any, default: Unit, name: str, *, zero: bool = False) -> tuple[float, Unit]:
    """The option ``name``: a positive number, or text with a unit, converted by its factor."""
    parts = split_quantity(value) if isinstance(value, str) else None
    if isinstance(value, Real) and not isinstance(value, bool):
        parts = float(value), ""
    elif hasattr(value, "magnitude"):
        parts = float(value.magnitude), str(value.units)
    unit = parse_unit(parts[1]) if parts and parts[1] else default
    if parts is None or unit is None:
        example = "20 ms" if default.kind in ("time", "frame") else "160 nm"
        raise InputError(
            f'{named(name)} must be a number, or text such as "{example}", not {value!r}.'
        )
    if not (0 < parts[0] < math.inf or (zero and parts[0] == 0)):
        raise InputError(
            f"{named(name)} must be {'zero or more' if zero else 'positive'}, not {value!r}."
        )
    return parts[0] * unit.factor, unit


def is_bare(value: Any) -> bool:
    """Whether a quantity was given as a number with no unit."""
    parts = split_quantity(value) if isinstance(value, str) else None
    return isinstance(value, Real) or (parts is not None and not parts[1])


def physical(value: Any, base: Unit, name: str) -> float:
    """A positive length in µm, or time in seconds."""
    number, unit = quantity(value, base, name)
    if unit.kind != base.kind:
        raise InputError(f"{named(name)} must be a {base.kind}, not {value!r}.")
    return number


def length_in(value: Any, length_unit: str, name: str) -> float:
    """A positive length in the unit of some tracks."""
    target = parse_unit(length_unit) or PIXEL
    number, unit = quantity(value, target, name)
    if unit.kind != target.kind:
        raise InputError(
            f"{named(name)} is {value!r}, but the positions are in {length_unit}. Give a plain "
            "number in that unit, or calibrate the tracks."
        )
    return number / target.factor


def is_uncalibrated(unit: str) -> bool:
    """Whether a result's unit counts pixels or frames.

    >>> is_uncalibrated("um^2/frame"), is_uncalibrated("um^2/s")
    (True, False)
    """
    return bool({"px", "frame"} & set(re.findall(r"[a-z]+", unit)))


def pretty(unit: str) -> str:
    """A unit as people write it.

    >>> pretty("um^2/s")
    'µm²/s'
    """
    return unit.replace("um", "µm").replace("^2", "²")
