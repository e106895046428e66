"""How large are the localization errors really?"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..base.arrays import Floats, Ints, ranges
from ..base.errors import InputError
from ..base.units import pretty
from ..base.wording import Caution, by_face, counted, named
from ..likelihood.points import Spans
from ..tracks.trajectories import Trajectories, calibration_of, points_of
from .curves import Curves, ratio_threshold, require_usable
from .mixing import free_weights, relative_likelihood, sample_of

# Long tracks are cut into pieces, so that D may change along them and a coarse grid of D serves.
LONGEST_PIECE = 32
MAX_PIECES = 12_000
# An interval wider than this ratio says too little to act on.
WIDEST_USEFUL = 2.0
# Reported errors that are off by more than this factor move the D of slow tracks noticeably.
TOLERATED_FACTOR = 1.2


@dataclass(frozen=True)
class NoiseFit:
    """The result of `fit_noise`.

    ``scale`` is the factor that corrects the reported errors, and ``sigma`` the median error
    once corrected, in ``unit``. ``determined`` is False when the data cannot tell.
    """

    scale: float
    scale_low: float
    scale_high: float
    sigma: float
    sigma_low: float
    sigma_high: float
    unit: str
    determined: bool
    notes: tuple[str, ...]


def fit_noise(tracks: Trajectories, *, confidence: float = 0.95) -> NoiseFit:
    """The factor by which the reported errors are off, with a profile-likelihood interval.

    D may follow any distribution across tracks. For exact positions (``sigma=0``) one sigma is
    fitted and ``scale`` is NaN. Confinement reads as extra error, and drift or too short an
    exposure setting as too little.
    """
    usable = require_usable(tracks, "Fitting the localization error")
    threshold = ratio_threshold(confidence)
    has_errors = bool(tracks.variance.any())
    pieces, n_pieces = _pieces(tracks, usable)
    profile, largest = _profile(tracks, pieces, has_errors)
    best, low, high = _maximize(profile, largest, threshold)

    reported = tracks.variance[ranges(pieces.start, pieces.stop)]
    typical = float(np.sqrt(np.median(reported[reported > 0]))) if has_errors else 1.0
    sigmas = (best * typical, low * typical, high * typical)
    determined = bool(high < WIDEST_USEFUL * low)
    unit = pretty(calibration_of(tracks).length_unit)
    found = "{:.3g} {unit} ({:.3g} to {:.3g})".format(*sigmas, unit=unit)
    if not determined:
        note = (
            f"The data cannot tell the localization error: anything from {sigmas[1]:.3g} to "
            f"{sigmas[2]:.3g} {unit} fits. That needs more or longer tracks, or slower motion."
        )
    elif has_errors:
        note = (
            f"The errors are {best:.3g} ({low:.3g} to {high:.3g}) times those reported, which "
            f"makes the median error {found}."
        )
    else:
        note = f"The localization error is {found}."
    notes = [note]
    if n_pieces > MAX_PIECES:
        sampled = counted(len(pieces.start), "piece")
        notes.append(f"The error was fitted on a random {sampled} of track, out of {n_pieces:,}.")
    scales = (best, low, high) if has_errors else (np.nan, np.nan, np.nan)
    return NoiseFit(*scales, *sigmas, calibration_of(tracks).length_unit, determined, tuple(notes))


def errors_are_off(fit: NoiseFit) -> bool:
    """Whether the reported errors are surely wrong, and by enough to matter."""
    too_small = fit.scale_low > 1 and fit.scale > TOLERATED_FACTOR
    return too_small or (fit.scale_high < 1 and fit.scale < 1 / TOLERATED_FACTOR)


def warning_about(fit: NoiseFit) -> Caution:
    if not fit.determined:
        size = f"under {fit.scale_high:.2g}" if fit.scale < 1 else f"over {fit.scale_low:.2g}"
    else:
        size = f"{fit.scale:.3g}"
    remedy = by_face(
        python="See fit_noise and error_scale.",
        command='See "diffusivity noise" and --error-scale.',
        widget='See "Check the errors".',
    )
    return Caution(
        f"The steps suggest errors {size} times those in use, which would make slow D too "
        f"{'high' if fit.scale > 1 else 'low'}. "
        f"{'Confinement' if fit.scale > 1 else 'Drift'} or a wrong exposure looks the same. "
        f"{remedy}"
    )


def _pieces(tracks: Trajectories, usable: Ints) -> tuple[Spans, int]:
    lengths = tracks.n_points[usable]
    counts = -(-lengths // LONGEST_PIECE)
    owner, index = np.repeat(np.arange(len(usable)), counts), ranges(0 * counts, counts)
    first = tracks.bounds[usable][owner]
    start, stop = (first + n * lengths[owner] // counts[owner] for n in (index, index + 1))
    return Spans.whole(start, stop).take(sample_of(len(start), MAX_PIECES)), len(start)


def _profile(
    tracks: Trajectories, pieces: Spans, has_errors: bool
) -> tuple[Callable[[float], float], float]:
    """ln L against the factor, maximized over the distribution of D; and too large a factor."""
    rows = ranges(pieces.start, pieces.stop)
    stop = np.cumsum(pieces.stop - pieces.start)
    spans = Spans.whole(np.r_[0, stop[:-1]], stop)
    sampled = points_of(tracks).take(rows)
    time, position = sampled.time, sampled.position
    variance = tracks.variance[rows] if has_errors else np.ones(position.shape)
    is_step = np.ones(len(rows) - 1, bool)
    is_step[stop[:-1] - 1] = False
    squares = (np.diff(position, axis=0) ** 2).mean(axis=1)[is_step]
    if not squares.any():
        raise InputError(
            f"No track moves, so the localization error cannot be fitted. Give {named('sigma')}."
        )
    noise = (variance[1:] + variance[:-1]).mean(axis=1)[is_step]
    n_steps = spans.stop - spans.start - 1
    first_step = spans.start - np.arange(len(stop))
    apparent_D = np.add.reduceat(squares / (2 * np.diff(time)[is_step]), first_step) / n_steps
    onset = np.quantile(apparent_D[apparent_D > 0], 0.05) / 200
    reach = np.log1p(3 * apparent_D.max() / onset)
    D = onset * np.expm1(np.linspace(0, reach, int(min(reach / 0.2, 100))))
    weights: Floats | None = None

    @cache
    def profile(factor: float) -> float:
        nonlocal weights
        scaled = variance * factor**2
        scaled.flags.writeable = False
        points = sampled._replace(variance=scaled)
        likelihood, taken_out = relative_likelihood(Curves.of_spans(points, spans).at(D))
        weights, height = free_weights(likelihood, weights)
        return height + taken_out

    # Errors cannot be much larger than the steps that they are part of.
    return profile, float(3 * np.sqrt(np.quantile(squares / noise, 0.9) or (squares / noise).max()))


def _maximize(
    profile: Callable[[float], float], largest: float, threshold: float
) -> tuple[float, float, float]:
    factors = [largest, largest / 2.5]
    # Step down until well past the peak, or until the errors no longer matter.
    while len(factors) < 11 and profile(factors[-1]) > max(map(profile, factors)) - 25 * threshold:
        factors.append(factors[-1] / 2.5)
    peak = int(np.argmax([profile(factor) for factor in factors]))
    smallest = factors[-1]
    around = np.log([factors[min(peak + 1, len(factors) - 1)], factors[max(peak - 1, 0)]])
    found = minimize_scalar(
        lambda x: -profile(float(np.exp(x))), bounds=around, options={"xatol": 1e-3}
    )
    best = max(float(np.exp(found.x)), factors[peak], key=profile)
    height = profile(best)

    def beyond(factor: float) -> float:
        """Nearly linear on each side of the peak, so that its root takes few trials."""
        return float(np.sqrt(2 * max(height - profile(factor), 0)) - np.sqrt(threshold))

    def limit(outward: list[float]) -> float:
        inner = best
        for factor in outward:
            if beyond(factor) > 0:
                return float(brentq(beyond, inner, factor, rtol=5e-4, xtol=1e-6 * smallest))
            inner = factor
        return 0.0 if inner <= best else np.inf

    low = limit([factor for factor in factors if factor < best])
    high = limit([f for f in [*factors[::-1], 10 * largest, 1e3 * largest] if f > best])
    return (0.0 if best == smallest else best), low, high
