"""Quantities: the numbers of a result, with all that is needed to show or compare them."""

import math
from dataclasses import dataclass
from enum import StrEnum

from .units import pretty


class Kind(StrEnum):
    """What a quantity measures, which decides how it is written, plotted and compared."""

    D = "D"
    # Held from 0 to 1, and shown in per cent.
    FRACTION = "fraction"
    TIME = "time"
    COUNT = "count"
    LENGTH = "length"
    SPEED = "speed"
    RATE = "rate"
    # Any other number without a unit, such as alpha.
    NUMBER = "number"


@dataclass(frozen=True)
class Quantity:
    """One number of a result.

    Attributes
    ----------
    name : its column in a batch's tables and its key in an export. Nothing parses it.
    label : what people call it, such as "Bound fraction".
    unit : as tables write it, such as "um^2/s".
    low, high : its confidence interval, or NaN if it has none.
    group : the state, region or group that it describes, such as "State 1", if there are several.
    main : whether it is one of the few numbers that a user would publish.
    """

    name: str
    label: str
    kind: Kind
    value: float
    unit: str = ""
    low: float = math.nan
    high: float = math.nan
    group: str = ""
    main: bool = False

    @property
    def title(self) -> str:
        """The label, with the group if there is one."""
        if self.group:
            return f"{self.label} ({self.group})"
        return self.label

    def describe(self, confidence: float = 0.95) -> str:
        """The value with its unit and confidence interval.

        >>> Quantity("bound", "Bound fraction", Kind.FRACTION, 0.65, "", 0.62, 0.68).describe()
        '65 % (95 % CI 62 to 68)'
        >>> Quantity("size", "Size", Kind.LENGTH, math.inf, "um", 0.25, math.inf).describe()
        'unbounded (95 % CI 0.25 µm or more)'
        """
        value = format_value(self.value, self.kind, self.unit)
        if math.isnan(self.low) or math.isnan(self.high):
            return value
        if self.high == math.inf:
            limits = f"{format_value(self.low, self.kind, self.unit)} or more"
        else:
            limits = (
                f"{format_number(self.low, self.kind)} to {format_number(self.high, self.kind)}"
            )
        return f"{value} ({100 * confidence:g} % CI {limits})"


def format_number(value: float, kind: Kind) -> str:
    """A number without its unit, to the digits that people need."""
    if kind is Kind.COUNT:
        return f"{value:,.0f}"
    if kind is Kind.FRACTION:
        return f"{float(f'{100 * value:.2g}'):g}"
    return f"{value:.3g}"


def format_value(value: float, kind: Kind, unit: str = "") -> str:
    """A number with its unit.

    >>> format_value(2.003, Kind.D, "um^2/s"), format_value(0.512, Kind.FRACTION)
    ('2 µm²/s', '51 %')
    """
    if math.isnan(value):
        return "unknown"
    if value == math.inf:
        return "unbounded"
    if kind is Kind.FRACTION:
        unit = "%"
    return f"{format_number(value, kind)} {pretty(unit)}".strip()
