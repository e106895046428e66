"""Use only some of each track's points."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..base.notices import note
from ..base.wording import counted, named
from .frames import frame_grid
from .trajectories import (
    Trajectories,
    calibration_of,
    changed,
    keep_points,
    origin_of,
    select,
    track_of_point,
)


def thinned(tracks: Trajectories, skip_first: int = 0, stride: int = 1) -> Trajectories:
    """Leave out each track's first points, and keep every nth frame.

    Where times are irregular there are no frames, so every nth point is kept.
    """
    for name, value, least in (("skip_first", skip_first, 0), ("stride", stride, 1)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(
                f"{named(name)} must be a whole number from {least} up, not {value!r}."
            )
    if skip_first == 0 and stride == 1:
        return tracks
    calibration = calibration_of(tracks)
    calibration = replace(calibration, skip_first=calibration.skip_first + skip_first)
    rank = np.arange(len(tracks.time)) - tracks.bounds[track_of_point(tracks)] - skip_first
    number, unit = rank, "point"
    if calibration.frame_interval:
        number, unit = frame_grid(tracks).numbers(tracks), "frame"
        calibration = replace(
            calibration,
            frame_interval=calibration.frame_interval * stride,
            stride=calibration.stride * stride,
        )
    kept = (rank >= 0) & (number % stride == 0)
    if not kept.any():
        raise InputError(f"No point is left. Lower {named('skip_first')} or {named('stride')}.")
    notices = []
    if skip_first:
        notices.append(note(f"Left out {counted(skip_first, 'point')} at the start of each track."))
    if stride > 1:
        notices.append(note(f"One {unit} in {stride} is used."))
    return changed(keep_points(tracks, kept), *notices, calibration=calibration)


def in_frame_range(frame: Floats | Ints, first: float, last: float) -> Bools:
    """Which frame numbers lie in a range, whose end may be infinite. At least one must."""
    within = (frame >= first) & (frame <= last)
    if not within.any():
        end = f"to {last:.0f}" if np.isfinite(last) else "on"
        raise InputError(
            f"The source has the frames {np.nanmin(frame):.0f} to {np.nanmax(frame):.0f}, and "
            f"none from {first} {end}. Change {named('frames')}."
        )
    return within


def within_frames(
    tracks: Trajectories, first: int, last: float, frame_of_row: Floats | None = None
) -> Trajectories:
    """Only the points from the frame ``first`` to ``last``, and the tracks that have any.

    ``frame_of_row`` is the source's own frame column. Without it, frames are counted from time 0.
    """
    calibration = calibration_of(tracks)
    if frame_of_row is not None:
        frame = frame_of_row[origin_of(tracks).row]
    elif calibration.frame_interval:
        frame = frame_grid(tracks).numbers(tracks).astype(float) * calibration.stride
    else:
        raise InputError(f"These times are irregular, so {named('frames')} cannot choose any.")
    cut = keep_points(tracks, in_frame_range(frame, first, last))
    is_left = cut.n_points > 0
    n_shortened = int(np.sum(is_left & (cut.n_points < tracks.n_points)))
    summary = (
        f"Only the frames {first} to {min(last, np.nanmax(frame)):.0f} are used. That leaves out "
        f"{counted(int(np.sum(~is_left)), 'track')}, and shortens {n_shortened:,}."
    )
    time_range = float(cut.time.min()), float(cut.time.max())
    calibration = replace(calibration, time_range=time_range)
    return changed(select(cut, np.flatnonzero(is_left)), note(summary), calibration=calibration)
