"""Warnings about a fit: errors of the wrong size, and pooled tracks that do not move alike."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from ...base.arrays import bounds_of, ranges
from ...base.notices import Notice, warning
from ...base.wording import named
from ...likelihood.points import Spans
from ...tracks.frames import frame_grid
from ...tracks.trajectories import Trajectories, points_of
from ..diffusion.pooled import Grouping, group_of_tracks
from ..fitting.curves import ratio_threshold
from ..fitting.mixtures import sample_of
from ..precision.noise import TOLERATED_FACTOR
from ..precision.sample import LONGEST_PIECE, equal_pieces
from .fits import PARAMETER_OF
from .per_track import AUTO, fit_each
from .pooled import fit_groups
from .screening import poolable

# Enough pieces of track to tell the precision to a few per cent, in about a second.
MAX_PIECES = 400
# With fewer points, the precision is not checked.
FEWEST_POINTS = 100
# The tracks of a group that are fitted singly, and the points of each. These bound the time.
MAX_TRACKS_CHECKED, MAX_POINTS_CHECKED = 200, 1000
# The fraction of a group's own 95 % intervals that may miss its pooled value.
TOLERATED_MISSES = 0.1


def warnings_of_tracks(tracks: Trajectories) -> list[Notice]:
    """By a pooled fit of pieces of track, since `fit_noise` takes confinement for error."""
    usable = poolable(tracks, 4)
    if tracks.n_points[usable].sum() < FEWEST_POINTS or not tracks.variance.any():
        return []
    pieces = Spans.whole(*equal_pieces(tracks, usable, LONGEST_PIECE))
    members, frame = [sample_of(len(pieces.start), MAX_PIECES)], frame_grid(tracks, usable).interval
    found = fit_groups(points_of(tracks), pieces, members, AUTO, ratio_threshold(0.99), frame)
    return [
        warning(
            f"The steps suggest errors {scale:.2g} times those in use, which would make free "
            f"tracks look {'hindered' if scale > 1 else 'persistent'}. A wrong exposure, or a "
            f"mixture of motions, can look the same. Check {named('exposure')} and "
            f"{named('error_scale')}, or use {named('pooled')}, which fits the errors."
        )
        for scale in _scales_that_are_off(pd.DataFrame(found))
    ]


def warnings_of_groups(tracks: Trajectories, table: pd.DataFrame, by: Grouping) -> list[Notice]:
    return [*_mixed_groups(tracks, table, by), *_corrected_errors(table)]


def _mixed_groups(tracks: Trajectories, table: pd.DataFrame, by: Grouping) -> list[Notice]:
    """Warn of groups in which too many tracks, fitted one by one, rule out the pooled value."""
    group, usable = pd.factorize(group_of_tracks(tracks, by), sort=True)[0], poolable(tracks, 5)
    points, frame, mixed = points_of(tracks), frame_grid(tracks, usable).interval, []
    for index, row in table[table["model"].isin(list(PARAMETER_OF))].iterrows():
        members = usable[group[usable] == index]
        members = members[sample_of(len(members), MAX_TRACKS_CHECKED)]
        lengths = np.minimum(tracks.n_points[members], MAX_POINTS_CHECKED)
        part = points.take(ranges(tracks.bounds[members], tracks.bounds[members] + lengths))
        variance = part.variance * np.nan_to_num(row["error_scale"]) ** 2
        variance.flags.writeable = False
        bounds, name = bounds_of(lengths), PARAMETER_OF[row["model"]]
        found = fit_each(
            part._replace(variance=variance),
            Spans.whole(bounds[:-1], bounds[1:]),
            np.arange(len(members)),
            row["model"],
            ratio_threshold(0.95),
            frame,
        )
        beyond = found[f"{name}_low"] > row[f"{name}_high"]
        n_missed = np.sum(beyond | (found[f"{name}_high"] < row[f"{name}_low"]))
        if n_missed and bdtrc(n_missed - 1, len(members), TOLERATED_MISSES) < 0.01:
            mixed.append(f"{row['group']} ({100 * n_missed / len(members):.0f} %)")
    if not mixed:
        return []
    return [
        warning(
            f"Many tracks rule out the pooled value in group {', '.join(mixed[:5])}"
            f"{' and others' if len(mixed) > 5 else ''}, so it is an average over unlike motions. "
            f"Fit the tracks one by one, or part them with {named('by')}."
        )
    ]


def _corrected_errors(table: pd.DataFrame) -> list[Notice]:
    scales = _scales_that_are_off(table)
    if scales.empty:
        return []
    span = " to ".join(dict.fromkeys(f"{each:.2g}" for each in (scales.min(), scales.max())))
    return [
        warning(
            f"The fitted errors are {span} times those in use. This fit allows for that, but fits "
            f"of single tracks do not: see {named('error_scale')}. If the errors are known to be "
            "right, the model or the exposure is wrong, and so may these numbers be."
        )
    ]


def _scales_that_are_off(table: pd.DataFrame) -> pd.Series:
    """The fitted factors on the precision that differ from 1 surely, and by enough to matter."""
    scale = table["error_scale"]
    too_small = (table["error_scale_low"] > 1) & (scale > TOLERATED_FACTOR)
    return scale[too_small | ((table["error_scale_high"] < 1) & (scale < 1 / TOLERATED_FACTOR))]
