"""Link spots within a search range, with trackpy."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints, bounds_of
from ...base.errors import import_extra
from ...base.workers import report
from .kernels.assignment import Candidates, best_assignment


def link_by_range(frame: Ints, position: Floats, memory: int, search_range: float) -> Ints:
    """Each spot's track, counted from 0, such that each frame's summed squared step is least."""
    trackpy = import_extra("trackpy", "trackpy", "Linking within a search range")
    order = np.argsort(frame, kind="stable")
    frames, first = np.unique(frame[order], return_index=True)
    # trackpy counts memory in the frames that it is shown, so it must see the empty ones too.
    n_empty = np.minimum(np.diff(frames, append=frames[-1] + 1) - 1, memory + 1)

    def each_frame() -> Iterator[Floats]:
        for index, rows in enumerate(np.split(position[order] / search_range, first[1:])):
            report(index, len(frames))
            yield rows
            yield from [rows[:0]] * n_empty[index]

    logger = logging.getLogger("trackpy")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        linked = trackpy.link_iter(each_frame(), 1.0, memory=memory, link_strategy=_link_subnet)
        found = [number for _, numbers in linked for number in numbers]
    finally:
        logger.setLevel(level)
    track = np.empty(len(frame), np.int64)
    # trackpy's own numbers vary between runs; these follow first appearance.
    track[order] = pd.factorize(np.array(found))[0]
    return track


def _link_subnet(
    sources: set[Any], targets: set[Any], search_range: float, **_: Any
) -> tuple[list[Any], list[Any]]:
    """Pair trackpy's points that compete for each other. None stands for no partner.

    trackpy's own solvers minimize the same cost, in which an unlinked track counts as a step of
    the whole range. They try the combinations in turn, so they stall on a crowd, or refuse it.
    """
    if len(sources) <= 1 and len(targets) <= 1:
        return list(sources) or [None], list(targets) or [None]
    # Sets have no fixed order, which would let equally good links vary between runs.
    ends, spots = (sorted(each, key=lambda point: tuple(point.pos)) for each in (sources, targets))
    number = {spot: index for index, spot in enumerate(spots)}
    counts = np.array([len(end.forward_cands) for end in ends])
    candidates = [each for end in ends for each in end.forward_cands]
    links = Candidates(
        bounds_of(counts),
        np.repeat(np.arange(len(ends)), counts),
        np.array([number[spot] for spot, _ in candidates]),
        search_range**2 - np.array([distance for _, distance in candidates]) ** 2,
        len(spots),
    )
    partners = [candidates[link][0] if link >= 0 else None for link in best_assignment(links)]
    new = list(targets.difference(partners))
    return ends + [None] * len(new), partners + new
