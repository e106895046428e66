"""Warnings about a fit: a precision of the wrong size, and pooled tracks that do not move alike."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from ...base.arrays import bounds_of, ranges
from ...base.notices import Fix, Notice, finding, note, warning
from ...base.wording import named
from ...likelihood.points import Spans
from ...tracks.frames import frame_grid
from ...tracks.trajectories import Trajectories, calibration_of, points_of
from ..diffusion.pooled import Grouping, group_of_tracks
from ..fitting.curves import ratio_threshold
from ..fitting.mixtures import sample_of
from .assumptions import FEWEST_POINTS, precision_is_off
from .fits import PARAMETER_OF
from .per_track import AUTO, fit_each
from .pooled import fit_groups
from .screening import poolable, sampled_pieces

# The tracks of a group that are fitted singly, and the points of each. These bound the time.
MAX_TRACKS_CHECKED, MAX_POINTS_CHECKED = 200, 1000
# The fraction of a group's own 95 % confidence intervals that may miss its pooled value.
TOLERATED_MISSES = 0.1
# With fewer points, most tracks' confidence intervals are too wide to be of use.
FEWEST_FOR_ONE_TRACK = 20
POOL = Fix("Pool the tracks", options={"pooled": True})


def check_precision(tracks: Trajectories) -> list[Notice]:
    """Warn of a wrong precision, by a pooled fit, since `fit_noise` takes confinement for noise."""
    pieces = sampled_pieces(tracks)
    if (pieces.stop - pieces.start).sum() < FEWEST_POINTS or not tracks.variance.any():
        return []
    frame = frame_grid(tracks).interval
    found = fit_groups(points_of(tracks), [pieces], AUTO, ratio_threshold(0.99), frame)
    if not precision_is_off(found)[0]:
        return []
    scale = found["error_scale"][0]
    text = (
        f"The steps suggest a localization precision (σ) {scale:.2g} times the one in use, which "
        f"would make free tracks look {'hindered' if scale > 1 else 'persistent'}. A wrong "
        f"exposure or a mixture of motions can look the same. Use {named('pooled')}, which fits σ."
    )
    return [warning(text, POOL)]


def check_track_lengths(table: pd.DataFrame, model: str) -> list[Notice]:
    """Advise pooling, if most of the tracks that were fitted singly are too short for that."""
    fitted = table[table["D"].notna()]
    length, advice = fitted["n_points"].median(), f"Use {named('pooled')} to fit them together."
    if model != AUTO and length < FEWEST_FOR_ONE_TRACK:
        text = (
            f"Half the tracks have {length:.0f} points or fewer, so their {PARAMETER_OF[model]} is "
            f"mostly noise, and its median is biased. {advice}"
        )
        return [warning(text, POOL)]
    if model == AUTO and (fitted["status"] == "too_short_to_tell").mean() > 0.5:
        return [finding(f"Most tracks are too short to show their motion singly. {advice}", POOL)]
    return []


def check_groups(tracks: Trajectories, table: pd.DataFrame, by: Grouping) -> list[Notice]:
    return [*_mixed_groups(tracks, table, by), *_corrected_precision(tracks, table)]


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
    where = ""
    if len(table) > 1:
        where = f" in group {', '.join(mixed[:5])}{' and others' if len(mixed) > 5 else ''}"
    text = (
        f"Many single tracks rule out the pooled value{where}, so it is an average over unlike "
        f"motions. Fit the tracks one by one, or separate them with {named('by')}."
    )
    return [warning(text, Fix("Fit single tracks", options={"pooled": False, "by": None}))]


def _corrected_precision(tracks: Trajectories, table: pd.DataFrame) -> list[Notice]:
    scales = table["error_scale"][precision_is_off(dict(table))]
    if scales.empty:
        return []
    span = " to ".join(dict.fromkeys(f"{each:.2g}" for each in (scales.min(), scales.max())))
    text = (
        f"This fit finds a localization precision (σ) {span} times the one in use, and uses that."
    )
    # A precision that was fitted for free diffusion is expected to differ.
    if calibration_of(tracks).error_model is not None:
        return [note(text)]
    doubt = (
        "If you know the one in use to be right, then the model or the exposure is wrong, and "
        "these numbers may be too."
    )
    return [warning(f"{text} {doubt}", Fix("Look for the cause", question="diagnose"))]
