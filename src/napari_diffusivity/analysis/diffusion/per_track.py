"""The maximum-likelihood D of each track."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints, split_by_cost
from ...base.workers import map_chunks, thread_count
from ...likelihood.lanes.blocks import BLOCK, EXPOSED_POINT, LANES, POINT, allocate
from ...likelihood.lanes.search import search
from ...likelihood.lanes.state import SEARCH
from ...likelihood.points import Points, Spans
from ...tracks.trajectories import Trajectories, labelled, origin_of, points_of
from ..fitting.curves import AT_ZERO, FIT_COLUMNS, OK, STATUSES, Curves, ratio_threshold, screen
from .extra_columns import with_kept

# Longer tracks would overflow the cache in lanes, and fill the lanes with values of D instead.
LONGEST_IN_LANES = 2048
# The work that a thread takes at a time.
POINTS_PER_CHUNK = 1 << 17
# To balance the chunks: a track's search has an overhead like that of this many more points.
OVERHEAD_POINTS = 8


def estimate(
    tracks: Trajectories,
    *,
    confidence: float = 0.95,
    min_points: int = 2,
    method: str = "recursive",
    threads: int | None = None,
    keep: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Estimate each track's D by maximum likelihood, with its confidence interval.

    Parameters
    ----------
    tracks : Trajectories
        The tracks, from `load` or `simulate`.
    confidence : float, default 0.95
        The level of the confidence intervals, between 0 and 1.
    min_points : int, default 2
        Tracks with fewer points are not fitted.
    method : {"recursive", "laplace", "markov", "dst"}, default "recursive"
        How the likelihood is computed. The first three give the same value. ``"dst"`` gives each
        track its mean variance, and needs evenly spaced points.
    threads : int, optional
        The number of cores to use. By default, all of them.
    keep : str or iterable of str, optional
        Further columns: ``"z"``, ``"y"`` or ``"x"`` for the mean position, ``"time"`` for the first
        time, and features, of which numbers give their mean and text its commonest value.

    Returns
    -------
    pandas.DataFrame
        A row for every track, with these columns:

        - ``track_id``: the source's own id.
        - ``n_points``, ``n_dropped``: the points in use, and those left out.
        - ``duration``: from the first point to the last, in the tracks' unit of time.
        - ``D``: the global maximum of the likelihood over D >= 0, in ``unit``.
        - ``D_low``, ``D_high``: its likelihood-ratio confidence interval.
        - ``D_se``: its standard error, from the Fisher information.
        - ``log_likelihood``: at ``D``, constants included.
        - ``status``: ``ok``, ``at_zero``, ``too_short``, ``repeated_time`` or ``uneven_spacing``.
        - ``unit``: that of D, such as ``um^2/s``.

    Raises
    ------
    InputError
        If an option is out of range, or a column to keep does not exist.

    See Also
    --------
    estimate_pooled : One D for many tracks.
    estimate_posterior : A steadier D for very short tracks.

    Notes
    -----
    The estimate is valid for free diffusion with one D a track, when the localization precision
    and the exposure are right; `check_fit` and `fit_noise` test that. ``at_zero`` is a result, not
    a failure: leaving such tracks out biases every average.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(3, 500, 0.2, frame_interval=0.02, sigma=0.03, seed=1)
    >>> nd.estimate(tracks)["D"].round(1).tolist()
    [0.2, 0.2, 0.2]
    """
    status = screen(tracks, min_points, method)
    threshold, threads = ratio_threshold(confidence), thread_count(threads)
    usable = np.flatnonzero(status == OK)
    if method == "recursive":
        spans = Spans.whole(tracks.bounds[:-1], tracks.bounds[1:])
        fitted = fit_spans(points_of(tracks), spans, usable, threshold, threads)
    else:
        fitted = np.full((len(FIT_COLUMNS), len(tracks)), np.nan)
        fitted[:, usable] = Curves.of_tracks(tracks, usable, method, threads).fit(threshold)
    table = pd.DataFrame(
        {
            "track_id": tracks.track_id.copy(),
            "n_points": tracks.n_points,
            "n_dropped": origin_of(tracks).n_dropped.copy(),
            "duration": durations(tracks),
            **fit_columns(fitted, status, tracks.unit),
        },
        copy=False,
    )
    return with_kept(labelled(table, tracks), tracks, keep)


def fit_spans(
    points: Points, spans: Spans, which: Ints, threshold: float, threads: int | None = None
) -> Floats:
    """One row for each of `FIT_COLUMNS` and a column a span; NaN but for the spans ``which``."""
    fitted = np.full((len(FIT_COLUMNS), len(spans.start)), np.nan)
    lengths = spans.stop - spans.start
    short = which[lengths[which] <= LONGEST_IN_LANES]
    # Tracks of like length share a block, so that few lanes idle. 16-bit keys get a radix sort.
    short = short[np.argsort(lengths[short].astype(np.uint16), kind="stable")]
    n_axes = points.position.shape[1]
    record = EXPOSED_POINT if np.ndim(points.exposure) else POINT

    def search_chunk(chunk: slice) -> None:
        rows = short[chunk]
        search(
            points,
            spans.start[rows],
            spans.stop[rows],
            threshold,
            allocate(record, n_axes * lengths[rows[-1]]).reshape(n_axes, -1),
            allocate(BLOCK, 1),
            allocate(SEARCH, 1),
            rows,
            fitted,
        )

    block_cost = (lengths[short[::LANES]] + OVERHEAD_POINTS) * LANES
    blocks = split_by_cost(block_cost, POINTS_PER_CHUNK)
    chunks = [slice(part.start * LANES, part.stop * LANES) for part in blocks]
    map_chunks(search_chunk, chunks[::-1], threads)
    # Long tracks, and those that may have several maxima, are left for the finer search.
    rest = which[np.isnan(fitted[0, which])]
    curves = Curves(points, spans.take(rest), np.arange(len(rest) + 1), threads=threads)
    fitted[:, rest] = curves.fit(threshold)
    return fitted


def durations(tracks: Trajectories) -> Floats:
    start, stop = tracks.bounds[:-1], tracks.bounds[1:]
    spanned = tracks.time.take(stop - 1, mode="clip") - tracks.time.take(start, mode="clip")
    return np.where(stop > start, spanned, 0.0)


def fit_columns(fitted: Floats, status: Ints, unit: str) -> dict[str, Any]:
    """The columns that every table of maximum-likelihood fits ends with."""
    return {
        **dict(zip(FIT_COLUMNS, fitted, strict=True)),
        "status": text_column(STATUSES, np.where(fitted[0] == 0, AT_ZERO, status)),
        "unit": constant_text(unit, len(status)),
    }


def text_column(choices: Sequence[str], codes: Ints) -> Any:
    """A plain text column, built without making a Python string a row."""
    return pd.Series(choices).array.take(codes)


def constant_text(text: str, length: int) -> Any:
    return text_column([text], np.zeros(length, np.int64))
