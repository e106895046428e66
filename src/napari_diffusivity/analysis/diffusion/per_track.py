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
POINTS_PER_CHUNK = 1 << 17
# Steering the search costs as much, for each track, as this many more points would.
STEERING_COST = 8


def estimate(
    tracks: Trajectories,
    *,
    confidence: float = 0.95,
    min_points: int = 2,
    method: str = "recursive",
    threads: int | None = None,
    keep: str | Iterable[str] = (),
) -> pd.DataFrame:
    """The global maximum of each track's likelihood over D >= 0, with its interval.

    Valid for free diffusion with one D a track and honest localization errors; `check_fit` and
    `fit_noise` test those. Every track gets a row, whose ``status`` says what became of it.
    ``at_zero`` is a result, not a failure: leaving such tracks out biases every average.

    ``keep`` names further columns: ``"z"``, ``"y"`` or ``"x"`` for the mean position, ``"time"``
    for the first time, and features, of which numbers give their mean and text its commonest value.

    >>> import napari_diffusivity as nd
    >>> tracks = nd.simulate(3, 500, 0.2, frame_interval=0.02, exposure=0.02, sigma=0.03, seed=1)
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
    n_axes, record = points.position.shape[1], EXPOSED_POINT if np.ndim(points.exposure) else POINT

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

    block_cost = (lengths[short[::LANES]] + STEERING_COST) * LANES
    blocks = split_by_cost(block_cost, POINTS_PER_CHUNK)
    chunks = [slice(part.start * LANES, part.stop * LANES) for part in blocks]
    map_chunks(search_chunk, chunks[::-1], threads)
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
