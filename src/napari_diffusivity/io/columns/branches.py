"""Cut tracks that split or merge into branches, each a track of its own."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.notices import note
from ...base.wording import counted
from ...tracks.ids import number_tracks
from .source import Source

Spot = TypeVar("Spot", str, int)
# A track with more spots than this in one frame is taken for unlinked spots that share an id.
MAX_BRANCHES = 16
# A branch that ends has merged if another continues within this many median steps of its end.
_MERGE_DISTANCE = 3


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
    parents = {
        number: [branch_of[spot] for spot in earlier[branch[0]]]
        for number, branch in enumerate(branches)
        if earlier[branch[0]]
    }
    return branches, parents


def cut_at_splits(source: Source) -> None:
    """For TrackMate's tables, which have two spots of a track in one frame but not its edges."""
    if source.track is None or source.frame is None:
        return
    track, ids = number_tracks(source.track)
    position = np.column_stack([column.values for column in source.position.values()])
    spots = pd.DataFrame({"track": track, "frame": source.frame})
    spots = spots[(track >= 0) & np.isfinite(position).all(axis=1) & spots["frame"].notna()]
    most_in_a_frame = spots.groupby(["track", "frame"]).size().groupby("track").max()
    split = most_in_a_frame.index[most_in_a_frame.between(2, MAX_BRANCHES)]
    if split.empty:
        return
    ids_are_numbers = ids.dtype.kind == "i"
    # A row with no track has the number -1, which picks the None at the end.
    row_ids = np.array([*ids.tolist(), None], object)[track]
    source.features = source.features.assign(TRACKMATE_TRACK=pd.Series(row_ids).infer_objects())
    n_added = 0
    for index, rows in spots[spots["track"].isin(split)].groupby("track"):
        by_frame = [each.index.to_numpy() for _, each in rows.groupby("frame")]
        branches, parents = branches_of(_nearest_edges(by_frame, position), rows["frame"].to_dict())
        names = [ids[index]]
        for number, branch in enumerate(branches[1:], 1):
            n_added += 1
            names.append(ids[-1] + n_added if ids_are_numbers else f"{ids[index]} branch {number}")
            row_ids[branch] = names[-1]
        if ids_are_numbers:
            for child, its_parents in parents.items():
                source.graph[int(names[child])] = [int(names[each]) for each in its_parents]
    source.track = pd.Series(row_ids)
    source.notes.append(
        note(
            f"Splits and merges cut {counted(len(split), 'track')} into {len(split) + n_added:,} "
            "branches, each a track here. The table has no edges, so the nearest spots are joined. "
            "TRACKMATE_TRACK holds the original id."
        )
    )


def _nearest_edges(by_frame: list[Ints], position: Floats) -> list[tuple[int, int]]:
    """Join one track's rows from frame to frame, by the assignment of least squared distance."""
    from scipy.optimize import linear_sum_assignment

    edges: list[tuple[int, int]] = []
    ends, step_lengths = [], [0.0]
    for before, after in pairwise(by_frame):
        distance = np.linalg.norm(position[before, None] - position[after], axis=2)
        continued, reached = linear_sum_assignment(distance**2)
        step_lengths += distance[continued, reached].tolist()
        edges += zip(before[continued], after[reached], strict=True)
        for new in set(range(len(after))) - set(reached):
            edges.append((before[distance[:, new].argmin()], after[new]))
        for last in set(range(len(before))) - set(continued):
            ends.append((before[last], after[distance[last].argmin()], distance[last].min()))
    longest = _MERGE_DISTANCE * np.median(step_lengths)
    return edges + [(last, nearest) for last, nearest, length in ends if length <= longest]
