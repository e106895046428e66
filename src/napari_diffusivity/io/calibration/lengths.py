"""Settle the unit of length."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.units import MICROMETRE, PIXEL, Unit, is_bare, physical, quantity
from ...base.wording import Caution, named, spoken
from ..columns.source import Source

# A bare number of µm from here up is more likely meant as nm.
LARGEST_LIKELY_PIXEL = 3


@dataclass(frozen=True)
class Lengths:
    """``factor`` takes each axis's coordinates to ``unit``, and ``pixel`` its pixels.

    Both include the ``correction`` of what the source states.
    """

    unit: str
    factor: dict[str, float]
    pixel: dict[str, float]
    notes: list[str]
    correction: dict[str, float] = field(default_factory=dict)

    def factor_for(self, axis: str, unit: Unit | None, name: str) -> float:
        """The factor for a column on this axis; one with no unit is like the coordinates."""
        if unit is None:
            return self.factor[axis]
        if unit.kind == "length" and self.unit == "um":
            return unit.factor
        if unit.kind == "pixel" and axis in self.pixel:
            return self.pixel[axis]
        raise _mixed(name)


def _mixed(name: str) -> InputError:
    return InputError(
        f"Pixels and physical lengths are mixed ({name} differs from the positions). "
        f"Give the pixel size, as {named('pixel_size')}."
    )


def settle_lengths(source: Source, pixel_size: Any = None, length_scale: Any = None) -> Lengths:
    axes = list(source.position)
    sizes = {} if pixel_size is None else _per_axis(pixel_size, source, "pixel_size")
    given = given_pixel_sizes(source, pixel_size) if sizes else {}
    correction = {} if length_scale is None else _correction(length_scale, source)
    own_sizes = {axis: size * correction.get(axis, 1) for axis, size in source.pixel_size.items()}
    stated = {
        axis: column.unit.factor * correction.get(axis, 1)
        for axis, column in source.position.items()
        if column.unit and column.unit.kind == "length"
    }
    pixel, x = own_sizes | given, axes[-1]
    if not stated and not pixel:
        notes = ["There is no pixel size, so lengths are in pixels.", source.unitless_note]
        if scales := [
            f"{axis} {s:g}" for axis, s in source.unconfirmed_scale.items() if axis in axes
        ]:
            notes.append(
                f"The layer's scale ({', '.join(scales)}) has no unit and is not used. Give it "
                "as the pixel size if it is in µm."
            )
        ones = dict.fromkeys(axes, 1.0)
        return Lengths("px", ones, ones, [note for note in notes if note])
    if any(axis not in stated and axis not in pixel for axis in axes):
        raise _mixed(repr(source.position[next(iter(stated))].name))

    notes = []
    own = own_sizes.get(x)
    conflicts = bool(given and own and not np.isclose(given[x], own, rtol=1e-3, atol=0))
    if given and x in stated and (conflicts or not own):
        notes.append(
            "The positions are in physical units already, so the pixel size given "
            f"({given[x]:g} µm) does not scale them."
        )
        pixel = given | own_sizes
    elif conflicts:
        notes.append(
            Caution(
                f"The pixel size given ({given[x]:g} µm) conflicts with the source's ({own:g} "
                "µm); the given one is used. If the source is right, leave out "
                f"{named('pixel_size')}."
            )
        )
    elif own and x not in stated:
        notes.append(f"The pixel size is the source's, {own:g} µm.")
    if given and x not in stated and source.unitless_note:
        notes.append(f"The positions are multiplied by {given[x]:g}. {source.unitless_note}")
    if given and len(set(given.values())) == 1:
        if (
            len({source.unconfirmed_scale.get(axis, 1.0) for axis in axes if axis not in stated})
            > 1
        ):
            raise InputError(
                "The layer's scale differs between axes, so one pixel size cannot be right. Give "
                f"one for each of {', '.join(axes)}."
            )
        if "z" in axes and "z" not in stated:
            notes.append("z is scaled by the same pixel size as x and y.")
    scaled = [
        axis
        for axis in given
        if axis not in stated and is_bare(sizes[axis]) and not conflicts and not own
    ]
    if scaled and (size := given[scaled[-1]]) >= LARGEST_LIKELY_PIXEL:
        notes.append(
            Caution(
                f"A pixel size of {size:g} µm is unusually large. It is the size in the sample, "
                "not on "
                f'the camera. Give {named("pixel_size")} as "{size:g} nm" or "{size:g} um".'
            )
        )
    if any(factor != 1 for factor in correction.values()):
        factors = ", ".join(f"{axis} by {factor:g}" for axis, factor in correction.items())
        notes.append(f"The source's lengths are multiplied: {factors}.")
    return Lengths("um", {axis: (pixel | stated)[axis] for axis in axes}, pixel, notes, correction)


def given_pixel_sizes(source: Source, pixel_size: Any) -> dict[str, float]:
    sizes = _per_axis(pixel_size, source, "pixel_size")
    return {axis: physical(size, MICROMETRE, "pixel_size") for axis, size in sizes.items()}


def _correction(length_scale: Any, source: Source) -> dict[str, float]:
    factors = _per_axis(length_scale, source, "length_scale")
    if not all(map(is_bare, factors.values())):
        raise InputError(f"{named('length_scale')} must be a plain number, not {length_scale!r}.")
    factors = {axis: quantity(factor, PIXEL, "length_scale")[0] for axis, factor in factors.items()}
    if unstated := [
        axis for axis in factors if factors[axis] != 1 and not source.states_length(axis)
    ]:
        raise InputError(
            f"{named('length_scale')} corrects lengths that the source states, and it states none "
            f"for {' or '.join(unstated)}. Give {named('pixel_size')} instead."
        )
    return factors


def _per_axis(value: Any, source: Source, name: str) -> dict[str, Any]:
    if isinstance(value, str):
        parts: list[Any] = re.split(r"\s+[x×]\s+|;", value)
    else:
        parts = list(value) if isinstance(value, Sequence) or np.ndim(value) > 0 else [value]
    if len(set(map(is_bare, parts))) > 1:
        raise InputError(f"Give a unit with each {spoken(name)}, or with none of them.")
    if (found := source.by_axis(parts)) is None:
        raise InputError(
            f"Give one {spoken(name)}, or one for each of {', '.join(source.position)}."
        )
    return found
