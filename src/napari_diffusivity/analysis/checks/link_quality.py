"""Was a linker's search range long enough for the steps, and short enough for the spots?"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Bools, Floats, Ints
from ...base.notices import Notice, warning
from ...base.wording import named
from ..fitting.mixtures import sample_of

# Steps longer than this fraction of the range are near its edge.
EDGE = 0.8
# With this fraction of all steps near the edge, one population loses about 1.5 % of its D, and a
# fast minority much more.
MOST_AT_EDGE = 0.02
# Wrong links fall near the edge too: about this fraction of links, if every spot has a neighbour.
WRONG_AT_EDGE = 0.03
# Spots are dense when this fraction has a neighbour within the range. It is a rule of thumb.
MOST_CROWDED = 0.1
# Fewer steps or spots than this may be chance, and get no warning.
FEWEST_TO_JUDGE = 5
# Crowding is measured on a sample of the frames, which bounds the time that it takes.
MOST_CHECKED_FRAMES = 2000


@dataclass(frozen=True)
class LinkQuality:
    """The lengths of all links, those across gaps included, and what is wrong with them."""

    step_lengths: Floats
    notices: tuple[Notice, ...]


def link_quality(
    track: Ints, frame: Floats, position: Floats, search_range: float, memory: int
) -> LinkQuality:
    """For rows in any order. Those with a negative track, or no frame or position, are ignored."""
    rows = np.flatnonzero((track >= 0) & np.isfinite(frame) & np.isfinite(position).all(axis=1))
    rows = rows[np.lexsort((frame[rows], track[rows]))]
    track, frame, position = track[rows], frame[rows], position[rows]
    linked = np.diff(track) == 0
    lengths = np.linalg.norm(np.diff(position, axis=0), axis=1)[linked]
    at_edge = lengths[np.diff(frame)[linked] == 1] > EDGE * search_range
    crowded = _has_neighbour(frame, position / search_range)
    edge_fraction, crowded_fraction = (x.sum() / max(len(x), 1) for x in (at_edge, crowded))
    too_short = (
        edge_fraction > MOST_AT_EDGE + WRONG_AT_EDGE * crowded_fraction
        and at_edge.sum() >= FEWEST_TO_JUDGE
    )
    notices, option = [], named("search_range")
    if too_short:
        notices.append(
            warning(
                f"{100 * edge_fraction:.1f} % of steps are in the last fifth of the search range, "
                f"so longer ones are probably lost and fast D is too low. Raise {option}."
            )
        )
    if crowded_fraction > MOST_CROWDED and crowded.sum() >= FEWEST_TO_JUDGE:
        shorter = f"{option} or {named('memory')}" if memory else option
        remedy = "Film fewer molecules at a time" if too_short else f"Lower {shorter}"
        notices.append(
            warning(
                f"The spots are dense: {100 * crowded_fraction:.0f} % have another within the "
                f"search range, so some links are likely wrong and slow D too high. {remedy}, or "
                f"use {named('cut_wrong_links')}."
            )
        )
    return LinkQuality(lengths, tuple(notices))


def _has_neighbour(frame: Floats, position: Floats) -> Bools:
    """For the spots of a sample of frames, whether another in that frame is within 1."""
    frames, rank = np.unique(frame, return_inverse=True)
    rows = np.isin(rank, sample_of(len(frames), MOST_CHECKED_FRAMES))
    if not rows.any():
        return rows
    # The frame becomes a coordinate, on which different frames are out of range.
    spots = np.column_stack([2.0 * rank[rows], position[rows]])
    return np.isfinite(KDTree(spots).query(spots, k=[2], distance_upper_bound=1)[0][:, 0])
