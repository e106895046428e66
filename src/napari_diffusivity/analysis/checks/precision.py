"""Whether the errors in use are wrong by enough to matter, and what would mend them."""

import shlex
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.units import pretty
from ...base.wording import by_interface
from ...tracks.records import ErrorModel
from ...tracks.trajectories import Trajectories, calibration_of, usable_tracks
from ..precision.error_models import Candidate, Comparison, compare
from ..precision.noise import TOLERATED_FACTOR, NoiseFit, errors_are_off, fit_noise
from .doubt import Doubt

# A better model is worth a warning if it moves the pooled D by this share.
TOLERATED_CHANGE = 0.2


def suspicious_errors(tracks: Trajectories) -> Doubt | None:
    """For errors that the source or the user gave."""
    given = tracks.variance.any() and calibration_of(tracks).error_model is None
    if not given or len(usable_tracks(tracks, min_points=3)) == 0:
        return None
    try:
        return doubt_of(compare(tracks))
    except InputError:  # Nothing moves, so there is nothing to compare the errors with.
        return None


def doubt_of(comparison: Comparison, fit: NoiseFit | None = None) -> Doubt | None:
    tracks, best, reported = comparison.tracks, comparison.best, comparison.best_of("reported")
    if reported is None:
        return None
    scaled = comparison.best_of("scaled") or comparison.best_of("constant")
    assert scaled is not None
    moved = None
    if best is not reported:
        (D, low, high), other = comparison.pooled(reported), comparison.pooled(best)[0]
        if (
            abs(other - D) >= TOLERATED_CHANGE * max(min(D, other), 1e-300)
            and not low <= other <= high
        ):
            moved = f"the pooled D goes from {D:.3g} to {other:.3g} {pretty(tracks.unit)}"
    if moved and best is not scaled:
        return _other_model(best, reported, moved)
    factor = np.sqrt(np.median(scaled.variance) / np.median(reported.variance))
    # The exact interval is slow to find, and most errors are near enough to need none.
    if fit is None and (moved or abs(np.log(factor)) > 0.8 * np.log(TOLERATED_FACTOR)):
        fit = fit_noise(tracks)
    if fit is None or not (moved or errors_are_off(fit)):
        return None
    line = f"too {'small' if fit.scale > 1 else 'large'}"
    if not fit.determined:
        return Doubt(_wrong_size(fit, moved), line, "Check the errors", see="noise")
    return Doubt(
        _wrong_size(fit, moved), line, f"Scale errors by {fit.scale:.3g}", rescaling(tracks, fit)
    )


def rescaling(tracks: Trajectories, fit: NoiseFit) -> dict[str, Any]:
    """The changes to the settings that put a fit of these tracks' errors to use."""
    if not tracks.variance.any():
        return {"sigma": float(f"{fit.sigma:.3g}"), "variance": None, "error_scale": None}
    return {"error_scale": float(f"{fit.scale * calibration_of(tracks).error_scale:.3g}")}


def adopting(fit: ErrorModel) -> dict[str, Any]:
    return {"errors": fit.model, "brightness": fit.feature, "error_scale": None}


def _other_model(best: Candidate, reported: Candidate, moved: str) -> Doubt:
    assert best.fit is not None
    feature = best.fit.feature
    action = f"Use errors from {feature}" if feature else "Use one fitted error"
    how = by_interface(
        python=f'Load with errors="{best.model}"' + f", brightness={feature!r}" * bool(feature),
        command=f"Add --errors {best.model}"
        + f" --brightness {shlex.quote(feature or '')}" * bool(feature),
        widget=f'Press "{action}"',
    )
    subject = (
        f"Errors learnt from {feature!r} explain" if feature else "One constant error explains"
    )
    gain = best.log_likelihood - reported.log_likelihood
    warning = (
        f"{subject} the steps far better than those in use (by {gain:,.0f} in ln L), and {moved}. "
        f"{how}."
    )
    return Doubt(warning, "misleading", action, adopting(best.fit))


def _wrong_size(fit: NoiseFit, moved: str | None) -> str:
    if not fit.determined:
        size = f"under {fit.scale_high:.2g}" if fit.scale < 1 else f"over {fit.scale_low:.2g}"
    else:
        size = f"{fit.scale:.3g}"
    how = by_interface(
        python='load with errors="scaled"', command="add --errors scaled", widget="scale the errors"
    )
    return (
        f"The steps suggest errors {size} times those in use, which would make slow D too "
        f"{'high' if fit.scale > 1 else 'low'}{f'; with those, {moved}' if moved else ''}. "
        f"{'Confinement' if fit.scale > 1 else 'Drift'} or a wrong exposure looks the same; "
        f"failing those, {how}."
    )
