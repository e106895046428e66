"""The scales on which parameters are searched.

Zero is a normal answer for D, a rate, wrong links and the inverse of the focal depth. So such a
value has the coordinate ln(1 + value / unit): logarithmic far from zero, but with a bound at zero.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....base.arrays import Floats
from .observed import Observed

Values = dict[str, Floats | float]
# The standard deviation of a weak prior on ln error_factor, for tracks that cannot tell it from D.
ERROR_FACTOR_SPREAD = 0.5
# At most a quarter of points are misplaced. More could not be told from a larger error_factor.
MOST_MISPLACED_ODDS = 1 / 3


@dataclass(frozen=True)
class Coordinate:
    """How one parameter, of ``size`` values, is searched between ``low`` and ``high``.

    With no ``unit`` the coordinate is the plain logarithm. A probability is searched by its
    ``odds``, to which the unit and the limits then refer.
    """

    size: int
    unit: float | None
    low: float
    high: float
    odds: bool = False

    def of(self, value: Floats | float) -> Floats:
        if self.odds:
            value = value / (1 - value)
        return self._scaled(np.clip(value, self.low, self.high))

    def value(self, x: Floats) -> Floats:
        value = self.unit * np.expm1(x) if self.unit else np.exp(x)
        return value / (1 + value) if self.odds else value

    @property
    def limits(self) -> Floats:
        return np.array([self._scaled(self.low), self._scaled(self.high)])

    def _scaled(self, value: Floats | float) -> Floats:
        value = np.broadcast_to(value, self.size)
        return np.log1p(value / self.unit) if self.unit else np.log(value)


class Coordinates(dict[str, Coordinate]):
    """A model's fitted parameters, in the order of the vector that is searched."""

    @cached_property
    def names(self) -> NDArray[np.str_]:
        """The parameter that each entry of the vector belongs to."""
        return np.repeat(list(self), [each.size for each in self.values()])

    @cached_property
    def limits(self) -> Floats:
        """A row of lower bounds and a row of upper bounds."""
        return np.hstack([each.limits for each in self.values()])

    def pack(self, values: Values) -> Floats:
        return np.hstack([each.of(values[name]) for name, each in self.items()])

    def unpack(self, x: Floats) -> dict[str, Floats]:
        return {name: each.value(x[self.names == name]) for name, each in self.items()}


def loss_coordinates(observed: Observed, *, fit_depth: bool) -> dict[str, Coordinate]:
    """Of the ways in which molecules are lost, those that these tracks can tell."""
    recording, found = observed.recording, {}
    if recording.models_ends:
        found["bleaching"] = Coordinate(1, 0.01, 1e-6, 100, odds=True)
    if recording.n_gaps > 1:
        found["missing"] = Coordinate(1, 0.01, 1e-6, 20, odds=True)
    if recording.models_ends and fit_depth:
        found["inverse_depth"] = Coordinate(1, 0.1 / observed.long_step, 0, 3 / observed.long_step)
    return found


def given_values(
    observed: Observed, focal_depth: float | None, error_factor: float | None
) -> dict[str, float]:
    """The values that hold for these two parameters where they are not fitted."""
    return {
        "inverse_depth": 1 / focal_depth if focal_depth and observed.recording.models_ends else 0.0,
        "error_factor": error_factor or 1.0,
    }


def loss_guesses(observed: Observed) -> Values:
    """Rough values to start from, which put most ends down to bleaching and most gaps to misses."""
    further_points = observed.runs.n_steps.mean() + 2 - observed.recording.shortest
    return {
        "bleaching": 0.7 / max(further_points, 1),
        "missing": max(0.7 * (1 - observed.recording.frequency[0]), 0.01),
        "inverse_depth": 0.15 / observed.long_step,
    }
