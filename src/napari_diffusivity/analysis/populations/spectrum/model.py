"""The parameters of a spectrum, their priors, and the chances that they imply.

A molecule belongs to a class: a node of D, and a level of its own precision, since some dyes are
brighter than others. One more node holds false spots, which never take a step. Molecules are lost
as in the molecules model, but wrong links are commoner where more tracks start.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Ints
from ....likelihood.molecules.lengths import TrackLengths
from ....likelihood.molecules.sighting import search_volume, sightings
from ..molecules.coordinates import (
    ERROR_FACTOR_SPREAD,
    MOST_MISPLACED_ODDS,
    Coordinate,
    Coordinates,
    given_values,
    loss_coordinates,
    loss_guesses,
)
from ..molecules.observed import Observed
from .crowding import Crowding

# Gauss-Hermite quadrature over a molecule's own precision, in standard deviations of its logarithm.
PRECISION_LEVELS, LEVEL_WEIGHTS = np.sqrt(3) * np.array([-1, 0, 1]), np.array([1, 4, 1]) / 6
# Each weight counts as if this many more tracks had it, which keeps its logarithm finite.
PSEUDO_COUNT = 0.02
# Weak normal priors on the coordinates, as (mean, standard deviation). They were tried on 21 cells.
PRIORS = {
    "error_factor": (0.0, ERROR_FACTOR_SPREAD),
    "precision_spread": (0.0, 1.0),
    "misplacing": (-4.6, 2.0),
    "even_links": (-6.0, 3.0),
    "crowded_links": (0.0, 1.5),
    "false_spots": (-2.0, 2.0),
}


class Chances(NamedTuple):
    """What the parameters imply. The last axis of every array is the lane.

    Attributes
    ----------
    table : by row and node, the chances that `posterior` takes.
    molecules : by node, how many molecules a step of the first kind stands for.
    strangers : by level of crowding, the density of spots that a wrong link could lead to.
    lengths : which tracks are kept, by node and level of crowding.
    """

    table: Floats
    molecules: Floats
    strangers: Floats
    lengths: TrackLengths


@dataclass(frozen=True)
class SpectrumModel:
    """For the tracks ``observed``. ``focal_depth`` and ``error_factor`` are fitted if None."""

    observed: Observed
    nodes: Floats
    crowding: Crowding
    focal_depth: float | None
    error_factor: float | None

    @cached_property
    def coordinates(self) -> Coordinates:
        """The weights come first.

        ``even_links`` is the number of strangers within range wherever a track ends, and
        ``crowded_links`` the further number for each track that starts there in a frame.
        """
        found = Coordinates(weights=Coordinate(len(self.nodes), None, 1e-12, 1e12))
        found["even_links"] = Coordinate(1, None, 1e-8, 3)
        if self.observed.recording.models_ends:
            found["crowded_links"] = Coordinate(1, None, 1e-8, 30)
            found["false_spots"] = Coordinate(1, None, 1e-6, 1e3, odds=True)
        found |= loss_coordinates(self.observed, fit_depth=self.focal_depth is None)
        if self.observed.recording.variance > 0:
            found["misplacing"] = Coordinate(1, None, 1e-6, MOST_MISPLACED_ODDS, odds=True)
            found["precision_spread"] = Coordinate(1, 0.3, 0.02, 0.8)
            if self.error_factor is None:
                found["error_factor"] = Coordinate(1, None, 0.01, 100)
        return found

    def guess(self) -> Floats:
        """A flat spectrum, to start the search from."""
        guesses = {
            "weights": 1.0,
            "even_links": 0.003,
            "crowded_links": 0.3 / max(self.crowding.typical * self.searched[-1], 1.0),
            "false_spots": 0.1,
            "misplacing": 0.01,
            "precision_spread": 0.15,
            "error_factor": 1.0,
        }
        return self.coordinates.pack(loss_guesses(self.observed) | guesses)

    def values(self, x: Floats) -> dict[str, Floats]:
        """Every parameter, fitted or not, at coordinates that have a column a lane."""
        unfitted = dict.fromkeys(("crowded_links", "false_spots", "bleaching", "missing"), 0.0)
        unfitted |= {"misplacing": 0.0, "precision_spread": 0.0}
        unfitted |= given_values(self.observed, self.focal_depth, self.error_factor)
        found = self.coordinates.unpack(x)
        weights = found.pop("weights")
        values = {name: np.full(x.shape[1], value) for name, value in unfitted.items()}
        values |= {name: value[0] for name, value in found.items()}
        return values | {"weights": weights / weights.sum(axis=0)}

    @cached_property
    def searched(self) -> Floats:
        """The volume that the tracker has searched after 0, 1, 2 and more frames."""
        recording = self.observed.recording
        ranges = recording.search_range[: max(recording.n_gaps, 1)]
        return np.r_[0, np.cumsum(search_volume(ranges, recording.n_axes))]

    def chances(self, x: Floats) -> Chances:
        recording, values = self.observed.recording, self.values(x)
        false_spots = values["false_spots"]
        share = np.vstack([values["weights"] * (1 - false_spots), false_spots])
        strangers = values["even_links"] / self.searched[1]
        strangers = strangers + self.crowding.densities[:, None] * values["crowded_links"]
        wrongly_linked = -np.expm1(-strangers * self.searched[-1])
        if not recording.models_ends:
            ones = np.ones(share.shape)
            table = np.array([share, ones, ones * (1 - wrongly_linked[0])])
            return Chances(table, ones, strangers, TrackLengths.unfiltered(share[:, None]))

        moving = recording.length - recording.exposure[0] / 3
        seen = sightings(
            recording,
            2 * moving[:, None, None] * self.nodes[:, None],
            values["bleaching"],
            values["missing"],
            values["inverse_depth"],
            values["error_factor"],
        )
        # In 3D the step in depth is seen, so it is weighed in place of the mean over all steps.
        weight = seen.onward / seen.in_slab if recording.n_axes == 3 else seen.onward
        weight, linked, molecules = (
            np.pad(each, ((0, 0), (0, 1), (0, 0)))
            for each in (weight, seen.onward * seen.reached, seen.molecules)
        )
        goes_on = linked[: recording.n_gaps].sum(axis=0)
        ends = np.maximum(1 - goes_on, 1e-12)
        lengths = TrackLengths(
            share[:, None],
            goes_on[:, None],
            (linked[0] * molecules[0])[:, None],
            ends[:, None] * wrongly_linked,
            recording.shortest,
        )
        return Chances(np.array([share, ends, *weight]), molecules[0], strangers, lengths)

    def step_rows(self, at: Ints) -> Ints:
        """Which of the table's kinds of step leaves each of these points."""
        kind = self.observed.points.kind[at]
        return kind if self.observed.recording.models_ends else np.zeros_like(kind)

    def log_prior(self, x: Floats) -> tuple[float, Floats, Floats]:
        """Its value, its gradient and minus its Hessian.

        The log weights pay half the sum of their squared second differences. With ten times more or
        less of that smoothing, bound fractions moved by under 0.6 point.
        """
        names, n = self.coordinates.names, len(self.nodes)
        mean, deviation = np.transpose([PRIORS.get(name, (0, np.inf)) for name in names])
        information = np.diag(deviation**-2.0)
        second_differences = np.diff(np.eye(n), 2, axis=0)
        information[:n, :n] += second_differences.T @ second_differences
        gradient = -information @ (x - mean)
        value = gradient @ (x - mean) / 2

        weights = self.values(x[:, None])["weights"][:, 0]
        gradient[:n] += PSEUDO_COUNT * (1 - n * weights)
        information[:n, :n] += PSEUDO_COUNT * n * (np.diag(weights) - np.outer(weights, weights))
        return float(value + PSEUDO_COUNT * np.log(weights).sum()), gradient, information
