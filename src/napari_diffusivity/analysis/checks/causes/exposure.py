"""An exposure that nobody stated, and that was much shorter than the frame.

The steps can show that the illumination was stroboscopic, but not for how long: real exposures of
13 and 20 % of the frame come out as 0 to 4 %. So the user is always asked for it.
"""

from dataclasses import replace

import numpy as np

from ....tracks.trajectories import Trajectories, calibration_of, changed
from ...precision.refit import with_model
from ..corrections import Corrections
from ..sample import Evidence, Sample
from .precision import better_model

# The fractions of the frame that are tried, and the largest that counts as stroboscopic.
FRACTIONS, LONGEST_STROBE = (0.0, 0.35, 0.7, 1.0), 0.6
# The later checks go on with at least this fraction, which is that of a usual strobe.
SHORTEST_STROBE = 0.1


def check(sample: Sample) -> Evidence | None:
    if not calibration_of(sample.tracks).exposure_assumed:
        return None
    fraction = _best_fraction(sample)
    # A short exposure may only be standing in for precisions that are wrong point by point.
    if fraction is not None and (model := better_model(_exposed(sample, fraction))):
        fraction = _best_fraction(replace(sample, tracks=with_model(sample.tracks, model)))
    if fraction is None:
        return None
    return Evidence(
        "no exposure was given, but the illumination looks stroboscopic",
        Corrections(),
        sample.after(with_exposure(sample.tracks, fraction)),
    )


def with_exposure(tracks: Trajectories, fraction: float) -> Trajectories:
    """The tracks with this fraction of the exposure in use."""
    calibration = replace(calibration_of(tracks), exposure_assumed=False)
    return changed(tracks, calibration=calibration, exposure=tracks.exposure * fraction)


def _exposed(sample: Sample, fraction: float) -> Sample:
    return replace(sample, tracks=with_exposure(sample.tracks, fraction))


def _best_fraction(sample: Sample) -> float | None:
    """That of a strobe which clearly beats the whole frame, each with its best precision factor."""
    whole = sample.factor_fit

    def gain(fraction: float) -> float:
        return _exposed(sample, fraction).factor_fit.log_likelihood - whole.log_likelihood

    # Most tracks stop here, since a strobe fits better at any shorter exposure.
    gains = {1.0: 0.0, 0.35: gain(0.35)}
    if gains[0.35] <= 0:
        return None
    gains |= {fraction: gain(fraction) for fraction in FRACTIONS if fraction not in gains}
    best = max(gains, key=gains.__getitem__)
    if best > LONGEST_STROBE or gains[best] <= whole.clear_gain:
        return None
    curvature, slope, _ = np.polyfit(FRACTIONS[:3], [gains[each] for each in FRACTIONS[:3]], 2)
    peak = -slope / (2 * curvature) if curvature < 0 else best
    return round(float(np.clip(peak, SHORTEST_STROBE, LONGEST_STROBE)), 2)
