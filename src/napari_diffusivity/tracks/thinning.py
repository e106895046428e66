"""Use only some of each track's points."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from ..base.arrays import Ints, bounds_of
from ..base.errors import InputError
from ..base.wording import counted, named
from .trajectories import (
    Trajectories,
    calibration_of,
    changed,
    origin_of,
    points_at,
    track_of_point,
)


def thinned(tracks: Trajectories, skip_first: int = 0, stride: int = 1) -> Trajectories:
    """Less each track's first points, at every nth frame, or point if times are irregular."""
    for name, value, least in (("skip_first", skip_first, 0), ("stride", stride, 1)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(
                f"{named(name)} must be a whole number from {least} up, not {value!r}."
            )
    if (skip_first, stride) == (0, 1):
        return tracks
    calibration, origin, track = calibration_of(tracks), origin_of(tracks), track_of_point(tracks)
    rank = np.arange(len(track)) - tracks.bounds[track] - skip_first
    kept = np.flatnonzero(
        (rank >= 0) & ((frames_of(tracks) if calibration.frame_interval else rank) % stride == 0)
    )
    if len(kept) == 0:
        raise InputError(f"No point is left. Lower {named('skip_first')} or {named('stride')}.")
    counts = np.bincount(track[kept], minlength=len(tracks))
    notes = [f"The first {counted(skip_first, 'point')} of each track are left out."] * bool(
        skip_first
    )
    notes += [f"One {'frame' if calibration.frame_interval else 'point'} in {stride} is used."] * (
        stride > 1
    )
    return changed(
        tracks,
        *notes,
        calibration=replace(
            calibration,
            frame_interval=calibration.frame_interval and calibration.frame_interval * stride,
        ),
        origin=replace(
            origin, row=origin.row[kept], n_dropped=origin.n_dropped + tracks.n_points - counts
        ),
        bounds=bounds_of(counts),
        **points_at(tracks, kept),
    )


def frames_of(tracks: Trajectories) -> Ints:
    """For tracks that have a frame interval. Their clock need not start on a multiple of it."""
    frames = tracks.time / (calibration_of(tracks).frame_interval or 1)
    # The phase of each track's own clock, rounded down so that a half cannot go either way.
    first = frames[np.repeat(tracks.bounds[:-1], tracks.n_points)]
    return (np.rint(frames - first) + np.floor(first + 0.37)).astype(np.int64)
