"""Settle the unit of length."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.units import MICROMETRE, Unit, physical
from ...base.wording import Caution, named
from ..columns.source import Source


@dataclass(frozen=True)
class Lengths:
    """``factor`` takes each axis's coordinates to ``unit``, and ``pixel`` its pixels."""

    unit: str
    factor: dict[str, float]
    pixel: dict[str, float]
    notes: list[str]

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


def settle_lengths(source: Source, pixel_size: Any = None) -> Lengths:
    axes = list(source.position)
    given = {} if pixel_size is None else _per_axis(pixel_size, axes)
    stated = {
        axis: column.unit.factor
        for axis, column in source.position.items()
        if column.unit and column.unit.kind == "length"
    }
    pixel = source.pixel_size | given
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
    own = source.pixel_size.get("x")
    conflicts = bool(given and own and not np.isclose(given["x"], own, rtol=1e-3, atol=0))
    if given and "x" in stated and (conflicts or not own):
        notes.append(
            "The positions are in physical units already, so the pixel size given "
            f"({given['x']:g} µm) does not scale them."
        )
        pixel = given | source.pixel_size
    elif conflicts:
        notes.append(
            Caution(
                f"The pixel size given ({given['x']:g} µm) conflicts with the source's ({own:g} "
                "µm); the given one is used. If the source is right, leave out "
                f"{named('pixel_size')}."
            )
        )
    elif own and "x" not in stated:
        notes.append(f"The pixel size is the source's, {own:g} µm.")
    if given and "x" not in stated and source.unitless_note:
        notes.append(f"The positions are multiplied by {given['x']:g}. {source.unitless_note}")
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
    return Lengths("um", {axis: (pixel | stated)[axis] for axis in axes}, pixel, notes)


def _per_axis(pixel_size: Any, axes: list[str]) -> dict[str, float]:
    if isinstance(pixel_size, str):
        parts: list[Any] = re.split(r"\s+[x×]\s+|;", pixel_size)
    else:
        many = isinstance(pixel_size, Sequence) or np.ndim(pixel_size) > 0
        parts = list(pixel_size) if many else [pixel_size]
    if len(parts) > 1 and len({any(map(str.isalpha, str(p).replace("e", ""))) for p in parts}) > 1:
        raise InputError("Give a unit with each pixel size, or with none of them.")
    # A size for z is spare when z turned out flat.
    if len(parts) not in (1, len(axes), 3):
        raise InputError(f"Give one pixel size, or one for each of {', '.join(axes)}.")
    sizes = [physical(part, MICROMETRE, "pixel_size") for part in parts]
    return dict(zip(axes, (sizes * 3)[-len(axes) :], strict=True))
