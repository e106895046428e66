"""From parameters to the filter's tables. The last axis of every array is the lane."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from .filtering import COMMON, PAIR, PERIOD, Tables
from .histories import Histories
from .sighting import in_focus, next_sighting, search_volume, within_range, within_range_and_focus


@dataclass(frozen=True)
class Recording:
    """How the tracks were filmed and linked.

    Attributes
    ----------
    length, exposure, search_range, frequency : for each kind of period.
    n_gaps : the most frames that a link may span. The first kinds are those of 1 to ``n_gaps``
        frames. It is 0 if the ends of tracks are not modelled.
    shortest : the fewest points that a track was kept with.
    variance : the mean reported variance along an axis.
    """

    length: Floats
    exposure: Floats
    search_range: Floats
    frequency: Floats
    n_gaps: int
    shortest: int
    variance: float
    n_axes: int

    @property
    def models_ends(self) -> bool:
        return self.n_gaps > 0


class Parameters(NamedTuple):
    """What the filter's tables are made from.

    Attributes
    ----------
    share : each state's fraction of the tracks that start.
    rates : of switching, by (from, to).
    redrawing, bleaching, missing : the probabilities, in each frame, that a molecule draws its
        state afresh, that it bleaches, and that it is in focus but not detected.
    inverse_depth : one over the thickness of the focal slab.
    wrong_linking : the probability of a wrong link where a track would otherwise end.
    error_factor : the true localization precisions over those in use.
    """

    D: Floats
    share: Floats
    rates: Floats
    redrawing: Floats
    bleaching: Floats
    missing: Floats
    inverse_depth: Floats
    wrong_linking: Floats
    error_factor: Floats


class Chances:
    """The probabilities of a model's steps and ends.

    Attributes
    ----------
    motion, history : by kind and history; see `Histories`.
    onward : by kind and pair, the chance of that sighting, whether or not it is within range.
    ending : by kind and history, the chance that the molecule's own track ends.
    molecules : by kind and pair, how many molecules such a step stands for.
    transition : from one point's state to the next point's, in tracks that go on.
    """

    def __init__(self, recording: Recording, histories: Histories, parameters: Parameters) -> None:
        self.recording, self.histories, self.parameters = recording, histories, parameters
        states = np.eye(len(parameters.D))
        self._starts_in = states[histories.first]
        self.motion = histories.motion @ parameters.D
        self.history = histories.chances(parameters.rates, recording.length)
        redrawing, entered = parameters.redrawing, histories.first[histories.new]
        stays = np.where((histories.last[histories.old] == entered)[:, None], 1 - redrawing, 0)
        # By pair, the probability that the new history starts in its state, given the old one.
        self._entry = stays + redrawing * parameters.share[entered]
        shape = (len(recording.length), *self._entry.shape)
        if recording.models_ends:
            self._model_the_ends()
        else:
            self.onward = np.broadcast_to(1 - parameters.wrong_linking, shape)
            self.ending = np.ones(self.history.shape)
            self.molecules = np.ones(shape)
            self._in_slab = np.ones(shape)

    def _model_the_ends(self) -> None:
        recording, parameters = self.recording, self.parameters
        first, old, new = self.histories.first, self.histories.old, self.histories.new
        n_gaps, n_kinds = recording.n_gaps, len(recording.length)
        length, exposure = recording.length[:, None, None], recording.exposure[0]
        arriving, _, leaving, leaving_dark = self.motion
        moved = (leaving * exposure + leaving_dark * (length - exposure))[:, old] + arriving[
            0, new
        ] * exposure

        # The same mean D would have held for the frames in which the molecule was not seen.
        elapsed = length[:n_gaps, None] - exposure / 3
        focused = in_focus(moved / (length - exposure / 3) * elapsed, parameters.inverse_depth)
        frames = np.arange(1, n_gaps + 1)[:, None, None, None]
        seen = (1 - parameters.bleaching) ** frames * (1 - parameters.missing) * focused
        own_gap = np.minimum(np.arange(n_kinds), n_gaps - 1), np.arange(n_kinds)
        self.onward, self._in_slab = next_sighting(seen)[own_gap], focused[own_gap]
        variance = moved + 2 * recording.variance * parameters.error_factor**2
        search_range = recording.search_range[:, None, None]
        if recording.n_axes == 3:
            reached = (
                within_range_and_focus(variance, search_range, parameters.inverse_depth)
                / self._in_slab
            )
        else:
            reached = within_range(variance, search_range, recording.n_axes)
        reached = np.maximum(reached, 1e-9)
        self.molecules = np.zeros(moved.shape)
        self.molecules[0] = 1 / (self._in_slab[0] * reached[0])

        linked = (self.onward * reached * self._entry * self.history[0, new])[:n_gaps]
        by_history = np.eye(len(first))[old].T @ linked
        by_state = self._starts_in.T @ (self.history[:n_gaps] * by_history)
        ends = np.maximum(1 - by_state.sum(axis=0), 1e-12)
        # A state's ends fall on its histories as these fail to be linked in the next frame.
        unlinked = np.maximum(1 - by_history[0], 1e-12)
        mean_unlinked = self._starts_in.T @ (self.history * unlinked)
        self.ending = unlinked * (ends / mean_unlinked)[:, first]

        steps = self.history[:n_gaps, old] * linked
        self._counted = self._between_states(steps[0] * self.molecules[0])
        self.transition = self._between_states(steps.sum(axis=0))
        self.transition += (ends * parameters.wrong_linking).T[:, :, None] * parameters.share.T[
            :, None
        ]

    def _between_states(self, by_pair: Floats) -> Floats:
        """Sum the pairs by their first states, as (lane, from, to)."""
        old, new = self._starts_in[self.histories.old], self._starts_in[self.histories.new]
        return (old.T * by_pair.T[:, None]) @ new

    @property
    def sighted(self) -> Floats:
        """By kind and history, the chance of such a period and of a sighting at its end."""
        onward = self.onward * self._entry * self.history[0, self.histories.new]
        return self.history * (np.eye(len(self.histories.first))[self.histories.old].T @ onward)

    @property
    def kept(self) -> Floats:
        """The chance that a track starts in each state and reaches the shortest length."""
        if not self.recording.models_ends:
            return self.parameters.share
        onward = np.linalg.matrix_power(self.transition, self.recording.shortest - 1)
        return self.parameters.share * onward.sum(axis=2).T + 1e-300

    @property
    def dropped_molecules(self) -> Floats:
        """The molecules of each state in tracks too short to keep, for each track that is kept."""
        total, n_steps = np.zeros(self.parameters.share.shape), self.recording.shortest - 2
        if not self.recording.models_ends:
            return total
        # Where a track is after each number of steps, and whether it lasts that many more.
        at, lasts = [self.parameters.share.T], [np.ones(total.T.shape)]
        for _ in range(n_steps):
            at.append(np.einsum("la,lab->lb", at[-1], self.transition))
            lasts.append(np.einsum("lab,lb->la", self.transition, lasts[-1]))
        for step in range(n_steps):
            total += np.einsum("la,lab,lb->al", at[step], self._counted, 1 - lasts[n_steps - step])
        return total / self.kept.sum(axis=0)

    def tables(self, tilt: Floats | None = None) -> Tables:
        """The tables for the filter.

        ``tilt`` has a row a state, and multiplies the weight of each step by exp(tilt x the
        molecules that it stands for). The derivative of ln L by it counts the state's molecules.
        """
        recording, histories, parameters = self.recording, self.histories, self.parameters
        period, pair = (
            np.zeros(self.history.shape[:2], PERIOD),
            np.zeros(self.onward.shape[:2], PAIR),
        )
        period["arriving"], period["shared"], period["leaving"], period["leaving_dark"] = (
            self.motion
        )
        period["weight"] = self.history
        period["restart"] = parameters.share[histories.first]
        period["first"] = period["restart"] / self.kept.sum(axis=0)
        places = search_volume(recording.search_range, recording.n_axes) * max(recording.n_gaps, 1)
        period["wrong_link"] = self.ending * parameters.wrong_linking / places[:, None, None]
        period["end"] = (
            self.ending * (1 - parameters.wrong_linking) if recording.models_ends else 1.0
        )
        pair["weight"] = self.onward * self._entry
        common = np.zeros(1, COMMON)
        common["variance_scale"] = parameters.error_factor**2
        if recording.n_axes == 3:
            # The step in depth is seen, so the filter weighs it in place of the mean over all.
            common["inverse_depth"] = parameters.inverse_depth
            pair["weight"] /= self._in_slab
        if tilt is not None:
            pair["weight"] *= np.exp(tilt[histories.first[histories.old]] * self.molecules)
        return Tables(period, pair, common, histories.entering, histories.old)
