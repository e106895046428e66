"""The arrays that the kernels work on."""

from typing import NamedTuple

from ..base.arrays import Floats, Ints


class Points(NamedTuple):
    """Localizations, in time order within each track."""

    time: Floats
    position: Floats
    variance: Floats
    exposure: float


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
