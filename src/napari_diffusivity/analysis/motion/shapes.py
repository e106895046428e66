"""Confined and anomalous motion, a track at a time. Each adds one parameter, its shape, to D."""

import numpy as np

from ...base.arrays import Floats, Ints, bounds_of, ranges
from ...likelihood.motion import confined, fractional
from ...likelihood.motion.search import DEPTH, Family, Range, ShapeScan
from ...likelihood.motion.vectors import WIDTH
from ...likelihood.points import Points, Spans
from .fits import Fits, interval

# Relaxations a frame. Beyond this, successive points are all but independent.
FASTEST_RATE = 4.0
# Twice the gain in ln L that counts against free diffusion. Three models are tried, so the textbook
# 3.84 would raise too many false alarms. With this, simulations mislabel under 5 % of free tracks.
CLEAR_GAIN = 6.0
# The prior odds of anomalous motion against each other model, since it spans both hindered and
# persistent motion. In simulations, 1 labelled its tracks confined, and 2 mislabelled the others.
ANOMALOUS_ODDS = 1.5


def fit_confined(points: Points, spans: Spans, threshold: float, frame: float) -> Fits:
    """The shape is ln(1 + rate * duration / 2), so free diffusion is at zero."""
    duration = points.time[spans.stop - 1] - points.time[spans.start]
    noise, exposure = _means(points, spans)

    def rate(tracks: Ints, shapes: Floats) -> Floats:
        return np.maximum(2 * np.expm1(shapes), confined.WEAKEST) / duration[tracks]

    def curves(tracks: Ints, shapes: Floats, D: Floats) -> Floats:
        rates = np.repeat(rate(tracks, shapes)[:, None], WIDTH, axis=1)
        start, stop = spans.start[tracks], spans.stop[tracks]
        return confined.log_likelihood(points, start, stop, D, rates, 1.0)[0]

    def noise_as_D(tracks: Ints, shapes: Floats) -> Floats:
        lag = np.maximum(frame, exposure[tracks])
        return noise[tracks] / confined.half_msd(lag, exposure[tracks], rate(tracks, shapes))

    every, highest = np.arange(len(duration)), np.log1p(FASTEST_RATE * duration / frame / 2)
    family = Family(curves, noise_as_D, Range.of(points, spans), np.zeros(len(every)), highest)
    scan = ShapeScan(family, threshold)
    shape = scan.profile.peak
    best = family.slice(every, shape, 1.0)
    shapes, low, high = scan.confidence_region()
    rates = rate(every[:, None], shapes)
    may_be_free, may_be_faster = shapes[:, 0] == 0, shapes[:, -1] >= highest * (1 - 1e-12)
    # Blur hides most of a fast well, so a larger and still faster one would look the same.
    no_upper_size = may_be_free | (may_be_faster & (exposure > 0))
    moves = best.D > 0
    return {
        **interval("D", best.D, low.min(axis=1), np.where(may_be_faster, np.inf, high.max(axis=1))),
        **interval(
            "size",
            np.where(moves & (shape == 0), np.inf, np.sqrt(best.D / rate(every, shape))),
            np.sqrt((low / rates).min(axis=1)),
            np.where(no_upper_size, np.inf, np.sqrt((high / rates).max(axis=1))),
        ),
        "log_likelihood": best.exact_maximum(),
        "too_fast": (moves & (shape >= highest * (1 - 1e-12))).astype(float),
        **_evidence(family, scan, free_shape=0.0, odds=1.0),
    }


def fit_anomalous(points: Points, spans: Spans, threshold: float, frame: float) -> Fits:
    """Alpha is the posterior mean, which errs less than the peak does on short tracks."""
    noise, exposure = _means(points, spans)

    def curves(tracks: Ints, alpha: Floats, D: Floats) -> Floats:
        start, stop = spans.start[tracks], spans.stop[tracks]
        return fractional.log_likelihood(points, start, stop, D, alpha, frame, 1.0)

    def noise_as_D(tracks: Ints, alpha: Floats) -> Floats:
        open_fraction = exposure[tracks] / frame
        return noise[tracks] / (
            frame * fractional.half_msd(np.maximum(open_fraction, 1), open_fraction, alpha)
        )

    every, ones = np.arange(len(noise)), np.ones(len(noise))
    # Persistent motion shows through the errors at a smaller D than free diffusion does.
    span = Range.of(points, spans, finer=fractional.WINDOW)
    lowest, highest = fractional.LOWEST_ALPHA * ones, fractional.HIGHEST_ALPHA * ones
    family = Family(curves, noise_as_D, span, lowest, highest)
    scan = ShapeScan(family, threshold)
    alpha, _ = scan.posterior()
    best = family.slice(every, alpha, 1.0)
    _, low, high = scan.confidence_region()
    limits = scan.marginal.limits(scan.marginal.maximum - threshold / 2)
    return {
        **interval("D", best.D, low.min(axis=1), high.max(axis=1)),
        **interval(
            "alpha", *known_alpha(alpha, *limits, best.D, np.minimum(best.D, low.min(axis=1)))
        ),
        "log_likelihood": best.exact_maximum(),
        **_evidence(family, scan, free_shape=1.0, odds=ANOMALOUS_ODDS),
    }


def known_alpha(
    alpha: Floats, low: Floats, high: Floats, D: Floats, D_low: Floats
) -> tuple[Floats, Floats, Floats]:
    """Alpha and its limits. It is unknown if D may be zero, or at the end of the search."""
    return (
        np.where(D == 0, np.nan, alpha),
        np.where((D_low == 0) | (low <= fractional.LOWEST_ALPHA + 1e-9), 0.0, low),
        np.where((D_low == 0) | (high >= fractional.HIGHEST_ALPHA - 1e-9), 2.0, high),
    )


def _evidence(family: Family, scan: ShapeScan, free_shape: float, odds: float) -> Fits:
    """The evidence against the model's own free limit, so that its approximations cancel."""
    every = np.arange(len(family.lowest))
    shapes = np.full(len(every), free_shape)
    free = family.slice(every, shapes, DEPTH)
    area = free.log_area(family.noise_as_D(every, shapes))
    return {
        "not_free": (2 * (scan.profile.maximum - free.maximum) > CLEAR_GAIN).astype(float),
        "evidence": scan.posterior()[1] - area + np.log(odds),
    }


def _means(points: Points, spans: Spans) -> tuple[Floats, Floats]:
    """Each track's mean variance and exposure."""
    rows, lengths = ranges(spans.start, spans.stop), spans.stop - spans.start
    exposure = np.broadcast_to(points.exposure, points.time.shape)[rows]
    sums = np.add.reduceat(
        [points.variance[rows].mean(axis=1), exposure], bounds_of(lengths)[:-1], 1
    )
    return sums[0] / lengths, sums[1] / lengths
