"""What a fit of the motion does about a precision or an exposure that nobody stated."""

import numpy as np

from ...base.arrays import Bools
from ...base.notices import Fix, Notice, note, warning
from ...base.units import pretty
from ...base.wording import named
from ...likelihood.points import Spans
from ...tracks.trajectories import Trajectories, calibration_of, changed, points_of
from ..fitting.curves import ratio_threshold
from .fits import ANOMALOUS, CONFINED, FREE, MODELS, Fits
from .per_track import AUTO
from .pooled import fit_groups
from .screening import sampled_pieces
from .shapes import CLEAR_GAIN

# With fewer points, a pooled fit cannot tell the precision from the motion.
FEWEST_POINTS = 100
# The fraction of a frame that stands for stroboscopic illumination, which typically lasts 1 to 2 ms
# of a frame of 7 to 10 ms.
SHORT_EXPOSURE = 0.15
# It explains a result if under this fraction of the gain in ln L over free diffusion is left. The
# gain goes as the square of the departure from free diffusion, which has then halved.
GAIN_LEFT = 0.25
# A precision that is off by more than this factor moves the D of slow tracks noticeably.
TOLERATED_FACTOR = 1.2
FREER = "the motion is free or much closer to free"
GIVE_EXPOSURE = Fix("Enter the exposure", ask_for="exposure")


def with_refitted_precision(
    tracks: Trajectories, model: str, frame: float
) -> tuple[Trajectories, list[Notice]]:
    """If σ was fitted, which assumed free diffusion, fit it again under this model."""
    calibration = calibration_of(tracks)
    if calibration.error_model is None or calibration.error_scale != 1:
        return tracks, []
    pieces, start = sampled_pieces(tracks), tracks
    if (pieces.stop - pieces.start).sum() < FEWEST_POINTS:
        return tracks, []
    if not tracks.variance.any():
        # Persistent motion makes a free fit give zero, which no factor could change.
        steps = tracks.position[pieces.start + 1] - tracks.position[pieces.start]
        start = changed(tracks, variance=np.full(tracks.variance.shape, np.mean(steps**2) / 20))
    found = fit_groups(points_of(start), [pieces], model, None, frame)
    factor = found["error_scale"][0]
    if np.isnan(factor) or found["model"][0] == MODELS.index(FREE):
        return tracks, []
    # Rounded, so that the last digits of a machine's linear algebra cannot change a table.
    refitted = changed(tracks, variance=start.variance * float(f"{factor:.3g}") ** 2)
    before, after = (np.sqrt(np.median(each.variance)) for each in (tracks, refitted))
    unit = pretty(calibration.length_unit)
    text = (
        f"The localization precision was fitted again under {MODELS[int(found['model'][0])]} "
        f"motion, which gives σ = {after:.3g} {unit}. Assuming free diffusion gave {before:.3g} "
        f"{unit}."
    )
    return refitted, [note(text)]


def is_hindered(found: Fits) -> Bools:
    """Where a fit is slower at long lags than free diffusion would be."""
    confined = (found["model"] == MODELS.index(CONFINED)) & (found["size"] < np.inf)
    return confined | ((found["model"] == MODELS.index(ANOMALOUS)) & (found["alpha"] < 1))


def precision_is_off(found: Fits) -> Bools:
    """Where a pooled fit's factor on σ differs from 1 surely, and by enough to matter."""
    scale = found["error_scale"]
    too_small = (found["error_scale_low"] > 1) & (scale > TOLERATED_FACTOR)
    return too_small | ((found["error_scale_high"] < 1) & (scale < 1 / TOLERATED_FACTOR))


def exposure_of_tracks(tracks: Trajectories, found: Fits, model: str, frame: float) -> list[Notice]:
    """Whether an unstated exposure could explain the fits of single tracks, by pooling a sample."""
    if not (calibration_of(tracks).exposure_assumed and is_hindered(found).any()):
        return []
    pieces = [sampled_pieces(tracks)]
    pooled = fit_groups(points_of(tracks), pieces, model, ratio_threshold(0.99), frame)
    # What a pooled fit puts down to the precision, single tracks put down to the motion.
    if _explains_motion(tracks, pieces, pooled, frame) or _explains_precision(
        tracks, pieces, pooled, frame
    ):
        return [_exposure_warning(FREER)]
    return [_exposure_note()]


def exposure_of_groups(
    tracks: Trajectories, groups: list[Spans], found: Fits, frame: float
) -> list[Notice]:
    """Whether an unstated exposure could explain the pooled fit of any group."""
    if not calibration_of(tracks).exposure_assumed:
        return []
    if _explains_motion(tracks, groups, found, frame):
        return [_exposure_warning(FREER)]
    if _explains_precision(tracks, groups, found, frame):
        return [_exposure_warning("the fitted factor on σ is much closer to 1")]
    return [_exposure_note()] if is_hindered(found).any() else []


def _explains_motion(tracks: Trajectories, groups: list[Spans], found: Fits, frame: float) -> bool:
    """Whether some clearly hindered group is much closer to free with a short exposure."""
    for index in np.flatnonzero(is_hindered(found) & (2 * found["gain"] > CLEAR_GAIN)):
        again = _with_short_exposure(tracks, groups[index], found["model"][index], frame)
        needed = max(CLEAR_GAIN / 2, GAIN_LEFT * found["gain"][index])
        if not (is_hindered(again)[0] and again["gain"][0] > needed):
            return True
    return False


def _explains_precision(
    tracks: Trajectories, groups: list[Spans], found: Fits, frame: float
) -> bool:
    """Whether a short exposure removes over half of the excess in some group's factor on σ."""
    for index in np.flatnonzero(precision_is_off(found) & (found["error_scale"] > 1)):
        again = _with_short_exposure(tracks, groups[index], found["model"][index], frame)
        if again["error_scale"][0] - 1 < (found["error_scale"][index] - 1) / 2:
            return True
    return False


def _with_short_exposure(tracks: Trajectories, spans: Spans, code: float, frame: float) -> Fits:
    """The pooled fit of the model whose index in `MODELS` is ``code``."""
    points = points_of(tracks)._replace(exposure=SHORT_EXPOSURE * float(np.mean(tracks.exposure)))
    model = MODELS[int(code)]
    return fit_groups(points, [spans], AUTO if model == FREE else model, None, frame)


def _exposure_warning(outcome: str) -> Notice:
    return warning(
        "The missing exposure could explain this result. It was taken to last the whole frame, but "
        f"with a short one, as in stroboscopic illumination, {outcome}. Give {named('exposure')}.",
        GIVE_EXPOSURE,
    )


def _exposure_note() -> Notice:
    return note(
        "No exposure was given, so it was taken to last the whole frame. If it was shorter, the "
        f"motion looks more hindered than it is. Give {named('exposure')} to be sure.",
        GIVE_EXPOSURE,
    )
