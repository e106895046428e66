"""Step lengths at the first few lags: those seen, and those of tracks drawn from the fit."""

from itertools import count
from typing import NamedTuple

import numpy as np

from ....base.arrays import Bools, Floats, Ints, ranges
from ....likelihood.molecules.branches import MISPLACED_VARIANCE
from ....likelihood.molecules.chances import Chances
from .model import Model
from .search import Fit

N_LAGS = 4
# These bound the cost of the figure: the steps that are used or drawn, and a drawn track's points.
MOST_STEPS, LONGEST_TRACK = 200_000, 300


class StepLengths(NamedTuple):
    """Distances over ``lag`` frames, or over that many steps where the model has no frames."""

    lag: int
    unit: str
    seen: Floats
    expected: Floats
    # For each expected distance, the state in which it began.
    state: Ints


def step_lengths(fit: Fit) -> list[StepLengths]:
    observed = fit.model.observed.sample(MOST_STEPS)
    runs, points, by_frame = observed.runs, observed.points, observed.recording.models_ends
    rows = ranges(runs.start, runs.stop)
    track = np.repeat(np.arange(len(runs.start)), runs.n_steps + 1)
    frames = np.ones(len(rows), np.int64)
    if by_frame:
        elapsed = points.dark_time[rows] + points.exposure[rows]
        frames = np.rint(elapsed / observed.recording.length[0]).astype(np.int64)
    seen = _by_lag(track, np.cumsum(frames) - frames, points.position[rows])
    track, frame, position, state = _draw_tracks(fit)
    drawn = _by_lag(track, frame, position)
    unit = "frame" if by_frame else "step"
    return [
        StepLengths(lag, unit, real, expected, state[start])
        for lag, (real, _), (expected, start) in zip(count(1), seen, drawn)
        if len(real) and len(expected)
    ]


def _by_lag(track: Ints, frame: Ints, position: Floats) -> list[tuple[Floats, Ints]]:
    """For each lag, the distances between points that many frames apart, and the first of each."""
    found: list[list[tuple[Floats, Ints]]] = [[] for _ in range(N_LAGS)]
    for apart in range(1, N_LAGS + 1):
        lag = np.where(track[apart:] == track[:-apart], frame[apart:] - frame[:-apart], 0)
        length = np.linalg.norm(position[apart:] - position[:-apart], axis=1)
        for each in range(apart, N_LAGS + 1):
            found[each - 1].append((length[lag == each], np.flatnonzero(lag == each)))
    return [
        (np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts]))
        for parts in found
    ]


def _draw_tracks(fit: Fit) -> tuple[Ints, Ints, Floats, Ints]:
    """Each point's track, frame, position and state. Some molecules' tracks are wrongly joined."""
    rng, recording = np.random.default_rng(0), fit.model.observed.recording
    chances = fit.model.chances(fit.x[:, None])
    first, frames, step, state = _draw_molecules(rng, fit.model, chances)
    # Where ends are not modelled, only a wrong link stops a molecule's track.
    joining = chances.parameters.wrong_linking[0] if recording.models_ends else 1.0
    joined = np.flatnonzero(first & (rng.random(len(first)) < joining))
    frames[joined] = 1 + rng.integers(max(recording.n_gaps, 1), size=len(joined))
    jump = rng.normal(size=(len(joined), recording.n_axes))
    distance = recording.search_range[frames[joined] - 1]
    distance *= rng.random(len(joined)) ** (1 / recording.n_axes)
    step[joined] = jump * (distance / np.linalg.norm(jump, axis=1))[:, None]
    first[joined] = False
    track = np.cumsum(first, dtype=np.int64)
    kept = np.bincount(track)[track] >= recording.shortest
    return track[kept], np.cumsum(frames)[kept], np.cumsum(step, axis=0)[kept], state[kept]


def _draw_molecules(
    rng: np.random.Generator, model: Model, chances: Chances
) -> tuple[Bools, Ints, Floats, Ints]:
    """By point: whether it starts a track, the frames and step that lead to it, and its state."""
    observed, histories, found = model.observed, model.histories, chances.parameters
    recording, n_histories = observed.recording, len(histories.first)
    n_gaps, n_axes, exposure = recording.n_gaps, recording.n_axes, recording.exposure[:, None]
    # By state, the running chance of each kind and history of period. What is left is an end.
    periods = chances.sighted[:, None, :, 0] * np.eye(model.n_states)[histories.first].T
    periods = periods[:n_gaps] if n_gaps else periods * recording.frequency[:, None, None]
    cumulative = np.cumsum(np.hstack(list(periods)), axis=1)
    arriving, shared, leaving = (chances.motion[:3, ..., 0] * exposure).reshape(3, -1)
    leaving += (chances.motion[3, ..., 0] * (recording.length[:, None] - exposure)).ravel()
    # The part of the leaving step that follows from the blur of the point, and the rest of it.
    slope = shared / np.maximum(arriving, 1e-300)
    rest = np.sqrt(np.maximum(leaving - slope * shared, 0))
    errors = np.sqrt(observed.points.variance[observed.sample(MOST_STEPS).step_starts])

    n_points = observed.runs.n_steps + 1
    longest = int(min(n_points.max(), LONGEST_TRACK)) if n_gaps else 12 * N_LAGS
    n_kept = MOST_STEPS / (min(n_points.mean(), longest) if n_gaps else longest)
    n = int(min(n_kept / chances.lengths.kept.sum(), 3 * MOST_STEPS))
    molecule, state = np.arange(n), rng.choice(model.n_states, n, p=found.share[:, 0])
    carried, kind, rows = np.zeros((n, n_axes)), np.zeros(n, np.int64), []
    for index in range(longest):
        drawn = (rng.random((len(state), 1)) > cumulative[state]).sum(axis=1)
        goes_on = drawn < cumulative.shape[1]
        period, noise = np.where(goes_on, drawn, state), rng.normal(size=(3, len(state), n_axes))
        blur = np.sqrt(arriving[period, None]) * noise[0]
        error = found.error_factor[0] * rng.choice(errors, len(state)) * noise[1]
        error[rng.random(len(state)) < found.misplacing[0]] *= np.sqrt(MISPLACED_VARIANCE)
        step = carried + blur + error
        linked = np.linalg.norm(step, axis=1) <= recording.search_range[kind]
        if index == 0 or not recording.models_ends:
            linked[:] = True
        frames = 1 + kind if recording.models_ends else np.ones_like(kind)
        rows.append((molecule[linked], frames[linked], step[linked], state[linked]))
        carried = slope[period, None] * blur + rest[period, None] * noise[2] - error
        molecule, period, carried = (each[linked & goes_on] for each in (molecule, period, carried))
        kind, state = period // n_histories, histories.last[period % n_histories]
    molecule, frames, step, state = (np.concatenate(each) for each in zip(*rows, strict=True))
    order = np.argsort(molecule, kind="stable")
    return np.diff(molecule[order], prepend=-1) > 0, frames[order], step[order], state[order]
