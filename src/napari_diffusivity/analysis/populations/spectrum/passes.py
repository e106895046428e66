"""Passes over the tracks: for the scores of a spectrum, and for its counts of molecules."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Ints, bounds_of, ranges, split_by_cost
from ....base.workers import map_chunks
from ....likelihood.molecules.filtering import BEYOND_SLAB, LANES, Runs
from ....likelihood.molecules.sighting import search_volume
from ....likelihood.molecules.spectrum.densities import step_densities
from ....likelihood.molecules.spectrum.posterior import DRAWS, STEPS, Posterior, posterior
from ..molecules.observed import Observed
from .model import LEVEL_WEIGHTS, PRECISION_LEVELS, SpectrumModel

# A chunk's arrays, by step and class, then fit in the processor's cache.
STEPS_PER_CHUNK = 1000
# The step of the forward differences.
DIFFERENCE_STEP = 1e-6
# The density with which a filter starts afresh, over that of a step anywhere within range.
RESTART_WEIGHT = 0.003
# These parameters change the steps' densities, which are the costly part of a pass.
OF_DENSITIES = ("error_factor", "precision_spread", "misplacing")


class Scores(NamedTuple):
    """ln L of each track, and its derivatives by the coordinates."""

    log_likelihood: Floats
    scores: Floats


class _Chunk:
    """Some tracks, with what each of their steps needs whatever the parameters."""

    def __init__(self, model: SpectrumModel, runs: Runs) -> None:
        points, recording = model.observed.points, model.observed.recording
        at = ranges(runs.start, runs.stop - 1)
        step, kind = points.position[at + 1] - points.position[at], model.step_rows(at)
        self.runs = runs._replace(ended=runs.ended & recording.models_ends)
        self.first_steps, self.row = bounds_of(runs.n_steps)[:-1], STEPS + kind
        self.depth_step = np.abs(step[:, 0]) if recording.n_axes == 3 else np.zeros(len(at))
        self.level = model.crowding.level[at]
        self.first_level, self.last_level = model.crowding.level[[runs.start, runs.stop - 1]]
        # A wrong link leads to the first stranger that the tracker finds, and so to the nearest.
        distance = np.minimum(np.linalg.norm(step, axis=1), recording.search_range[kind])
        self.searched = model.searched[np.minimum(kind, len(model.searched) - 2)]
        self.searched += search_volume(distance, recording.n_axes)
        self.searched_at_end = np.where(self.runs.ended, model.searched[-1], 0)

    def by_track(self, by_step: Floats) -> Floats:
        return np.add.reduceat(by_step, self.first_steps)


class _Lanes:
    """The model at a point, in lane 0, and in the other lanes with one coordinate shifted."""

    def __init__(self, model: SpectrumModel, x: Floats) -> None:
        lanes = x[:, None] + DIFFERENCE_STEP * np.eye(len(x) + 1)[1:]
        self.model, self.values, self.chances = model, model.values(lanes), model.chances(lanes)
        # Classes that hold no molecule fill the last vector, since a part of one is far slower.
        n_nodes = len(model.nodes) + 1
        n_classes = len(PRECISION_LEVELS) * n_nodes
        classes = np.arange(n_classes + -n_classes % LANES) % n_classes
        self._level, node = np.divmod(classes, n_nodes)
        self._D = np.r_[model.nodes, model.nodes[-1]][node]
        # By lane, row and class. The share of a node is split over its levels of precision.
        self._tables = np.ascontiguousarray(np.moveaxis(self.chances.table[:, node], 2, 0))
        self._tables[:, DRAWS] *= LEVEL_WEIGHTS[self._level]
        self._tables[:, DRAWS, n_classes:] = 0

    def by_level(self, by_class: Floats) -> Floats:
        """Split the last axis into the level of precision and the node."""
        shape = len(PRECISION_LEVELS), len(self.model.nodes) + 1
        return by_class[..., : shape[0] * shape[1]].reshape(*by_class.shape[:-1], *shape)

    def densities(self, chunk: _Chunk, lane: int = 0, **shifts: float) -> Floats:
        """``shifts`` are added to the lane's values of `OF_DENSITIES`."""
        factor, spread, misplacing = (
            self.values[name][lane] + shifts.get(name, 0) for name in OF_DENSITIES
        )
        scale = factor * np.exp(spread * PRECISION_LEVELS[self._level])
        restart = RESTART_WEIGHT / self.model.searched[1]
        out = np.empty((len(chunk.row), len(scale)))
        step_densities(
            self.model.observed.points,
            chunk.runs,
            self._D,
            scale**2,
            misplacing,
            restart,
            out,
        )
        return out

    def slab(self, chunk: _Chunk, lane: int = 0) -> Floats:
        """The chance that each true step, of its size in depth, stays in focus."""
        return np.maximum(1 - chunk.depth_step * self.values["inverse_depth"][lane], BEYOND_SLAB)

    def posterior(self, chunk: _Chunk, density: Floats, lane: int = 0) -> Posterior:
        """With the counts by level and node. ln L lacks the slab's factor, which all share."""
        strangers = self.chances.strangers[chunk.level, lane]
        link = strangers * np.exp(-np.minimum(strangers * chunk.searched, 100))
        found = posterior(
            chunk.runs, density, chunk.row, link / self.slab(chunk, lane), self._tables[lane]
        )
        return found._replace(counts=self.by_level(found.counts))

    def molecules(self, chunk: _Chunk, density: Floats, lane: int = 0) -> Floats:
        """By track and node. A track also stands for its part of those too short to be kept."""
        steps = np.einsum("tln->tn", self.posterior(chunk, density, lane).counts[:, STEPS])
        dropped = self.chances.lengths.dropped_molecules[:, chunk.first_level, lane].T
        return (steps * self.chances.molecules[:, lane] + dropped)[:, :-1]


def _derivative(by_lane: Floats) -> Floats:
    """By each coordinate, along the last axis."""
    return (by_lane[..., 1:] - by_lane[..., :1]) / DIFFERENCE_STEP


@dataclass(frozen=True)
class Passes:
    """Over the tracks ``observed``, which may be a sample of the model's or include more."""

    model: SpectrumModel
    observed: Observed

    @cached_property
    def _pieces(self) -> tuple[Runs, Ints]:
        """The tracks in pieces that fit in a chunk, and each track's first piece."""
        runs = self.observed.runs
        n_pieces = (runs.n_steps + STEPS_PER_CHUNK - 1) // STEPS_PER_CHUNK
        track = np.repeat(np.arange(len(n_pieces)), n_pieces)
        start = runs.start[track] + STEPS_PER_CHUNK * ranges(np.zeros_like(n_pieces), n_pieces)
        stop = np.minimum(start + STEPS_PER_CHUNK + 1, runs.stop[track])
        ended = runs.ended[track] & (stop == runs.stop[track])
        return Runs(start, stop, ended), bounds_of(n_pieces)[:-1]

    @cached_property
    def _chunks(self) -> list[_Chunk]:
        pieces = self._pieces[0]
        slices = split_by_cost(pieces.n_steps, STEPS_PER_CHUNK)
        return [_Chunk(self.model, pieces.take(each)) for each in slices]

    def _by_track(self, by_piece: Callable[[_Chunk], Floats]) -> Floats:
        rows = np.concatenate(map_chunks(by_piece, self._chunks))
        first_pieces = self._pieces[1]
        return rows if len(rows) == len(first_pieces) else np.add.reduceat(rows, first_pieces)

    def scores(self, x: Floats) -> Scores:
        """A score is the expected count of each chance, times the derivative of its logarithm."""
        lanes = _Lanes(self.model, x)
        chances, values = lanes.chances, lanes.values
        by_table = _derivative(np.log(chances.table + 1e-300)).reshape(-1, len(x))
        strangers, by_strangers = chances.strangers[:, 0], _derivative(chances.strangers)
        log_kept = np.log(chances.lengths.kept.sum(axis=0))
        by_kept, by_depth = _derivative(log_kept), _derivative(values["inverse_depth"])
        # The error factor and its spread both act through each class's own ln precision.
        log_precision = np.log(values["error_factor"])
        log_precision = log_precision + PRECISION_LEVELS[:, None] * values["precision_spread"]
        by_precision, by_misplacing = _derivative(log_precision), _derivative(values["misplacing"])

        def of_chunk(chunk: _Chunk) -> Floats:
            density, slab = lanes.densities(chunk), lanes.slab(chunk)
            found = lanes.posterior(chunk, density)
            log_likelihood = found.log_likelihood + chunk.by_track(np.log(slab))
            log_likelihood -= strangers[chunk.last_level] * chunk.searched_at_end
            log_likelihood -= log_kept[chunk.first_level, 0]

            def response(**shift: float) -> Floats:
                """The derivative of ln L through the densities, by track and level of precision."""
                change = lanes.densities(chunk, 0, **shift)
                change -= density
                both = lanes.by_level(change), lanes.by_level(found.sensitivity)
                by_step = np.einsum("sln,sln->sl", *both)
                return chunk.by_track(by_step) / DIFFERENCE_STEP

            scores = np.einsum("trln->trn", found.counts).reshape(len(found.counts), -1) @ by_table
            wrong_links = found.wrong * (1 / strangers[chunk.level] - chunk.searched)
            scores += chunk.by_track(wrong_links[:, None] * by_strangers[chunk.level])
            scores -= chunk.searched_at_end[:, None] * by_strangers[chunk.last_level]
            scores -= by_kept[chunk.first_level]
            in_slab = np.where(slab > BEYOND_SLAB, (1 - found.wrong) * chunk.depth_step / slab, 0)
            scores -= np.outer(chunk.by_track(in_slab), by_depth)
            if "misplacing" in self.model.coordinates:
                shift = DIFFERENCE_STEP * values["error_factor"][0]
                scores += response(error_factor=shift) @ by_precision
                scores += np.outer(response(misplacing=DIFFERENCE_STEP).sum(axis=1), by_misplacing)
            return np.c_[log_likelihood, scores]

        rows = self._by_track(of_chunk)
        return Scores(rows[:, 0], rows[:, 1:])

    def true_steps(self, x: Floats) -> Floats:
        """The expected number of true steps, by track and node."""
        lanes = _Lanes(self.model, x)

        def of_chunk(chunk: _Chunk) -> Floats:
            counts = lanes.posterior(chunk, lanes.densities(chunk)).counts
            return np.einsum("trln->tn", counts[:, STEPS:, :, :-1]).astype(np.float32)

        return self._by_track(of_chunk)

    def molecules(self, x: Floats) -> Floats:
        """By track and node."""
        lanes = _Lanes(self.model, x)
        return self._by_track(lambda chunk: lanes.molecules(chunk, lanes.densities(chunk)))

    def molecule_derivatives(self, x: Floats) -> Floats:
        """Of each node's total, by each coordinate. This takes a pass for each."""
        lanes = _Lanes(self.model, x)
        changes_density = np.r_[False, np.isin(self.model.coordinates.names, OF_DENSITIES)]

        def of_chunk(chunk: _Chunk) -> Floats:
            density, totals = lanes.densities(chunk), []
            for lane, changes in enumerate(changes_density):
                own = lanes.densities(chunk, lane) if changes else density
                totals.append(lanes.molecules(chunk, own, lane).sum(axis=0))
            return _derivative(np.transpose(totals))

        return np.sum(map_chunks(of_chunk, self._chunks), axis=0)
