"""Paths of molecules that switch state at any time, with exact motion blur."""

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats, Ints, cumsum_within
from ...base.errors import InputError


def checked_rates(D: ArrayLike, rates: ArrayLike) -> tuple[Floats, Floats]:
    """Each state's D, and the rates with a zero diagonal."""
    try:
        values, matrix = np.array(D, float), np.array(rates, float)
    except (TypeError, ValueError) as error:
        raise InputError("D and rates must hold numbers, and rates must be square.") from error
    if values.ndim != 1 or len(values) == 0 or matrix.shape != values.shape * 2:
        raise InputError("With rates, D has a value a state, and rates a row and a column a state.")
    np.fill_diagonal(matrix, 0)
    if not all(np.all((each >= 0) & (each < np.inf)) for each in (values, matrix)):
        raise InputError("D and rates must be finite, and zero or more.")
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
    opens = np.r_[0, np.cumsum(exposure + dark_time)]
    switches, states = _switches(rng, rates, opens[bounds])
    edges = np.unique(np.r_[opens, np.minimum(opens[:-1] + exposure, opens[1:]), switches])
    begins, span = edges[:-1], np.diff(edges)
    state = states[np.searchsorted(switches, begins, side="right") - 1]
    spread = np.sqrt(2 * D[state] * span)[:, None]
    move = spread * rng.normal(size=(len(span), dims))
    first = np.asarray(np.searchsorted(edges, opens))
    position = cumsum_within(move, first[bounds])
    start = position[first[:-1]]
    if exposure == 0:
        return start, start.copy(), state[first[:-1]]
    mean = position + move / 2 + spread * rng.normal(size=move.shape) / np.sqrt(12)
    lit = span * (begins < np.repeat(opens[:-1], np.diff(first)) + exposure)
    blurred = np.add.reduceat(lit[:, None] * mean, first[:-1])
    return start, blurred / np.add.reduceat(lit, first[:-1])[:, None], state[first[:-1]]


def _switches(rng: np.random.Generator, rates: Floats, edges: Floats) -> tuple[Floats, Ints]:
    """When a state is entered, and which, for tracks that last from one edge to the next."""
    leaving, n = rates.sum(axis=1), len(rates)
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
