"""From parameters to the filter's tables. The last axis of every array is the lane."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from .filtering import CELL, COMMON, PAIR, Tables
from .histories import Histories
from .sighting import in_focus, next_sighting, search_volume, within_range, within_range_and_focus


@dataclass(frozen=True)
class Recording:
    """How the tracks were filmed and linked.

    Attributes
    ----------
    length, exposure, search_range, frequency : for each kind of cell.
    n_gaps : the memory plus one. The first kinds are those of 1 to ``n_gaps`` frames. It is 0 if
        the ends of tracks are not modelled.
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


class Parameters(NamedTuple):
    """``share`` is of the tracks that start. ``bleaching``, ``missing`` and ``redrawing`` are
    chances a frame, and ``straying`` is that of going on to a stranger where a track would end.
    """

    D: Floats
    share: Floats
    rates: Floats
    redrawing: Floats
    bleaching: Floats
    missing: Floats
    inverse_depth: Floats
    straying: Floats
    error_factor: Floats


class Chances:
    """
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
        self._handover = (1 - redrawing) * (histories.last[histories.old] == entered)[:, None]
        self._handover += redrawing * parameters.share[entered]
        shape = (len(recording.length), *self._handover.shape)
        if recording.n_gaps:
            self._model_the_ends()
        else:
            self.onward = np.broadcast_to(1 - parameters.straying, shape)
            self.ending = np.ones(self.history.shape)
            self.molecules = np.ones(shape)
            self._in_slab = np.ones(shape)

    def _model_the_ends(self) -> None:
        recording, found = self.recording, self.parameters
        first, old, new = self.histories.first, self.histories.old, self.histories.new
        n_gaps, n_kinds = recording.n_gaps, len(recording.length)
        length, lit = recording.length[:, None, None], recording.exposure[0]
        arriving, _, leaving, leaving_dark = self.motion
        moved = (leaving * lit + leaving_dark * (length - lit))[:, old] + arriving[0, new] * lit

        # The same mean D would have held for the frames in which the molecule was not seen.
        elapsed = length[:n_gaps, None] - lit / 3
        focused = in_focus(moved / (length - lit / 3) * elapsed, found.inverse_depth)
        frames = np.arange(1, n_gaps + 1)[:, None, None, None]
        seen = (1 - found.bleaching) ** frames * (1 - found.missing) * focused
        own_gap = np.minimum(np.arange(n_kinds), n_gaps - 1), np.arange(n_kinds)
        self.onward, self._in_slab = next_sighting(seen)[own_gap], focused[own_gap]
        variance = moved + 2 * recording.variance * found.error_factor**2
        reach = recording.search_range[:, None, None]
        if recording.n_axes == 3:
            reached = within_range_and_focus(variance, reach, found.inverse_depth) / self._in_slab
        else:
            reached = within_range(variance, reach, recording.n_axes)
        reached = np.maximum(reached, 1e-9)
        self.molecules = np.zeros(moved.shape)
        self.molecules[0] = 1 / (self._in_slab[0] * reached[0])

        linked = (self.onward * reached * self._handover * self.history[0, new])[:n_gaps]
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
        self.transition += (ends * found.straying).T[:, :, None] * found.share.T[:, None]

    def _between_states(self, by_pair: Floats) -> Floats:
        """(lane, from, to)."""
        old, new = self._starts_in[self.histories.old], self._starts_in[self.histories.new]
        return (old.T * by_pair.T[:, None]) @ new

    @property
    def sighted(self) -> Floats:
        """By kind and history, the chance of such a cell and of a sighting at its end."""
        onward = self.onward * self._handover * self.history[0, self.histories.new]
        return self.history * (np.eye(len(self.histories.first))[self.histories.old].T @ onward)

    @property
    def kept(self) -> Floats:
        """The chance that a track starts in each state and reaches the shortest length."""
        if not self.recording.n_gaps:
            return self.parameters.share
        onward = np.linalg.matrix_power(self.transition, self.recording.shortest - 1)
        return self.parameters.share * onward.sum(axis=2).T + 1e-300

    @property
    def dropped_molecules(self) -> Floats:
        """The molecules of each state in tracks too short to keep, for each track that is kept."""
        total, n_steps = np.zeros(self.parameters.share.shape), self.recording.shortest - 2
        if not self.recording.n_gaps:
            return total
        at, lasts = [self.parameters.share.T], [np.ones(total.T.shape)]
        for _ in range(n_steps):
            at.append(np.einsum("la,lab->lb", at[-1], self.transition))
            lasts.append(np.einsum("lab,lb->la", self.transition, lasts[-1]))
        for step in range(n_steps):
            total += np.einsum("la,lab,lb->al", at[step], self._counted, 1 - lasts[n_steps - step])
        return total / self.kept.sum(axis=0)

    def tables(self, tilt: Floats | None = None) -> Tables:
        """The slope of ln L by a state's row of ``tilt`` is the count of its molecules."""
        recording, histories, found = self.recording, self.histories, self.parameters
        cell, pair = np.zeros(self.history.shape[:2], CELL), np.zeros(self.onward.shape[:2], PAIR)
        cell["arriving"], cell["shared"], cell["leaving"], cell["leaving_dark"] = self.motion
        cell["weight"] = self.history
        cell["stranger"] = found.share[histories.first]
        cell["first"] = cell["stranger"] / self.kept.sum(axis=0)
        places = search_volume(recording.search_range, recording.n_axes) * max(recording.n_gaps, 1)
        cell["stray"] = self.ending * found.straying / places[:, None, None]
        cell["end"] = self.ending * (1 - found.straying) if recording.n_gaps else 1.0
        pair["weight"] = self.onward * self._handover
        common = np.zeros(1, COMMON)
        common["variance_scale"] = found.error_factor**2
        if recording.n_axes == 3:
            # The step in depth is seen, so the filter weighs it in place of the mean over all.
            common["inverse_depth"] = found.inverse_depth
            pair["weight"] /= self._in_slab
        if tilt is not None:
            pair["weight"] *= np.exp(tilt[histories.first[histories.old]] * self.molecules)
        return Tables(cell, pair, common, histories.entering, histories.old)
