"""A model's likelihood, as a function of the coordinates in which it is searched.

Zero is a normal answer for D, a rate, wrong links and the inverse of the focal depth. So a value
has the coordinate ln(1 + value / unit): logarithmic far from zero, but with a bound at zero.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....base.arrays import Floats, bounds_of, split_by_cost
from ....base.workers import map_chunks
from ....likelihood.molecules.chances import Chances, Parameters
from ....likelihood.molecules.filtering import LANES, Runs, run_filter
from ....likelihood.molecules.histories import Dynamics, Histories
from ....likelihood.molecules.smoothing import smooth
from .observed import Observed

# The work that a thread takes at a time, in pairs of histories over all its points.
PAIRS_PER_CHUNK = 1 << 17
# These probabilities are searched by their odds.
CHANCES = ("redrawing", "bleaching", "missing", "wrong_linking")
# The standard deviation of a weak prior on ln error_factor, for tracks that cannot tell it from D.
ERROR_FACTOR_SPREAD = 0.5
# Fewer steps than this may fill a disc evenly by chance, and so pass for wrong links.
FEWEST_STEPS_FOR_LINKS = 50
Values = dict[str, Floats | float]


@dataclass(frozen=True)
class Coordinate:
    """How one field of `Parameters` is searched, between the values ``low`` and ``high``.

    With no ``unit`` the coordinate is the plain logarithm.
    """

    size: int
    unit: float | None
    low: float
    high: float

    def of(self, value: Floats | float) -> Floats:
        value = np.clip(np.broadcast_to(value, self.size), self.low, self.high)
        return np.log1p(value / self.unit) if self.unit else np.log(value)

    def value(self, x: Floats) -> Floats:
        return self.unit * np.expm1(x) if self.unit else np.exp(x)


@dataclass(frozen=True)
class Model:
    """Some states for some tracks. ``focal_depth`` and ``error_factor`` are fitted if None."""

    observed: Observed
    n_states: int
    dynamics: Dynamics = "static"
    focal_depth: float | None = None
    error_factor: float | None = None
    wrong_links: bool = True
    # The tracks that set the coordinates, so that these mean the same on other tracks.
    whole: Observed | None = None

    def on_sample(self, n_steps: int) -> "Model":
        return self.on(self.observed.sample(n_steps))

    def on(self, observed: Observed) -> "Model":
        return replace(self, observed=observed, whole=self.whole or self.observed)

    @cached_property
    def histories(self) -> Histories:
        recording = self.observed.recording
        return Histories.of(self.n_states, self.dynamics, recording.exposure / recording.length)

    @cached_property
    def coordinates(self) -> dict[str, Coordinate]:
        """The parameters that these tracks can tell."""
        observed, n = self.whole or self.observed, self.n_states
        recording, apparent, time = observed.recording, observed.apparent_D, observed.step_time
        # A D well under that of the slowest stretches cannot be told from zero.
        unit = apparent[len(apparent) // 20] / 30
        # Exact positions have no likelihood at D = 0.
        least = 0.0 if observed.points.variance.all() else 1e-3 * unit
        fastest = 100 * apparent[-1]
        if recording.models_ends:
            # The tracker would drop half the steps of this state; faster ones all look alike.
            moving = time - recording.exposure[0] / 3
            fastest = 0.75 * recording.search_range[0] ** 2 / (recording.n_axes * moving)
        found = {
            "D": Coordinate(n, unit, least, fastest),
            "share": Coordinate(n - 1, None, 1e-7, 1e7),
        }
        if self.wrong_links:
            limits = (0.01, 0, 20) if recording.models_ends else (0.002, 0, 0.5)
            found["wrong_linking"] = Coordinate(1, *limits)
        if self.dynamics == "switching":
            found["rates"] = Coordinate(n * (n - 1), 0.003 / time, 0, 2 / time)
        if self.dynamics == "redrawn" and n > 1:
            found["redrawing"] = Coordinate(1, 0.005, 0, 2)
        if recording.models_ends:
            found["bleaching"] = Coordinate(1, 0.01, 1e-6, 100)
        if recording.n_gaps > 1:
            found["missing"] = Coordinate(1, 0.01, 1e-6, 20)
        # With one state, leaving the focus looks just like bleaching, unless depth is seen.
        shows_depth = n > 1 or recording.n_axes == 3
        if recording.models_ends and self.focal_depth is None and shows_depth:
            found["inverse_depth"] = Coordinate(1, 0.1 / self.long_step, 0, 3 / self.long_step)
        if self.error_factor is None and recording.variance > 0:
            found["error_factor"] = Coordinate(1, None, 0.01, 100)
        return found

    @property
    def long_step(self) -> float:
        """A typical step of the fastest tenth, which sets the scale of the focal depth."""
        observed = self.whole or self.observed
        fast = observed.apparent_D[-1 - len(observed.apparent_D) // 10]
        return float(np.sqrt(2 * fast * observed.step_time))

    @cached_property
    def names(self) -> NDArray[np.str_]:
        """The parameter that each coordinate belongs to."""
        return np.repeat(list(self.coordinates), [each.size for each in self.coordinates.values()])

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        every = self.coordinates.values()
        return np.hstack([c.of(c.low) for c in every]), np.hstack([c.of(c.high) for c in every])

    def point(self, values: Values) -> Floats:
        """The coordinates of these values. The others get rough guesses, to start a search from."""
        time, n_steps = self.observed.step_time, self.observed.runs.n_steps
        further_points = n_steps.mean() + 2 - self.observed.recording.shortest
        usual: Values = {
            "share": np.ones(self.n_states),
            "rates": np.full((self.n_states,) * 2, 0.03 / time),
            "redrawing": 0.01,
            "bleaching": 0.7 / max(further_points, 1),
            "missing": max(0.7 * (1 - self.observed.recording.frequency[0]), 0.01),
            "inverse_depth": 0.15 / self.long_step,
            "wrong_linking": 0.03 if self.observed.recording.models_ends else 0.005,
            "error_factor": 1.0,
        }
        values = usual | values
        values |= {name: values[name] / (1 - values[name]) for name in CHANCES}
        share, rates = np.asarray(values["share"]), np.asarray(values["rates"])
        values |= {"share": share[1:] / share[0], "rates": rates[~np.eye(len(rates), dtype=bool)]}
        return np.hstack([each.of(values[name]) for name, each in self.coordinates.items()])

    def values(self, x: Floats) -> Values:
        """The fitted parameters at one point."""
        found = self.parameters(x[:, None])
        return {name: getattr(found, name)[..., 0] for name in self.coordinates}

    def parameters(self, x: Floats) -> Parameters:
        """For coordinates with a column a lane."""
        n, zero = self.n_states, np.zeros(x.shape[1])
        found = {name: c.value(x[self.names == name]) for name, c in self.coordinates.items()}
        weight, rates = np.vstack([zero + 1, found["share"]]), np.zeros((n, n, len(zero)))
        rates[~np.eye(n, dtype=bool)] = found.get("rates", 0)
        odds = {name: found.get(name, [zero])[0] for name in CHANCES}
        inverse_depth = 0.0
        if self.focal_depth and self.observed.recording.models_ends:
            inverse_depth = 1 / self.focal_depth
        return Parameters(
            D=found["D"],
            share=weight / weight.sum(axis=0),
            rates=rates,
            inverse_depth=found.get("inverse_depth", [zero + inverse_depth])[0],
            error_factor=found.get("error_factor", [zero + (self.error_factor or 1)])[0],
            **{name: each / (1 + each) for name, each in odds.items()},
        )

    def chances(self, x: Floats) -> Chances:
        return Chances(self.observed.recording, self.histories, self.parameters(x))

    @cached_property
    def prior_precision(self) -> Floats:
        return (self.names == "error_factor") / ERROR_FACTOR_SPREAD**2

    def log_likelihood(
        self,
        x: Floats,
        summarize: Callable[[Floats, Runs], Floats] | None = None,
        tilt: Floats | None = None,
    ) -> Floats:
        """ln L at each column of ``x``, or the sum over chunks of ``summarize(by_piece, runs)``."""
        width, blocks = x.shape[1], []
        for first in range(0, width, LANES):
            lanes = np.minimum(np.arange(first, first + LANES), width - 1)
            tables = self.chances(x[:, lanes]).tables(None if tilt is None else tilt[:, lanes])
            # A full block is quicker than a partial one, except for a single lane.
            blocks.append((tables, 1 if first == width - 1 else LANES))

        def evaluate(runs: Runs) -> Floats:
            parts = [run_filter(self.observed.points, runs, *block) for block in blocks]
            by_piece = np.hstack(parts)[:, :width]
            return summarize(by_piece, runs) if summarize else by_piece.sum(axis=0)

        return np.sum(map_chunks(evaluate, self._chunks), axis=0)

    def smooth(self, x: Floats) -> tuple[Floats, Floats]:
        """For each step, the chance that its link is wrong, and that of each state if not."""
        tables = self.chances(np.repeat(x[:, None], LANES, axis=1)).tables()
        points, share = self.observed.points, self.histories.time_share
        parts = map_chunks(lambda runs: smooth(points, runs, tables, share), self._chunks)
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    @cached_property
    def _chunks(self) -> list[Runs]:
        runs = self.observed.runs
        cost = (runs.n_steps + 1) * (len(self.histories.old) + len(self.histories.first))
        return [runs.take(chunk) for chunk in split_by_cost(cost, PAIRS_PER_CHUNK)]


def by_track(by_piece: Floats, runs: Runs) -> Floats:
    """Sum the rows of each track's pieces."""
    return np.add.reduceat(by_piece, bounds_of(runs.n_pieces)[:-1])
