"""Fit one model to each track, or choose among them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...base.arrays import Ints, split_by_cost
from ...base.workers import map_chunks
from ...likelihood.points import Points, Spans
from ..diffusion.per_track import fit_spans
from ..fitting.curves import FIT_COLUMNS
from .fits import ANOMALOUS, CONFINED, DIRECTED, FREE, MODELS, Fits, with_limits
from .shapes import fit_anomalous, fit_confined
from .velocity import directed_evidence, fit_directed

AUTO = "auto"
# The points that a track needs for each fit.
FEWEST_POINTS = {AUTO: 2, DIRECTED: 3, CONFINED: 4, ANOMALOUS: 4}
# Shorter tracks are called free without a test.
FEWEST_TESTED = 5
COLUMNS = (*with_limits("D", "speed", "size", "alpha"), "log_likelihood", "too_fast", "model")
# Each is about a tenth of a second of work, or less.
POINTS_PER_CHUNK = {DIRECTED: 1 << 16, CONFINED: 1 << 14, ANOMALOUS: 1 << 13, AUTO: 1 << 13}


def fit_each(
    points: Points, spans: Spans, which: Ints, model: str, threshold: float, frame: float
) -> Fits:
    """`COLUMNS`, with a value a span; NaN but for the spans ``which``."""
    columns = {name: np.full(len(spans.start), np.nan) for name in COLUMNS}
    fitters: dict[str, Callable[[Spans], Fits]] = {
        DIRECTED: partial(fit_directed, points, threshold=threshold),
        CONFINED: partial(fit_confined, points, threshold=threshold, frame=frame),
        ANOMALOUS: partial(fit_anomalous, points, threshold=threshold, frame=frame),
    }

    def record(name: str, rows: Ints, fits: Fits, chosen: Ints | slice = slice(None)) -> None:
        columns["model"][rows[chosen]] = MODELS.index(name)
        for column in fits.keys() & columns.keys():
            columns[column][rows[chosen]] = fits[column][chosen]

    def choose(rows: Ints) -> None:
        part = spans.take(rows)
        fits = {name: fitter(part) for name, fitter in fitters.items()}
        free = columns["D"][rows], columns["log_likelihood"][rows]
        fits[DIRECTED] |= directed_evidence(points, part, *free)
        not_free = np.any([each["not_free"] for each in fits.values()], axis=0)
        evidence = np.nan_to_num([each["evidence"] for each in fits.values()], nan=-np.inf)
        for index, (name, each) in enumerate(fits.items()):
            record(name, rows, each, np.flatnonzero(not_free & (evidence.argmax(axis=0) == index)))

    def work(chunk: slice) -> None:
        rows = which[chunk]
        # A track whose numbers overflow ends as NaN, and gets a status for it.
        with np.errstate(all="ignore"):
            if model == AUTO:
                choose(rows)
            else:
                record(model, rows, fitters[model](spans.take(rows)))

    lengths = spans.stop - spans.start
    if model == AUTO:
        with np.errstate(all="ignore"):
            fitted = fit_spans(points, spans, which, threshold)
        record(FREE, which, dict(zip(FIT_COLUMNS, fitted[:, which], strict=True)))
        which = which[lengths[which] >= FEWEST_TESTED]
    map_chunks(work, split_by_cost(lengths[which], POINTS_PER_CHUNK[model]))
    return columns
