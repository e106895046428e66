"""Directed, confined and anomalous motion, for each track or for groups of them."""

from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Bools, Floats, Ints
from ...base.errors import InputError
from ...base.notices import Level, Notice, note, texts
from ...base.wording import named
from ...base.workers import one_blas_thread
from ...tracks.frames import frame_grid
from ...tracks.trajectories import (
    Trajectories,
    calibration_of,
    labelled,
    origin_of,
    points_of,
    require_trajectories,
    track_of_point,
    usable_tracks,
)
from ..diffusion.per_track import constant_text, durations, text_column
from ..diffusion.pooled import Grouping, group_columns, group_of_tracks
from ..fitting.curves import ratio_threshold
from . import fits
from .assumptions import exposure_of_groups, exposure_of_tracks, with_refitted_precision
from .fits import ANOMALOUS, FREE, MODELS, STATUSES, Fits, with_limits
from .per_track import AUTO, FEWEST_POINTS, fit_each
from .pooled import fit_groups
from .screening import poolable, pooled_sample, screen_tracks

# With fewer points than this, most tracks pass as free whatever their motion.
FEWEST_TO_TELL = 50
# The points that a group needs for a fit, and for a verdict of free. It has more parameters.
FEWEST_POOLED, FEWEST_POOLED_TO_TELL = 10, 200


def fit_motion(
    tracks: Trajectories,
    *,
    model: str = "auto",
    pooled: bool = False,
    by: Grouping = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Fit directed, confined or anomalous motion: the speed, the size or alpha, beside D.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load` or `simulate`.
    model : {"auto", "directed", "confined", "anomalous"}, default "auto"
        The motion to fit. ``"auto"`` calls it free unless the evidence is clear.
    pooled : bool, default False
        Whether to fit all tracks together, which is what short tracks need.
    by : str, mapping, pandas.Series or array_like, optional
        The groups: ``"group"`` for those that `load` found, the name of a column of the source, a
        mapping or Series from track id to group, or one label for each track. Tracks with no label
        are left out. Each group is pooled.
    confidence : float, default 0.95
        The level of the confidence intervals, between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        A row for each track or group. It starts like the table of `estimate` or `estimate_pooled`.
        A row has the parameters of its own model, each with ``_low`` and ``_high`` limits, and NaN
        for the others.

        - ``model``: ``free``, ``directed``, ``confined``, ``anomalous``, or ``none`` with no fit.
        - ``D``: in ``unit``. For anomalous motion it is the apparent D at ``D_lag``, one frame.
        - ``speed``: in ``speed_unit``. Pooled, it is the root mean square over tracks.
        - ``size``: in ``size_unit``, the standard deviation of the position along one axis. A
          disc's radius is twice that.
        - ``alpha``: the exponent with which the MSD grows.
        - ``D_spread``, ``D_share`` (pooled): D is the median of a lognormal distribution across
          tracks, with this standard deviation in ln D. If the tracks need several distributions,
          D describes the largest that moves, which holds this fraction of the tracks.
        - ``error_scale`` (pooled): the fitted factor on the localization precision.
        - ``log_likelihood``, ``status``: a speed of zero (``no_speed``) and an infinite size
          (``unbounded``) are results, with a limit on one side.
        - ``sigma`` (single tracks): the localization precision in use, if it was fitted again.

        The table's ``attrs["notes"]`` lists every assumption, and ``attrs["warnings"]`` says if an
        exposure that nobody stated could explain the result.

    Raises
    ------
    InputError
        If the model is unknown, or ``by`` does not give one group for each track.

    See Also
    --------
    check_fit : A quick test of whether each track diffuses freely.

    Notes
    -----
    Short tracks say little one by one, and the mean of their fits is biased, so pool them. A track
    or group is taken to have one kind of motion throughout. A localization precision that is given
    too small makes free motion look hindered, as does an exposure that is given too long.

    If `load` fitted the precision, single tracks use one that is fitted again under the chosen
    motion. A group of over 25,000 points is fitted on a random sample of about that size, and its
    log-likelihood and confidence intervals are then the sample's.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(2, 200, 0.1, frame_interval=0.02, sigma=0.03, seed=1)
    >>> nd.fit_motion(tracks)["model"].tolist()
    ['free', 'free']
    """
    table, notices = fit_with_notices(tracks, model, pooled, by, confidence)
    table.attrs |= {"notes": texts(notices), "warnings": texts(notices, Level.WARNING)}
    return table


@one_blas_thread()
def fit_with_notices(
    tracks: Trajectories, model: str, pooled: bool, by: Grouping, confidence: float
) -> tuple[pd.DataFrame, list[Notice]]:
    """The table of `fit_motion`, and what the user should know about it."""
    require_trajectories(tracks)
    if not isinstance(model, str) or model not in FEWEST_POINTS:
        raise InputError(
            f"{named('model')} must be one of {', '.join(FEWEST_POINTS)}, not {model!r}."
        )
    if not isinstance(pooled, bool | np.bool_):
        raise InputError(
            f"{named('pooled')} must be true or false, not {pooled!r:.60}. "
            f"To name groups, use {named('by')}."
        )
    threshold = ratio_threshold(confidence)
    if pooled or by is not None:
        return _by_group(tracks, model, by, threshold)
    return _by_track(tracks, model, threshold)


def _by_track(
    tracks: Trajectories, model: str, threshold: float
) -> tuple[pd.DataFrame, list[Notice]]:
    frame = frame_grid(tracks, usable_tracks(tracks, FEWEST_POINTS[model])).interval
    tracks, refitted = with_refitted_precision(tracks, model, frame)
    status, spans = screen_tracks(tracks, FEWEST_POINTS[model])
    usable = np.flatnonzero(status == fits.OK)
    found = fit_each(points_of(tracks), spans, usable, model, threshold, frame)
    undecided = (model == AUTO) & (tracks.n_points < FEWEST_TO_TELL)
    columns = {
        "track_id": tracks.track_id.copy(),
        "n_points": tracks.n_points,
        "n_dropped": origin_of(tracks).n_dropped.copy(),
        "duration": durations(tracks),
        **_fit_columns(tracks, found, status, undecided, frame),
    }
    if refitted:
        summed = np.bincount(track_of_point(tracks), tracks.variance.mean(axis=1), len(tracks))
        columns["sigma"] = np.sqrt(summed / np.maximum(tracks.n_points, 1))
    notices = [*refitted, *exposure_of_tracks(tracks, found, model, frame)]
    return labelled(pd.DataFrame(columns, copy=False), tracks), notices


def _by_group(
    tracks: Trajectories, model: str, by: Grouping, threshold: float
) -> tuple[pd.DataFrame, list[Notice]]:
    usable = poolable(tracks, 2)
    group, labels = pd.factorize(group_of_tracks(tracks, by), sort=True)
    used = usable[group[usable] >= 0]
    # Lone steps cannot tell the motion from the precision, however many there are.
    longer = used[tracks.n_points[used] > 2]
    n_informative = np.bincount(group[longer], tracks.n_points[longer], len(labels))
    enough = n_informative >= FEWEST_POOLED
    fitted = used[enough[group[used]]]
    samples = [pooled_sample(tracks, fitted[group[fitted] == each]) for each in range(len(labels))]
    frame = frame_grid(tracks, used).interval
    found = fit_groups(points_of(tracks), samples, model, threshold, frame)
    status = np.where(enough, fits.OK, fits.TOO_SHORT)
    undecided = (model == AUTO) & (n_informative < FEWEST_POOLED_TO_TELL)
    table = pd.DataFrame(
        {
            **group_columns(tracks, used, group, labels),
            **_fit_columns(tracks, found, status, undecided, frame),
        }
    )
    notices = exposure_of_groups(tracks, samples, found, frame)
    n_available = table["n_points"][enough].sum()
    n_sampled = sum((each.stop - each.start).sum() for each in samples)
    if n_sampled < n_available:
        text = (
            f"The motion was fitted on a random sample of {n_sampled:,} of the {n_available:,} "
            "localizations, and the confidence intervals are those of the sample."
        )
        notices.append(note(text))
    return table, notices


def _fit_columns(
    tracks: Trajectories, found: Fits, status: Ints, undecided: Bools, frame: float
) -> dict[str, Any]:
    model, units = found["model"], calibration_of(tracks)
    failed = (status == fits.OK) & ~(np.isfinite(found["D"]) & np.isfinite(found["log_likelihood"]))
    for values in found.values():
        values[failed] = np.nan
    causes = {
        fits.FAILED: failed,
        fits.TOO_SHORT_TO_TELL: undecided & (model == MODELS.index(FREE)),
        fits.NO_SPEED: found["speed"] == 0,
        fits.AT_ZERO: found["D"] == 0,
        fits.UNBOUNDED: found["size"] == np.inf,
        fits.TOO_FAST: found["too_fast"] == 1,
    }
    status = np.select(list(causes.values()), list(causes), status)
    names = [*with_limits("D", "speed", "size", "alpha", "D_spread", "error_scale"), "D_share"]
    lag: Floats = np.where(model == MODELS.index(ANOMALOUS), frame, np.nan)
    codes = np.where(np.isnan(model), len(MODELS), model).astype(np.int64)
    return {
        "model": text_column((*MODELS, "none"), codes),
        **{name: found[name] for name in names if name in found},
        "D_lag": lag,
        "log_likelihood": found["log_likelihood"],
        "status": text_column(STATUSES, status),
        "unit": constant_text(tracks.unit, len(status)),
        "speed_unit": constant_text(f"{units.length_unit}/{units.time_unit}", len(status)),
        "size_unit": constant_text(units.length_unit, len(status)),
    }
