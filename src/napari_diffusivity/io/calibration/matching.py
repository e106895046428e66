"""Take precisions from the localizations that a tracker was given, since it often drops them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.notices import note
from ..columns.source import Source
from .lengths import Lengths, settle_lengths
from .timing import Timing, settle_times
from .uncertainty import Uncertainty, how_to_supply, settle_uncertainty

# Rows match within this fraction of the median precision. Trackers round positions by far less
# than that, and another molecule is further off.
TOLERANCE = 0.2
# Some tools count frames from 0 and others from 1.
FRAME_OFFSETS = (0, 1, -1)
# The offset is chosen on about this many rows, which bounds the time that it takes.
_ROWS_FOR_OFFSET = 5000
# Where matching rows are under 1 apart, frames are set this far apart, so that no two can match.
_FRAME_SPACING = 4
# Irregular times are matched as if they were frames of this many seconds.
_TIME_RESOLUTION = 1e-4


def match_errors(
    source: Source, lengths: Lengths, timing: Timing, points: Source, sigma: Any, variance: Any
) -> Uncertainty:
    """The variance of the row of ``points`` that matches each row of ``source``, or NaN."""
    points = replace(
        points, position={a: c for a, c in points.position.items() if a not in source.still}
    )
    if list(points.position) != list(source.position):
        raise InputError(
            "The tracks and the localizations with the precisions differ in dimensions."
        )
    pixel = [lengths.pixel.get(axis, 1.0) for axis in source.position]
    lacks_pixel_size = lengths.unit == "um" and not points.pixel_size
    factors = [
        lengths.correction.get(axis, 1) if points.micrometres_per_unit(axis) else 1
        for axis in points.position
    ]
    their_lengths = settle_lengths(points, pixel if lacks_pixel_size else None, factors)
    if their_lengths.unit != lengths.unit:
        raise InputError(
            "The localizations are calibrated but the tracks are in pixels. Give the pixel size."
        )
    errors = settle_uncertainty(points, their_lengths, sigma, variance)
    if errors is None:
        raise InputError(
            f"The localizations have no known precision column either. {how_to_supply()}"
        )
    theirs = np.column_stack(errors.variance)
    valid = theirs[np.isfinite(theirs) & (theirs > 0)]
    radius = TOLERANCE * np.sqrt(np.median(valid)) if len(valid) else 1e-9

    if source.frame is not None and points.frame is not None:
        own_frame, their_frame = source.frame, points.frame
    else:
        interval = timing.interval or _TIME_RESOLUTION
        given = timing.interval if timing.unit == "s" else None
        own_frame, their_frame = timing.time / interval, settle_times(points, given).time / interval
    own = _coordinates(source, lengths, own_frame, radius)
    other = _coordinates(points, their_lengths, their_frame, radius)
    row, offset = _nearest(own, other)
    n_matched = np.count_nonzero(row >= 0)
    if n_matched == 0:
        raise InputError(
            "No point of the tracks matches a localization in frame and position. Check that "
            "both come from the same movie, in the same units."
        )
    text = f"Precisions were matched for {n_matched:,} of {len(row):,} points, by frame and place."
    if offset:
        text += f" The localizations' frame numbers are {'higher' if offset > 0 else 'lower'} by 1."
    matched = np.where(row[:, None] >= 0, theirs[row], np.nan)
    return Uncertainty(list(matched.T), [False] * len(errors.exact), [*errors.notes, note(text)])


def _coordinates(source: Source, lengths: Lengths, frame: Floats, radius: float) -> Floats:
    """Frame and position, scaled so that matching rows are under 1 apart."""
    axes = [c.values * (lengths.factor[axis] / radius) for axis, c in source.position.items()]
    return np.column_stack([_FRAME_SPACING * frame, *axes])


def _nearest(own: Floats, other: Floats) -> tuple[Ints, int]:
    """Each row's match or -1, under the frame offset that matches the most."""
    from scipy.spatial import KDTree

    sought, offered = (np.flatnonzero(np.isfinite(rows).all(axis=1)) for rows in (own, other))
    tree = KDTree(other[offered])
    shift = _FRAME_SPACING * np.eye(own.shape[1])[0]

    def query(rows: Ints, offset: int) -> Ints:
        return tree.query(own[rows] + offset * shift, distance_upper_bound=1)[1]

    sample = sought[:: max(len(sought) // _ROWS_FOR_OFFSET, 1)]
    offset = max(FRAME_OFFSETS, key=lambda n: int(np.sum(query(sample, n) < len(offered))))
    row = np.full(len(own), -1)
    row[sought] = np.append(offered, -1)[query(sought, offset)]
    return row, offset
