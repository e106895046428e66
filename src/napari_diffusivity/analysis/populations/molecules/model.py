"""The likelihood of a few states, as a function of the coordinates in which it is searched."""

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
from .coordinates import (
    ERROR_FACTOR_SPREAD,
    MOST_MISPLACED_ODDS,
    Coordinate,
    Coordinates,
    Values,
    given_values,
    loss_coordinates,
    loss_guesses,
)
from .observed import Observed

# The work that a thread takes at a time, in pairs of histories over all its points.
PAIRS_PER_CHUNK = 1 << 17
# Fewer steps than this may fill a disc evenly by chance, and so pass for wrong links.
FEWEST_STEPS_FOR_LINKS = 50


@dataclass(frozen=True)
class Model:
    """Some states for some tracks. ``focal_depth`` and ``error_factor`` are fitted if None."""

    observed: Observed
    n_states: int
    dynamics: Dynamics = "static"
    focal_depth: float | None = None
    error_factor: float | None = None
    wrong_links: bool = True
    misplaced_points: bool = False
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
    def coordinates(self) -> Coordinates:
        """The parameters that these tracks can tell."""
        observed, n = self.whole or self.observed, self.n_states
        recording, apparent = observed.recording, observed.apparent_D
        # A D well under that of the slowest stretches cannot be told from zero.
        unit = apparent[len(apparent) // 20] / 30
        # Exact positions have no likelihood at D = 0.
        least = 0.0 if observed.points.variance.all() else 1e-3 * unit
        fastest = recording.fastest_D if recording.models_ends else 100 * apparent[-1]
        found = Coordinates(D=Coordinate(n, unit, least, fastest))
        found["share"] = Coordinate(n - 1, None, 1e-7, 1e7)
        if self.wrong_links:
            usual, most = (0.01, 20) if recording.models_ends else (0.002, 0.5)
            found["wrong_linking"] = Coordinate(1, usual, 0, most, odds=True)
        if self.dynamics == "switching":
            time = recording.step_time
            found["rates"] = Coordinate(n * (n - 1), 0.003 / time, 0, 2 / time)
        if self.dynamics == "redrawn" and n > 1:
            found["redrawing"] = Coordinate(1, 0.005, 0, 2, odds=True)
        # With one state, leaving the focus looks just like bleaching, unless depth is seen.
        shows_depth = n > 1 or recording.n_axes == 3
        found |= loss_coordinates(observed, fit_depth=self.focal_depth is None and shows_depth)
        if self.error_factor is None and recording.variance > 0:
            found["error_factor"] = Coordinate(1, None, 0.01, 100)
        if self.misplaced_points and recording.variance > 0:
            found["misplacing"] = Coordinate(1, 0.005, 0, MOST_MISPLACED_ODDS, odds=True)
        return found

    @property
    def names(self) -> NDArray[np.str_]:
        return self.coordinates.names

    def point(self, values: Values) -> Floats:
        """The coordinates of these values. The others get rough guesses, to start a search from."""
        recording = self.observed.recording
        guesses: Values = {
            "share": np.ones(self.n_states),
            "rates": np.full((self.n_states,) * 2, 0.03 / recording.step_time),
            "redrawing": 0.01,
            "wrong_linking": 0.03 if recording.models_ends else 0.005,
            "error_factor": 1.0,
            "misplacing": 0.005,
        }
        values = loss_guesses(self.whole or self.observed) | guesses | values
        share, rates = np.asarray(values["share"]), np.asarray(values["rates"])
        values |= {"share": share[1:] / share[0], "rates": rates[~np.eye(len(rates), dtype=bool)]}
        return self.coordinates.pack(values)

    def values(self, x: Floats) -> Values:
        """The fitted parameters at one point."""
        found = self.parameters(x[:, None])
        return {name: getattr(found, name)[..., 0] for name in self.coordinates}

    def parameters(self, x: Floats) -> Parameters:
        """For coordinates with a column a lane."""
        n, zero, found = self.n_states, np.zeros(x.shape[1]), self.coordinates.unpack(x)
        weight, rates = np.vstack([zero + 1, found["share"]]), np.zeros((n, n, len(zero)))
        rates[~np.eye(n, dtype=bool)] = found.get("rates", 0)
        unfitted = dict.fromkeys(
            ("redrawing", "bleaching", "missing", "wrong_linking", "misplacing"), 0.0
        )
        unfitted |= given_values(self.observed, self.focal_depth, self.error_factor)
        return Parameters(
            D=found["D"],
            share=weight / weight.sum(axis=0),
            rates=rates,
            **{name: found.get(name, [zero + value])[0] for name, value in unfitted.items()},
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
