"""Array types, and helpers for flat arrays that are cut into runs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def bounds_of(lengths: Ints) -> Ints:
    """Where each run starts, followed by the total length."""
    bounds = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=bounds[1:])
    return bounds


def ranges(start: Ints, stop: Ints) -> Ints:
    """Several ``arange`` calls, joined.

    >>> ranges(np.array([5, 0]), np.array([7, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    bounds = bounds_of(stop - start)
    return np.arange(bounds[-1]) + np.repeat(start - bounds[:-1], stop - start)


def cumsum_within(values: Floats, bounds: Ints) -> Floats:
    """Running totals along the first axis that exclude the current row and restart each run."""
    total = np.cumsum(values, axis=0) - values
    return total - total[np.repeat(bounds[:-1], np.diff(bounds))]


def split_by_cost(cost: Ints, per_chunk: int) -> list[slice]:
    """Consecutive slices whose items cost about ``per_chunk`` together."""
    if len(cost) == 0:
        return []
    total = np.cumsum(cost)
    cuts = np.searchsorted(total, np.arange(per_chunk, total[-1], per_chunk)) + 1
    edges = np.unique(np.r_[0, cuts, len(cost)]).tolist()
    return list(map(slice, edges[:-1], edges[1:]))
