"""Cut tracks into pieces that are tracks of their own."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Bools, Ints, bounds_of, ranges
from ...base.notices import note
from ...base.wording import counted
from ...tracks.trajectories import Trajectories, changed, origin_of, points_at, track_of_point


def cut_after(tracks: Trajectories, last: Bools) -> Trajectories:
    """Start a new track after each of these points, none of which is its track's last."""
    cuts = np.flatnonzero(last)
    cut_tracks = track_of_point(tracks)[cuts]
    parent = np.r_[np.arange(len(tracks)), cut_tracks]
    start = np.r_[tracks.bounds[:-1], cuts + 1]
    in_place = np.lexsort((start, parent))
    stop = np.empty_like(start)
    stop[in_place] = np.r_[start[in_place][1:], len(last)]
    ids = np.concatenate([tracks.track_id, _new_ids(tracks.track_id, cut_tracks)])
    order = np.argsort(ids, kind="stable")
    n_links = int(np.maximum(tracks.n_points - 1, 0).sum())
    text = (
        f"Cut {len(cuts):,} of {counted(n_links, 'link')} as likely to be wrong, in "
        f"{counted(len(set(cut_tracks)), 'track')}."
    )
    method = (
        "Tracks were cut at links that more likely joined two molecules than one, as judged by a "
        "hidden Markov model."
    )
    pieces = pieces_as_tracks(tracks, parent[order], start[order], stop[order], ids[order])
    return changed(pieces, note(text, method=method))


def pieces_as_tracks(
    tracks: Trajectories, parent: Ints, start: Ints, stop: Ints, ids: NDArray[Any]
) -> Trajectories:
    """The points ``start:stop`` of each ``parent`` track, under these ascending ids."""
    origin, rows = origin_of(tracks), ranges(start, stop)
    labels = dict(origin.labels)
    labels.setdefault("source_track_id", tracks.track_id)
    return changed(
        tracks,
        origin=replace(
            origin,
            row=origin.row[rows],
            n_dropped=np.where(start == tracks.bounds[parent], origin.n_dropped[parent], 0),
            repeats_time=origin.repeats_time[parent],
            labels={name: values[parent] for name, values in labels.items()},
        ),
        track_id=ids,
        bounds=bounds_of(stop - start),
        **points_at(tracks, rows),
    )


def _new_ids(ids: NDArray[Any], parent: Ints) -> NDArray[Any]:
    """Unused ids for later pieces of these tracks, which are given in ascending order."""
    if ids.dtype.kind in "iuf":
        first = max(int(ids.max()) + 1, 0)
        if first + len(parent) < 2**53:
            return np.arange(first, first + len(parent)).astype(ids.dtype)
        free = np.setdiff1d(np.arange(len(ids) + len(parent)).astype(ids.dtype), ids)
        return free[: len(parent)]
    number, separator = np.arange(len(parent)) - np.searchsorted(parent, parent) + 2, "-part"
    while any(separator in name for name in ids):
        separator = f"-{separator}"
    return np.array(
        [f"{a}{separator}{b}" for a, b in zip(ids[parent], number, strict=True)], object
    )
