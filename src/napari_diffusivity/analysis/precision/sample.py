"""A bounded sample of tracks, on which precisions are compared whatever the distribution of D."""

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
# What a model must gain in ln L to beat a simpler one. Fast molecules look dimmer, which gives a
# model from brightness a small false gain. The second term covers that, as it grows with the data.
CLEAR_GAIN, CLEAR_GAIN_PER_STEP = 10.0, 1e-3
# This bounds the time and memory of a fit when a few tracks are far faster than the rest.
MOST_GRID_VALUES = 100


@dataclass(frozen=True)
class Pieces:
    """Pieces of track, drawn at random.

    Attributes
    ----------
    rows, points : the sampled points, as rows of the tracks and as the likelihood takes them.
    spans : where each piece lies in ``points``.
    n_available : the number of pieces before sampling.
    is_step : for each point but the last, whether the next is in the same piece.
    squares : the square of each step, averaged over the axes.
    D : the grid on which the distribution of D is fitted.
    """

    rows: Ints
    points: Points
    spans: Spans
    n_available: int
    is_step: Bools
    squares: Floats
    D: Floats

    @classmethod
    def of(cls, tracks: Trajectories, usable: Ints, most: int, grid_step: float) -> "Pieces":
        """At most ``most`` pieces of the ``usable`` tracks. ``grid_step`` is in ln D."""
        start, stop = equal_pieces(tracks, usable, LONGEST_PIECE)
        chosen = sample_of(len(start), most)
        rows, bounds = ranges(start[chosen], stop[chosen]), bounds_of((stop - start)[chosen])
        points = points_of(tracks).take(rows)
        is_step = np.ones(len(rows) - 1, bool)
        is_step[bounds[1:-1] - 1] = False
        squares = (np.diff(points.position, axis=0) ** 2).mean(axis=1)[is_step]
        if not squares.any():
            raise InputError(
                "No track moves, so the localization precision cannot be fitted. Give "
                f"{named('sigma')}."
            )
        step_D, n_steps = squares / (2 * np.diff(points.time)[is_step]), np.diff(bounds) - 1
        apparent_D = np.add.reduceat(step_D, bounds_of(n_steps)[:-1]) / n_steps
        spans = Spans.whole(bounds[:-1], bounds[1:])
        return cls(rows, points, spans, len(start), is_step, squares, _grid(apparent_D, grid_step))

    def __len__(self) -> int:
        return len(self.spans.start)

    @property
    def clear_gain(self) -> float:
        return CLEAR_GAIN + CLEAR_GAIN_PER_STEP * len(self.squares)

    def with_variance(self, variance: Floats) -> Points:
        full = np.array(np.broadcast_to(variance, self.points.position.shape), order="C")
        full.flags.writeable = False
        return self.points._replace(variance=full)

    def largest_factor(self, variance: Floats) -> float:
        """A bound on the factor on these precisions, since no error is far longer than its step."""
        ratio = self.squares / (variance[1:] + variance[:-1]).mean(axis=1)[self.is_step]
        return float(3 * np.sqrt(np.quantile(ratio, 0.9) or ratio.max()))


def equal_pieces(tracks: Trajectories, which: Ints, longest: int) -> tuple[Ints, Ints]:
    """The first and end rows of the fewest equal pieces, of at most ``longest`` points each."""
    counts = np.ceil(tracks.n_points[which] / longest).astype(np.int64)
    first, length, count = (
        np.repeat(each, counts) for each in (tracks.bounds[which], tracks.n_points[which], counts)
    )
    index = ranges(np.zeros_like(counts), counts)
    return first + index * length // count, first + (index + 1) * length // count


def _grid(apparent_D: Floats, step: float) -> Floats:
    """From zero to beyond the fastest piece: linear far below the slowest, then logarithmic."""
    linear_below = np.quantile(apparent_D[apparent_D > 0], 0.05) / 200
    extent = np.log1p(3 * apparent_D.max() / linear_below)
    return linear_below * np.expm1(
        np.linspace(0, extent, int(min(extent / step, MOST_GRID_VALUES)))
    )


class MixtureLikelihood:
    """ln L of the pieces as a function of their variances, maximized over distributions of D.

    Each of the ``classes`` of pieces has its own distribution. A call starts from the distributions
    of the last one, which makes a search quick.
    """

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
            self._weights[index], of_class = free_weights(likelihood[members], self._weights[index])
            total += of_class
        return total
