"""The arrays that the kernels work on."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from ..base.arrays import Floats, Ints


class Points(NamedTuple):
    """Localizations, in time order within each track.

    ``exposure`` is one value or one a point; kernels read it with `exposure_at`, and are compiled
    separately for each case. Differences of ``time`` are between the middles of the exposures.
    """

    time: Floats
    position: Floats
    variance: Floats
    exposure: float | Floats

    def take(self, rows: Ints) -> "Points":
        """Some of the points, read-only like the original so that no kernel is recompiled."""
        parts: list[Any] = [each[rows] if isinstance(each, np.ndarray) else each for each in self]
        for part in parts:
            if isinstance(part, np.ndarray):
                part.flags.writeable = False
        return Points(*parts)


def exposure_at(exposure: float | Floats, i: int) -> float:
    """The exposure of point ``i``."""
    return exposure[i] if isinstance(exposure, np.ndarray) else exposure


@overload(exposure_at, jit_options={"forceinline": True})
def _compile_exposure_at(exposure, i):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    # numba requires the same signature, annotations included, as the functions returned.
    if isinstance(exposure, types.Array):
        return lambda exposure, i: exposure[i]
    return lambda exposure, i: exposure


class Spans(NamedTuple):
    """Stretches of tracks, each the points ``start:stop``.

    The likelihood of a span is that of its points after ``given``, conditional on those from
    ``start`` to ``given``. For a whole track, ``given`` is ``start``.
    """

    start: Ints
    given: Ints
    stop: Ints

    @classmethod
    def whole(cls, start: Ints, stop: Ints) -> "Spans":
        return cls(start, start, stop)

    def take(self, which: Ints | slice) -> "Spans":
        return Spans(self.start[which], self.given[which], self.stop[which])
