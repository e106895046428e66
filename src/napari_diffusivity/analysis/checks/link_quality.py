"""Was a linker's search range long enough for the steps, and short enough for the spots?"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Floats, Ints
from ...base.wording import Caution, named
from ..fitting.mixtures import sample_of

# Steps beyond this share of the range are near its edge. With 2 % of all steps there, one
# population loses about 1.5 % of its D; a fast minority loses much more.
EDGE, MOST_AT_EDGE = 0.8, 0.02
# Wrong links fall near the edge too: about this share of links, if every spot has a neighbour.
WRONG_AT_EDGE = 0.03
MOST_CROWDED = 0.1
FEWEST_TO_JUDGE, MOST_CHECKED_FRAMES = 5, 2000


@dataclass(frozen=True)
class LinkQuality:
    """
    Attributes
    ----------
    step_lengths : of all links, those across gaps included.
    edge_share : of the one-frame steps, those near the range.
    crowded_share : of the spots, those with another within the range in their own frame.
    """

    step_lengths: Floats
    search_range: float
    edge_share: float
    crowded_share: float
    warnings: tuple[Caution, ...]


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
    edge_share, crowded_share = (float(x.sum() / max(len(x), 1)) for x in (at_edge, crowded))
    warnings, option = [], named("search_range")
    too_short = edge_share > MOST_AT_EDGE + WRONG_AT_EDGE * crowded_share
    if too_short := too_short and at_edge.sum() >= FEWEST_TO_JUDGE:
        warnings.append(
            Caution(
                f"{100 * edge_share:.1f} % of steps are in the last fifth of the search range, so "
                f"longer ones are probably lost and fast D is too low. Raise {option}."
            )
        )
    if crowded_share > MOST_CROWDED and crowded.sum() >= FEWEST_TO_JUDGE:
        shorter = f"{option} or {named('memory')}" if memory else option
        remedy = "Film fewer molecules at a time" if too_short else f"Lower {shorter}"
        warnings.append(
            Caution(
                f"The spots are dense: {100 * crowded_share:.0f} % have another within the search "
                f"range, so some links are likely wrong and slow D too high. {remedy}, or use "
                f"{named('cut_wrong_links')}."
            )
        )
    return LinkQuality(lengths, search_range, edge_share, crowded_share, tuple(warnings))


def _has_neighbour(frame: Floats, position: Floats) -> np.ndarray:
    """Within a distance of 1 in the same frame, for the spots of a sample of frames."""
    frames, rank = np.unique(frame, return_inverse=True)
    rows = np.isin(rank, sample_of(len(frames), MOST_CHECKED_FRAMES))
    if not rows.any():
        return rows
    spots = np.column_stack([2.0 * rank[rows], position[rows]])
    return np.isfinite(KDTree(spots).query(spots, k=[2], distance_upper_bound=1)[0][:, 0])
