"""Settle the unit of length."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.notices import Fix, Notice, note, warning
from ...base.units import MICROMETRE, PIXEL, Unit, is_bare, physical, quantity
from ...base.wording import named, spoken
from ..columns.source import Source

# A bare number of µm from here up is more likely meant as nm.
LARGEST_LIKELY_PIXEL = 3


@dataclass(frozen=True)
class Lengths:
    """How the source's lengths become those of the result.

    Attributes
    ----------
    unit : of the result, "um" or "px".
    factor : by axis, what converts the coordinates to that unit.
    pixel : by axis, the size of a pixel in that unit, where it is known.
    correction : the user's ``length_scale``, which both of those already include.
    """

    unit: str
    factor: dict[str, float]
    pixel: dict[str, float]
    notes: list[Notice]
    correction: dict[str, float] = field(default_factory=dict)

    def factor_for(self, axis: str, unit: Unit | None, name: str) -> float:
        """The factor for a column on this axis; one with no unit is like the coordinates."""
        if unit is None:
            return self.factor[axis]
        if unit.kind == "length" and self.unit == "um":
            return unit.factor
        if unit.kind == "pixel" and axis in self.pixel:
            return self.pixel[axis]
        raise _mixed_units_error(name)


def _mixed_units_error(name: str) -> InputError:
    return InputError(
        f"Pixels and physical lengths are mixed ({name} differs from the positions). "
        f"Give the pixel size, as {named('pixel_size')}."
    )


def settle_lengths(source: Source, pixel_size: Any = None, length_scale: Any = None) -> Lengths:
    """A given pixel size wins over the source's, but never scales positions in physical units."""
    axes = list(source.position)
    given = {} if pixel_size is None else given_pixel_sizes(source, pixel_size)
    correction = {} if length_scale is None else _correction(length_scale, source)
    recorded = {axis: size * correction.get(axis, 1) for axis, size in source.pixel_size.items()}
    physical_factor = {
        axis: column.unit.factor * correction.get(axis, 1)
        for axis, column in source.position.items()
        if column.unit and column.unit.kind == "length"
    }
    pixel = recorded | given
    if not physical_factor and not pixel:
        return _uncalibrated(source)
    in_pixels = [axis for axis in axes if axis not in physical_factor]
    if unsized := [axis for axis in in_pixels if axis not in pixel]:
        if physical_factor:
            raise _mixed_units_error(repr(source.position[next(iter(physical_factor))].name))
        raise InputError(
            f"The source states no pixel size for {' or '.join(unsized)}. Give one for each of "
            f"{', '.join(axes)}, as {named('pixel_size')}."
        )

    notes = []
    x = axes[-1]
    conflicts = x in given and x in recorded and abs(given[x] / recorded[x] - 1) > 1e-3
    if given and x not in in_pixels and (conflicts or x not in recorded):
        notes.append(
            note(
                "The positions are in physical units already, so the pixel size given "
                f"({given[x]:g} µm) does not scale them."
            )
        )
        pixel = given | recorded
    elif conflicts:
        notes.append(
            warning(
                f"The pixel size given ({given[x]:g} µm) conflicts with the source's "
                f"({recorded[x]:g} µm); the given one is used. If the source is right, leave out "
                f"{named('pixel_size')}.",
                Fix("Use the source's pixel size", {"pixel_size": None}),
            )
        )
    elif x in recorded and x in in_pixels:
        notes.append(note(f"The pixel size is the source's, {recorded[x]:g} µm."))
    if given and in_pixels:
        notes += _check_given_sizes(source, pixel_size, in_pixels)
    if any(factor != 1 for factor in correction.values()):
        factors = ", ".join(f"{axis} by {factor:g}" for axis, factor in correction.items())
        notes.append(note(f"The source's lengths are multiplied: {factors}."))
    factor = {axis: (pixel | physical_factor)[axis] for axis in axes}
    return Lengths("um", factor, pixel, notes, correction)


def _uncalibrated(source: Source) -> Lengths:
    notes = [note("There is no pixel size, so lengths are in pixels.")]
    if source.unitless_note:
        notes.append(note(source.unitless_note))
    scale = source.unconfirmed_scale
    if scales := [f"{axis} {scale[axis]:g}" for axis in scale if axis in source.position]:
        notes.append(
            note(
                f"The layer's scale ({', '.join(scales)}) has no unit and is not used. Give it "
                "as the pixel size if it is in µm."
            )
        )
    ones = dict.fromkeys(source.position, 1.0)
    return Lengths("px", ones, ones, notes)


def _check_given_sizes(source: Source, pixel_size: Any, in_pixels: list[str]) -> list[Notice]:
    """Notes on a pixel size from the user, which scales the axes ``in_pixels``."""
    given, notes = given_pixel_sizes(source, pixel_size), []
    x, size = list(given)[-1], given[in_pixels[-1]]
    if x in in_pixels and source.unitless_note:
        notes.append(note(f"The positions are multiplied by {size:g}. {source.unitless_note}"))
    if len(set(given.values())) == 1:
        if len({source.unconfirmed_scale.get(axis, 1.0) for axis in in_pixels}) > 1:
            raise InputError(
                "The layer's scale differs between axes, so one pixel size cannot be right. Give "
                f"one for each of {', '.join(given)}."
            )
        if "z" in in_pixels:
            notes.append(note("z is scaled by the same pixel size as x and y."))
    has_no_unit = is_bare(_per_axis(pixel_size, source, "pixel_size")[x])
    if size >= LARGEST_LIKELY_PIXEL and has_no_unit and x not in source.pixel_size:
        notes.append(
            warning(
                f"A pixel size of {size:g} µm is unusually large. It must be the size in the "
                f'sample, not on the camera. Give {named("pixel_size")} as "{size:g} nm" or '
                f'"{size:g} um".',
                Fix(f"Use {size:g} nm", {"pixel_size": f"{size:g} nm"})
                if len(set(given.values())) == 1
                else None,
            )
        )
    return notes


def given_pixel_sizes(source: Source, pixel_size: Any) -> dict[str, float]:
    sizes = _per_axis(pixel_size, source, "pixel_size")
    return {axis: physical(size, MICROMETRE, "pixel_size") for axis, size in sizes.items()}


def _correction(length_scale: Any, source: Source) -> dict[str, float]:
    factors = _per_axis(length_scale, source, "length_scale")
    if not all(map(is_bare, factors.values())):
        raise InputError(f"{named('length_scale')} must be a plain number, not {length_scale!r}.")
    factors = {axis: quantity(factor, PIXEL, "length_scale")[0] for axis, factor in factors.items()}
    unstated = [
        axis for axis in factors if factors[axis] != 1 and not source.micrometres_per_unit(axis)
    ]
    if unstated:
        raise InputError(
            f"{named('length_scale')} corrects lengths that the source states, and it states none "
            f"for {' or '.join(unstated)}. Give {named('pixel_size')} instead."
        )
    return factors


def per_axis_parts(value: Any) -> list[Any]:
    """One value, or those of a list or of text such as "0.3 x 0.1 x 0.1". x is the last."""
    if isinstance(value, str):
        return re.split(r"\s+[x×]\s+|;", value)
    return list(value) if isinstance(value, Sequence) or np.ndim(value) > 0 else [value]


def _per_axis(value: Any, source: Source, name: str) -> dict[str, Any]:
    parts = per_axis_parts(value)
    if len(set(map(is_bare, parts))) > 1:
        raise InputError(f"Give a unit with each {spoken(name)}, or with none of them.")
    if (found := source.by_axis(parts)) is None:
        raise InputError(
            f"Give one {spoken(name)}, or one for each of {', '.join(source.position)}."
        )
    return found
