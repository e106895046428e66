"""Cut tracks that split or merge into branches, each a track of its own."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.wording import counted
from ...tracks.ids import number_tracks
from .source import Source

Spot = TypeVar("Spot", str, int)
# A track with more spots than this in one frame is no lineage, but a heap of unlinked spots.
MOST_BRANCHES = 16


def branches_of(
    edges: list[tuple[Spot, Spot]], frame: Mapping[Spot, float]
) -> tuple[list[list[Spot]], dict[int, list[int]]]:
    """A track's unbranched runs of spots, earliest first, and the runs that lead into each."""
    earlier, later = defaultdict(list), defaultdict(list)
    for edge in edges:
        source, target = sorted(edge, key=frame.__getitem__)
        later[source].append(target)
        earlier[target].append(source)
    branches: list[list[Spot]] = []
    branch_of: dict[Spot, int] = {}
    for spot in sorted(earlier.keys() | later.keys(), key=lambda spot: (frame[spot], spot)):
        before = earlier[spot]
        if len(before) == 1 and len(later[before[0]]) == 1 and before[0] in branch_of:
            branch_of[spot] = branch_of[before[0]]
        else:
            branch_of[spot] = len(branches)
            branches.append([])
        branches[branch_of[spot]].append(spot)
    parents = {n: [branch_of[spot] for spot in earlier[run[0]]] for n, run in enumerate(branches)}
    return branches, {child: above for child, above in parents.items() if above}


def cut_at_splits(source: Source) -> None:
    """For TrackMate's tables, which have two spots of a track in one frame but not its edges."""
    if source.track is None or source.frame is None:
        return
    track, ids = number_tracks(source.track)
    position = np.column_stack([column.values for column in source.position.values()])
    spots = pd.DataFrame({"track": track, "frame": source.frame})
    spots = spots[(track >= 0) & np.isfinite(position).all(axis=1) & spots["frame"].notna()]
    crowd = spots.groupby(["track", "frame"]).size().groupby("track").max()
    forked = crowd.index[crowd.between(2, MOST_BRANCHES)]
    if forked.empty:
        return
    numbers, own = ids.dtype.kind == "i", np.array([*ids.tolist(), None], object)[track]
    source.features = source.features.assign(TRACKMATE_TRACK=pd.Series(own).infer_objects())
    n_added = 0
    for index, rows in spots[spots["track"].isin(forked)].groupby("track"):
        by_frame = [each.index.to_numpy() for _, each in rows.groupby("frame")]
        edges = _nearest_edges(by_frame, position)
        branches, parents = branches_of(edges, rows["frame"].to_dict())
        names = [ids[index]]
        for branch in branches[1:]:
            n_added += 1
            names.append(ids[-1] + n_added if numbers else f"{ids[index]} branch {len(names)}")
            own[branch] = names[-1]
        if numbers:
            source.graph |= {
                int(names[k]): [int(names[n]) for n in up] for k, up in parents.items()
            }
    source.track = pd.Series(own)
    source.notes.append(
        f"Splits and merges cut {counted(len(forked), 'track')} into {len(forked) + n_added:,} "
        "branches, each a track here. The table has no edges, so the nearest spots are joined. "
        "TRACKMATE_TRACK holds the original id."
    )


def _nearest_edges(by_frame: list[Ints], position: Floats) -> list[tuple[int, int]]:
    from scipy.optimize import linear_sum_assignment

    edges: list[tuple[int, int]] = []
    ends, lengths = [], [0.0]
    for before, after in pairwise(by_frame):
        distance = np.linalg.norm(position[before, None] - position[after], axis=2)
        left, right = linear_sum_assignment(distance**2)
        lengths += distance[left, right].tolist()
        edges += zip(before[left], after[right], strict=True)
        edges += [
            (before[distance[:, j].argmin()], after[j]) for j in {*range(len(after))} - {*right}
        ]
        ends += [
            (before[i], after[distance[i].argmin()], distance[i].min())
            for i in {*range(len(before))} - {*left}
        ]
    # A branch that stops has merged, if another goes on within a step of it.
    return [*edges, *((last, other) for last, other, gap in ends if gap <= 3 * np.median(lengths))]
