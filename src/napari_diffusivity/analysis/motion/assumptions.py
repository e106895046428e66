"""What a fit of the motion does about a precision or an exposure that nobody stated."""

import numpy as np

from ...base.arrays import Bools
from ...base.notices import Fix, Notice, note, warning
from ...base.units import pretty
from ...base.wording import named
from ...likelihood.points import Points, Spans
from ...tracks.trajectories import Trajectories, calibration_of, changed, points_of
from ..precision.noise import TOLERATED_FACTOR
from .fits import ANOMALOUS, CONFINED, FREE, MODELS, Fits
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


def exposure_of_tracks(tracks: Trajectories, found: Fits, model: str, frame: float) -> list[Notice]:
    """Whether an unstated exposure could explain the fits of single tracks, by pooling a sample."""
    if not (calibration_of(tracks).exposure_assumed and is_hindered(found).any()):
        return []
    pieces = [sampled_pieces(tracks)]
    pooled = fit_groups(points_of(tracks), pieces, model, None, frame)
    explained = _explained(tracks, pieces, pooled, frame)
    # A pooled fit may put a missing exposure down to the precision, which single tracks cannot.
    if not explained and (factor := pooled["error_scale"][0]) > TOLERATED_FACTOR:
        again = fit_groups(_strobed(tracks), pieces, model, None, frame)
        explained = again["error_scale"][0] - 1 < (factor - 1) / 2
    return [_exposure_notice(explained)]


def exposure_of_groups(
    tracks: Trajectories, groups: list[Spans], found: Fits, frame: float
) -> list[Notice]:
    """Whether an unstated exposure could explain the pooled fit of any group."""
    if not (calibration_of(tracks).exposure_assumed and is_hindered(found).any()):
        return []
    return [_exposure_notice(_explained(tracks, groups, found, frame))]


def _strobed(tracks: Trajectories) -> Points:
    return points_of(tracks)._replace(exposure=SHORT_EXPOSURE * float(np.mean(tracks.exposure)))


def _explained(tracks: Trajectories, groups: list[Spans], found: Fits, frame: float) -> bool:
    """Whether some clearly hindered group is much closer to free with a short exposure."""
    strobed = _strobed(tracks)
    for index in np.flatnonzero(is_hindered(found) & (2 * found["gain"] > CLEAR_GAIN)):
        again = fit_groups(
            strobed, [groups[index]], MODELS[int(found["model"][index])], None, frame
        )
        needed = max(CLEAR_GAIN / 2, GAIN_LEFT * found["gain"][index])
        if not (is_hindered(again)[0] and again["gain"][0] > needed):
            return True
    return False


def _exposure_notice(explained: bool) -> Notice:
    if explained:
        return warning(
            "The missing exposure could explain this result. It was taken to last the whole "
            "frame, but with a short one, as in stroboscopic illumination, the motion is free or "
            f"much closer to free. Give {named('exposure')}.",
            GIVE_EXPOSURE,
        )
    return note(
        "No exposure was given, so it was taken to last the whole frame. If it was shorter, the "
        f"motion looks more hindered than it is. Give {named('exposure')} to be sure.",
        GIVE_EXPOSURE,
    )
