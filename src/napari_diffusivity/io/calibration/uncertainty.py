"""Settle each row's localization variance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import ColumnError, InputError
from ...base.notices import Notice, note
from ...base.units import MICROMETRE, PIXEL, parse_unit, pretty, quantity, split_quantity
from ...base.wording import by_interface, named
from ..columns.choosing import find_column, how_to_leave_out_z, only_column
from ..columns.names import candidates, listed, role_of, without_square
from ..columns.numbers import as_numbers
from ..columns.source import Source
from .lengths import Lengths, per_axis_parts


@dataclass(frozen=True)
class Uncertainty:
    """A variance column for each axis, and whether that axis was declared exact."""

    variance: list[Floats]
    exact: list[bool]
    notes: list[Notice]


def how_to_supply() -> str:
    """How the user gives a precision, in the interface that shows the message."""
    by_option = (
        f"Give {named('sigma')} (a standard deviation) or {named('variance')}, as a column name, "
        "one name an axis, or a constant."
    )
    in_dock = 'Choose a feature or a constant under "Precision".'
    return by_interface(python=by_option, command=by_option, widget=in_dock)


def detect(source: Source) -> dict[str, tuple[str, str]]:
    """For each axis, "sigma" or "variance" and the column. Empty if no column is known."""
    found = candidates(list(source.features))
    chosen = {}
    for axis in source.position:
        # A column for this axis alone is more exact than one that several share.
        for covered in [group for group in (axis, "xy", "xyz") if axis in group]:
            options = {
                name: kind
                for kind in ("sigma", "variance")
                for name in found.get(f"{kind} {covered}", [])
            }
            if options:
                name = only_column(
                    source.features, list(options), f"the precision in {axis}", how_to_supply()
                )
                chosen[axis] = options[name], name
                break
    if chosen and (missing := [axis for axis in source.position if axis not in chosen]):
        raise ColumnError(
            f"There is no precision column for {' or '.join(missing)}, only "
            f"{listed(dict.fromkeys(name for _, name in chosen.values()))}. {how_to_supply()}"
            + (f" {how_to_leave_out_z()}" if missing == ["z"] else "")
        )
    return chosen


def settle_uncertainty(
    source: Source, lengths: Lengths, sigma: Any, variance: Any
) -> Uncertainty | None:
    """None if nothing was given and no column is known."""
    if sigma is not None and variance is not None:
        raise InputError(f"Give {named('sigma')} or {named('variance')}, not both.")
    chosen: Mapping[str, tuple[str, Any]]
    if sigma is None and variance is None:
        chosen = detect(source)
    else:
        kind, given = ("sigma", sigma) if variance is None else ("variance", variance)
        chosen = {axis: (kind, value) for axis, value in per_axis(source, given, kind).items()}
    if not chosen:
        return None
    columns, exact, described = [], [], []
    for axis, (kind, value) in chosen.items():
        if is_constant(source, value):
            constant = _constant(value, kind, axis, lengths)
            columns.append(np.broadcast_to(constant, len(source.features)))
            exact.append(constant == 0)
            described.append(f"{np.sqrt(constant):g} {pretty(lengths.unit)}")
        else:
            name = find_column(list(source.features), value)
            columns.append(_column(source, name, kind, axis, lengths))
            exact.append(False)
            described.append(repr(name) if kind == "sigma" else f"the root of {name!r}")
    if len(set(described)) > 1:
        described = [f"{text} in {axis}" for axis, text in zip(chosen, described, strict=True)]
    text = f"The localization precision (σ) is {', '.join(dict.fromkeys(described))}."
    return Uncertainty(columns, exact, [note(text)])


def per_axis(source: Source, given: Any, kind: str) -> dict[str, Any]:
    axes = list(source.position)
    values = [given] if isinstance(given, str) else per_axis_parts(given)
    # Names that say which axis they belong to are believed over their order.
    by_name = {str(role_of(str(value))).split()[-1]: value for value in values}
    if set(axes) <= set(by_name) and len(values) <= 3:
        return {axis: by_name[axis] for axis in axes}
    if (found := source.by_axis(values)) is None:
        raise InputError(f"{named(kind)} needs one value, or one for each of {', '.join(axes)}.")
    return found


def is_constant(source: Source, value: Any) -> bool:
    """Whether a value is a number, perhaps with a unit, and not the name of a column."""
    if not isinstance(value, str):
        return True
    return value not in source.features and split_quantity(value) is not None


def _constant(value: Any, kind: str, axis: str, lengths: Lengths) -> float:
    """The variance. A plain number is in the result's unit."""
    default = MICROMETRE if lengths.unit == "um" else PIXEL
    power = 2 if kind == "sigma" else 1
    parts = split_quantity(value) if isinstance(value, str) else None
    if parts and parts[1] and kind == "variance":
        value = f"{parts[0]!r} {without_square(parts[1])}"
    number, unit = quantity(value, default, kind, zero=True)
    if unit.kind not in ("length", "pixel"):
        raise InputError(f"{named(kind)} must be a length, not {value!r}.")
    return (number / unit.factor) ** power * lengths.factor_for(axis, unit, kind) ** 2


def _column(source: Source, name: str, kind: str, axis: str, lengths: Lengths) -> Floats:
    text = source.unit_text(name)
    unit = parse_unit(without_square(text) if kind == "variance" else text) if text else None
    if text and (unit is None or unit.kind not in ("length", "pixel")):
        raise InputError(f"The column {name!r} is in {text!r}, which is not a unit of {kind}.")
    values = as_numbers(source.features[name])
    factor = lengths.factor_for(axis, unit, repr(name))
    if unit and unit.kind == "length":
        factor *= lengths.correction.get(axis, 1)
    with np.errstate(over="ignore"):
        # The sign survives squaring, so that a negative precision is still left out.
        return (values * np.abs(values) if kind == "sigma" else values) * factor**2
