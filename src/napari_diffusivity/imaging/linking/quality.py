"""Judge the links: was the range long enough for the steps, and were the spots sparse enough?"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...base.arrays import Bools, Floats, Ints
from ...base.notices import Notice, warning
from ...base.wording import counted, named
from ...tracks.records import AXES

# Steps longer than this fraction of the range are near its edge.
EDGE = 0.8
# With this fraction of all steps near the edge, one population loses about 1.5 % of its D, and a
# fast minority much more.
MOST_AT_EDGE = 0.02
# Wrong links fall near the edge too: about this fraction of links, if every spot has a neighbour.
WRONG_AT_EDGE = 0.03
# A long step between steps this many times shorter is a link to another molecule. It is a rule
# of thumb, which few of a fast molecule's steps meet.
STRANGER_RATIO = 6
# Spots are dense when this fraction has a neighbour within the range, and a patch is crowded when
# a spot has this many. Both are rules of thumb.
MOST_CROWDED, CROWD = 0.1, 8
# Fewer steps or spots than this may be chance, and get no warning.
FEWEST_TO_JUDGE = 5
# Crowding is measured on a sample of the frames, which bounds the time that it takes.
MOST_CHECKED_FRAMES = 2000
# Near this fraction of wrong links, D comes out 9 % low in benchmarks/linking.py.
MOST_AMBIGUOUS = 0.12
# With fewer links a spot than this, there is next to nothing to estimate D from.
LEAST_LINKED = 0.02


class Links(NamedTuple):
    """The links of all tracks, in order.

    Attributes
    ----------
    track, length, n_frames : each link's track, its length, and how many frames it spans.
    """

    track: Ints
    length: Floats
    n_frames: Ints

    @classmethod
    def of(cls, track: Ints, frame: Ints, position: Floats) -> "Links":
        order = np.lexsort((frame, track))
        is_link = np.diff(track[order]) == 0
        length = np.linalg.norm(np.diff(position[order], axis=0), axis=1)
        return cls(track[order][1:][is_link], length[is_link], np.diff(frame[order])[is_link])


def few_links_warning(links: Links, frame: Ints, memory: int, *, has_range: bool) -> list[Notice]:
    if len(links.length) >= LEAST_LINKED * len(frame):
        return []
    shortest_pause = min(np.diff(np.unique(frame)), default=0) - 1
    if shortest_pause < 0:
        cause = "All the spots are in one frame."
    elif shortest_pause > memory:
        cause = (
            f"Every frame with spots is followed by at least {shortest_pause} without any, so gap "
            f"closing is needed. Set {named('memory')} to {shortest_pause} or more."
        )
    elif has_range:
        cause = f"Raise {named('search_range')}, or allow gap closing with {named('memory')}."
    else:
        cause = "The molecules last only one frame, or move too far between frames to be followed."
    linked = (
        f"Only {counted(len(links.length), 'link')} could be made"
        if len(links.length)
        else "Nothing was linked"
    )
    return [warning(f"{linked}. {cause}")]


def ambiguity_warning(links: Links, n_ambiguous: int) -> list[Notice]:
    """For links by the likelihood, where no choice of settings would do better."""
    if n_ambiguous < max(MOST_AMBIGUOUS * len(links.length), FEWEST_TO_JUDGE):
        return []
    fraction = n_ambiguous / max(len(links.length), n_ambiguous)
    return [
        warning(
            f"The spots are too dense for any linker: about {100 * fraction:.0f} % of the links "
            "join different molecules, so fast D is too low and slow D too high. Use only the "
            "later, sparser frames, or record fewer molecules at a time."
        )
    ]


def range_warning(
    links: Links, frame: Ints, position: Floats, search_range: float, unit: str
) -> list[Notice]:
    """One warning at most, so that its advice on the range cannot contradict itself."""
    at_edge = ((links.length > EDGE * search_range) & ~_to_stranger(links))[links.n_frames == 1]
    spots, n_neighbours = _neighbours(frame, position, search_range)
    edge_fraction = at_edge.sum() / max(len(at_edge), 1)
    crowded_fraction = np.mean(n_neighbours > 0)
    too_short = (
        edge_fraction > MOST_AT_EDGE + WRONG_AT_EDGE * crowded_fraction
        and at_edge.sum() >= FEWEST_TO_JUDGE
    )
    too_dense = crowded_fraction > MOST_CROWDED and np.sum(n_neighbours > 0) >= FEWEST_TO_JUDGE
    has_crowd = n_neighbours.max() >= CROWD
    faults, option = [], named("search_range")
    if too_short:
        faults.append(
            f"{100 * edge_fraction:.1f} % of steps are in the last fifth of the maximum jump "
            "distance, so longer ones are probably lost and fast D is too low."
        )
    if too_dense:
        faults.append(
            f"The spots are dense: {100 * crowded_fraction:.0f} % have another within the maximum "
            "jump distance, so some links are likely wrong and slow D too high."
        )
    if has_crowd:
        worst = zip(AXES[-spots.shape[1] :], spots[n_neighbours.argmax()], strict=True)
        place = ", ".join(f"{axis} = {value:.1f}" for axis, value in worst)
        faults.append(
            f"Near {place} {unit}, {n_neighbours.max() + 1} spots crowd within the maximum jump "
            "distance, and the tracks there cannot be trusted."
        )
    if not faults:
        return []
    if too_short and not too_dense:
        advice = f"Raise {option}, or leave it out to link by the likelihood."
    elif too_short:
        advice = f"No range suits both, so leave out {option} to link by the likelihood."
    elif too_dense:
        advice = f"Lower {option}, or leave it out to link by the likelihood."
    else:
        advice = f"Leave that place out with {named('region')}."
    return [warning(" ".join([*faults, advice]))]


def _to_stranger(links: Links) -> Bools:
    """Which links are far longer than the two shortest of the four around them in their track.

    Not all four need be short, since a wrong link is often followed by another that leads back.
    """
    others = np.full((4, len(links.length)), np.nan)
    for apart in (1, 2):
        same_track = links.track[apart:] == links.track[:-apart]
        others[apart - 1, apart:] = np.where(same_track, links.length[:-apart], np.nan)
        others[apart + 1, :-apart] = np.where(same_track, links.length[apart:], np.nan)
    # NaN sorts last, so a link with fewer than two neighbours is never called wrong.
    second_shortest = np.sort(others, axis=0)[1]
    return links.length > STRANGER_RATIO * second_shortest


def _neighbours(frame: Ints, position: Floats, search_range: float) -> tuple[Floats, Ints]:
    """The spots of a sample of frames, and how many others of its frame each has in range."""
    frames, rank = np.unique(frame, return_inverse=True)
    rows = rank % (1 + len(frames) // MOST_CHECKED_FRAMES) == 0
    # The frame becomes a coordinate, on which different frames are out of range.
    points = np.column_stack([2.0 * rank[rows], position[rows] / search_range])
    return position[rows], KDTree(points).query_ball_point(points, 1, return_length=True) - 1
