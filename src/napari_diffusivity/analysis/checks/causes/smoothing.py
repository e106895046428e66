"""Positions that were averaged over several frames, by a filter or by video compression."""

from dataclasses import replace

import numpy as np

from ....tracks.trajectories import calibration_of
from ..corrections import Corrections, as_long_exposures
from ..sample import Evidence, Sample
from ..time_scale import Trend

# The numbers of frames that are tried, in this order.
SMOOTHED_FRAMES = (2, 3, 4, 6)
# The first is taken that leaves no larger rise of D, as a fraction, at this significance level.
TOLERATED_RISE, RISE_LEVEL = 0.05, 0.05


def check(sample: Sample) -> Evidence | None:
    if not calibration_of(sample.tracks).frame_interval or not _levels_off(sample.trend):
        return None
    # Smoothing hides the localization error too. Directed motion does not.
    fit = sample.factor_fit
    if fit.log_likelihood - fit.log_likelihood_at(0) > fit.clear_gain:
        return None
    for n_frames in SMOOTHED_FRAMES:
        fixed = replace(
            sample, tracks=as_long_exposures(sample.tracks, n_frames)
        ).with_best_factor()
        trend = fixed.trend
        if not np.any((trend.ratio > 1 + TOLERATED_RISE) & (trend.p_value < RISE_LEVEL)):
            return Evidence(
                f"the positions look smoothed over about {n_frames} frames",
                Corrections(smoothed_frames=n_frames, precision="scaled"),
                fixed,
            )
    return None


def _levels_off(trend: Trend) -> bool:
    """Whether D rises, but by under half as much in the later strides as directed motion gives."""
    longest = int(trend.strides[-1])
    if trend.direction <= 0 or longest < 4:
        return False
    halfway = trend.ratio[trend.strides == longest // 2].item()
    if_straight = (trend.ratio[-1] - 1) * (longest // 2) / (longest - 1)
    return bool(trend.ratio[-1] - halfway < if_straight / 2)
