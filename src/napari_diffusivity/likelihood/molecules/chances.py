"""From parameters to the filter's tables. The last axis of every array is the lane."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from .filtering import COMMON, MOTION_FIELDS, PAIR, PERIOD, Tables
from .histories import Histories
from .lengths import TrackLengths
from .sighting import Recording, search_volume, sightings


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
    misplacing : the probability that a point is far less precise than stated.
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
    misplacing: Floats


class Chances:
    """The probabilities of a model's steps and ends.

    Attributes
    ----------
    motion, history : by kind and history; see `Histories`.
    onward : by kind and pair, the chance of that sighting, whether or not it is within range.
    ending : by kind and history, the chance that the molecule's own track ends.
    molecules : by kind and pair, how many molecules such a step stands for.
    lengths : which tracks are long enough to be kept.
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
            self.lengths = TrackLengths.unfiltered(parameters.share)

    def _model_the_ends(self) -> None:
        recording, parameters = self.recording, self.parameters
        first, old, new = self.histories.first, self.histories.old, self.histories.new
        n_gaps, exposure = recording.n_gaps, recording.exposure[0]
        dark_time = recording.length[:, None, None] - exposure
        arriving, _, leaving, leaving_dark = self.motion
        departure = leaving * exposure + leaving_dark * dark_time
        seen = sightings(
            recording,
            departure[:, old] + arriving[0, new] * exposure,
            parameters.bleaching,
            parameters.missing,
            parameters.inverse_depth,
            parameters.error_factor,
        )
        self.onward, self._in_slab, self.molecules = seen.onward, seen.in_slab, seen.molecules

        linked = (self.onward * seen.reached * self._entry * self.history[0, new])[:n_gaps]
        by_history = np.eye(len(first))[old].T @ linked
        by_state = self._starts_in.T @ (self.history[:n_gaps] * by_history)
        ends = np.maximum(1 - by_state.sum(axis=0), 1e-12)
        # A state's ends fall on its histories as these fail to be linked in the next frame.
        unlinked = np.maximum(1 - by_history[0], 1e-12)
        mean_unlinked = self._starts_in.T @ (self.history * unlinked)
        self.ending = unlinked * (ends / mean_unlinked)[:, first]

        steps = self.history[:n_gaps, old] * linked
        self.lengths = TrackLengths(
            parameters.share,
            self._between_states(steps.sum(axis=0)),
            self._between_states(steps[0] * self.molecules[0]),
            ends * parameters.wrong_linking,
            recording.shortest,
        )

    def _between_states(self, by_pair: Floats) -> Floats:
        """Sum the pairs by their first states, as (from, to, lane)."""
        old, new = self._starts_in[self.histories.old], self._starts_in[self.histories.new]
        return np.moveaxis((old.T * by_pair.T[:, None]) @ new, 0, 2)

    @property
    def sighted(self) -> Floats:
        """By kind and history, the chance of such a period and of a sighting at its end."""
        onward = self.onward * self._entry * self.history[0, self.histories.new]
        return self.history * (np.eye(len(self.histories.first))[self.histories.old].T @ onward)

    def tables(self, tilt: Floats | None = None) -> Tables:
        """The tables for the filter.

        ``tilt`` has a row a state, and multiplies the weight of each step by exp(tilt x the
        molecules that it stands for). The derivative of ln L by it counts the state's molecules.
        """
        recording, histories, parameters = self.recording, self.histories, self.parameters
        period = np.zeros(self.history.shape[:2], PERIOD)
        for name, motion in zip(MOTION_FIELDS, self.motion, strict=True):
            period[name] = motion
        period["weight"] = self.history
        period["restart"] = parameters.share[histories.first]
        period["first"] = period["restart"] / self.lengths.kept.sum(axis=0)
        places = search_volume(recording.search_range, recording.n_axes) * max(recording.n_gaps, 1)
        period["wrong_link"] = self.ending * parameters.wrong_linking / places[:, None, None]
        period["end"] = (
            self.ending * (1 - parameters.wrong_linking) if recording.models_ends else 1.0
        )
        pair = np.zeros(self.onward.shape[:2], PAIR)
        pair["weight"] = self.onward * self._entry
        common = np.zeros(1, COMMON)
        common["variance_scale"] = parameters.error_factor**2
        common["misplacing"] = parameters.misplacing
        if recording.n_axes == 3:
            # The step in depth is seen, so the filter weighs it in place of the mean over all.
            common["inverse_depth"] = parameters.inverse_depth
            pair["weight"] /= self._in_slab
        if tilt is not None:
            pair["weight"] *= np.exp(tilt[histories.first[histories.old]] * self.molecules)
        misplaces = bool(parameters.misplacing.any())
        return Tables(period, pair, common, histories.entering, histories.old, misplaces)
