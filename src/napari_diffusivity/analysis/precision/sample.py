"""A bounded sample of tracks, on which errors are judged whatever the distribution of D."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Bools, Floats, Ints, bounds_of, ranges
from ...base.errors import InputError
from ...base.wording import named
from ...likelihood.points import Points, Spans
from ...tracks.trajectories import Trajectories, points_of
from ..fitting.curves import Curves
from ..fitting.mixtures import free_weights, relative_likelihood, sample_of

# Long tracks are cut into pieces, so that D may change along them and a coarse grid of D serves.
LONGEST_PIECE = 32


@dataclass(frozen=True)
class Pieces:
    """``points`` are the tracks' ``rows``. ``squares`` are those of the steps, per axis."""

    rows: Ints
    points: Points
    spans: Spans
    n_available: int
    is_step: Bools
    squares: Floats
    D: Floats

    @classmethod
    def of(cls, tracks: Trajectories, usable: Ints, most: int, grid_step: float) -> "Pieces":
        lengths = tracks.n_points[usable]
        counts = -(-lengths // LONGEST_PIECE)
        owner, index = np.repeat(np.arange(len(usable)), counts), ranges(0 * counts, counts)
        chosen = sample_of(len(owner), most)
        owner, index, first = owner[chosen], index[chosen], tracks.bounds[usable][owner[chosen]]
        start, stop = (first + n * lengths[owner] // counts[owner] for n in (index, index + 1))
        rows, bounds = ranges(start, stop), bounds_of(stop - start)
        points = points_of(tracks).take(rows)
        is_step = np.ones(len(rows) - 1, bool)
        is_step[bounds[1:-1] - 1] = False
        squares = (np.diff(points.position, axis=0) ** 2).mean(axis=1)[is_step]
        if not squares.any():
            raise InputError(
                "No track moves, so the localization error cannot be fitted. Give "
                f"{named('sigma')}."
            )
        first_step = bounds[:-1] - np.arange(len(start))
        apparent = np.add.reduceat(squares / (2 * np.diff(points.time)[is_step]), first_step) / (
            stop - start - 1
        )
        onset = np.quantile(apparent[apparent > 0], 0.05) / 200
        reach = np.log1p(3 * apparent.max() / onset)
        D = onset * np.expm1(np.linspace(0, reach, int(min(reach / grid_step, 100))))
        return cls(
            rows,
            points,
            Spans.whole(bounds[:-1], bounds[1:]),
            int(counts.sum()),
            is_step,
            squares,
            D,
        )

    def __len__(self) -> int:
        return len(self.spans.start)

    def with_variance(self, variance: Floats) -> Points:
        full = np.array(np.broadcast_to(variance, self.points.position.shape), order="C")
        full.flags.writeable = False
        return self.points._replace(variance=full)

    def largest_factor(self, variance: Floats) -> float:
        """On the errors, which cannot be much larger than the steps that they are part of."""
        ratio = self.squares / (variance[1:] + variance[:-1]).mean(axis=1)[self.is_step]
        return float(3 * np.sqrt(np.quantile(ratio, 0.9) or ratio.max()))


class Judge:
    """ln L of pieces under given errors, where each class of them has any distribution of D."""

    def __init__(self, pieces: Pieces, classes: Ints | None = None) -> None:
        self._pieces = pieces
        self._members = (
            [slice(None)] if classes is None else [classes == each for each in np.unique(classes)]
        )
        self._weights: list[Floats | None] = [None] * len(self._members)

    def __call__(self, variance: Floats) -> float:
        curves = Curves.of_spans(self._pieces.with_variance(variance), self._pieces.spans)
        likelihood, total = relative_likelihood(curves.at(self._pieces.D))
        for index, members in enumerate(self._members):
            self._weights[index], height = free_weights(likelihood[members], self._weights[index])
            total += height
        return total
