"""Paths of molecules that switch state at any time, with exact motion blur."""

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Ints, cumsum_within
from ...base.errors import InputError
from .checking import require


def checked_rates(D: ArrayLike, rates: ArrayLike) -> tuple[Floats, Floats]:
    """Each state's D, and the rates with a zero diagonal."""
    try:
        values, matrix = np.array(D, float), np.array(rates, float)
    except (TypeError, ValueError) as error:
        raise InputError("D and rates must hold numbers, and rates must be square.") from error
    require(
        values.ndim == 1 and len(values) > 0 and matrix.shape == (len(values), len(values)),
        "With rates, D has a value a state, and rates a row and a column a state",
    )
    np.fill_diagonal(matrix, 0)
    numbers = np.r_[values, matrix.ravel()]
    require((numbers >= 0) & (numbers < np.inf), "D and rates must be finite, and zero or more")
    return values, matrix


def switching_paths(
    rng: np.random.Generator,
    D: Floats,
    rates: Floats,
    exposure: float,
    dark_time: Floats,
    bounds: Ints,
    dims: int,
) -> tuple[Floats, Floats, Ints]:
    """The position at the start of each exposure, the mean during it, and the state at its start.

    The tracks follow each other on one clock, which is cut wherever the light or a state changes.
    """
    frame_starts = np.r_[0, np.cumsum(exposure + dark_time)]
    exposure_ends = np.minimum(frame_starts[:-1] + exposure, frame_starts[1:])
    switches, states = _switches(rng, rates, frame_starts[bounds])
    edges = np.unique(np.r_[frame_starts, exposure_ends, switches])
    begins, span = edges[:-1], np.diff(edges)
    state = states[np.searchsorted(switches, begins, side="right") - 1]
    spread = np.sqrt(2 * D[state] * span)[:, None]
    move = spread * rng.normal(size=(len(span), dims))
    frame_bounds = np.asarray(np.searchsorted(edges, frame_starts))
    first = frame_bounds[:-1]
    position = cumsum_within(move, frame_bounds[bounds])
    if exposure == 0:
        return position[first], position[first], state[first]
    # The mean over each span is that of a Brownian bridge between its ends.
    mean = position + move / 2 + spread * rng.normal(size=move.shape) / np.sqrt(12)
    is_exposed = begins < np.repeat(frame_starts[:-1], np.diff(frame_bounds)) + exposure
    weight = np.where(is_exposed, span, 0)[:, None]
    blurred = np.add.reduceat(weight * mean, first) / np.add.reduceat(weight, first)
    return position[first], blurred, state[first]


def _switches(rng: np.random.Generator, rates: Floats, edges: Floats) -> tuple[Floats, Ints]:
    """When a state is entered, and which, for tracks that last from one edge to the next."""
    leaving, n = rates.sum(axis=1), len(rates)
    # In the steady state the flows balance, and the fractions add up to 1.
    balance = np.vstack([(rates - np.diag(leaving)).T, np.ones(n)])
    steady = np.maximum(np.linalg.lstsq(balance, np.eye(n + 1)[n], rcond=None)[0], 0)
    time, end = edges[:-1], edges[1:]
    state = rng.choice(n, len(time), p=steady / steady.sum())
    times, states = [], []
    while len(time):
        times.append(time)
        states.append(state)
        time = time + rng.exponential(size=len(time)) / np.maximum(leaving[state], 1e-100)
        time, end, state = (each[time < end] for each in (time, end, state))
        drawn = rng.random(len(state)) * leaving[state]
        state = (drawn[:, None] >= rates.cumsum(axis=1)[state, :-1]).sum(axis=1)
    order = np.argsort(np.concatenate(times), kind="stable")
    return np.concatenate(times)[order], np.concatenate(states)[order]
