"""Measure a camera's noise from the movie itself.

The variance of a pixel is taken to be gain * (mean - offset). Then (counts - offset) / gain has
the variance of a Poisson count, and is called photons here. The offset absorbs the read noise, and
the gain absorbs the excess noise of an EMCCD, whose photons therefore count half.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats
from .filters import Pixels, filtered, gaussian_taps

# The fourth difference keeps the variance of white noise, and removes nearly all of a spot.
_HIGH_PASS = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)
_SECOND_DIFFERENCE = np.array([-1, 2, -1]) / np.sqrt(6)
# Pixels are binned by brightness. The bins narrow towards the top, where the spots give leverage.
_BIN_QUANTILES = [0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.9995]
_FEWEST_IN_BIN = 30
# The gain counts as measured if it is this many standard errors above zero.
_CLEARLY_POSITIVE = 4
# Noise that is the same everywhere is treated as that of this many photons, which spots add
# little to.
_EVEN_NOISE_PHOTONS = 1000
# In a movie with no noise at all, this fraction of its range stands in for the noise.
_LEAST_NOISE = 2e-3
# Independent pixels have the same variance under both high-pass filters. Above this ratio they
# have been interpolated or smoothed.
_CORRELATED_RATIO = 1.3
# The median of a squared standard normal.
_MEDIAN_SQUARE = 0.455


@dataclass(frozen=True)
class Camera:
    """How counts become photons.

    Attributes
    ----------
    gain : counts for each photon.
    offset : the count at which the variance would be zero.
    gain_is_measured : False if the noise was taken to be even, so that photons have no real scale.
    is_correlated : whether neighbouring pixels share their noise.
    excess_skewness : how much more skewed a pixel's noise is than a Poisson count's.
    """

    gain: float
    offset: float
    gain_is_measured: bool
    is_correlated: bool = False
    excess_skewness: float = 0.0

    def photons(self, counts: Pixels) -> Pixels:
        photons = counts - np.float32(self.offset)
        photons *= np.float32(1 / self.gain)
        return np.maximum(photons, 0, out=photons)


def measure_camera(sample: Pixels, runs: list[list[int]]) -> Camera:
    """From runs of up to four consecutive frames, given as rows of ``sample``."""
    brightness, mean, variance = np.hstack([_pixel_noise(sample, run) for run in runs])
    camera = _fit_line(brightness, mean, variance)
    if camera is None:
        lowest, highest = np.nanmin(sample), np.nanmax(sample)
        noise = np.sqrt(variance.mean()) if len(variance) else 0.0
        noise = max(noise, _LEAST_NOISE * (highest - lowest)) or 1.0
        gain = float(noise / np.sqrt(_EVEN_NOISE_PHOTONS))
        level = np.median(mean) if len(mean) else lowest
        # However uneven the background, it must stay well above the offset.
        offset = min(level - gain * _EVEN_NOISE_PHOTONS, lowest - 10 * noise)
        camera = Camera(float(noise**2 / (level - offset)), float(offset), gain_is_measured=False)
    long_runs = [run for run in runs if len(run) >= 3]
    return _with_noise_shape(camera, sample, long_runs) if long_runs else camera


def _pixel_noise(sample: Pixels, run: list[int]) -> Floats:
    """Three rows: a brightness to bin pixels by, their mean, and their variance."""
    if len(run) == 1:
        mean = change = around = sample[run[0]]
    else:
        middle = (len(run) - 1) // 2
        first, second = sample[run[middle]], sample[run[middle + 1]]
        mean, change = (first + second) / 2, (first - second) / np.sqrt(np.float32(2))
        # Binning by the frames before and after keeps the bins independent of the noise.
        around = sample[run[0]] + sample[run[-1]]
    images = (
        filtered(around, gaussian_taps(0.8)),
        filtered(mean, _HIGH_PASS**2),
        filtered(change, _HIGH_PASS) ** 2,
    )
    # Neighbours share most of their filtered noise, so every second pixel is enough.
    rows = np.array([image[2:-2:2, 2:-2:2].ravel() for image in images], float)
    return rows[:, np.isfinite(rows).all(axis=0)]


def _fit_line(brightness: Floats, mean: Floats, variance: Floats) -> Camera | None:
    """Variance against mean. None unless the slope is clearly positive."""
    if len(brightness) == 0:
        return None
    bins = np.searchsorted(np.quantile(brightness, _BIN_QUANTILES), brightness)
    count, mean_sum, variance_sum = (np.bincount(bins, each) for each in (None, mean, variance))
    usable = (count >= _FEWEST_IN_BIN) & (variance_sum > 0)
    count = count[usable]
    mean, variance = mean_sum[usable] / count, variance_sum[usable] / count
    if len(count) < 4 or np.ptp(mean) == 0:
        return None
    # The mean of n squared normals has a relative variance of 2 / n.
    weight = count / (2 * variance**2)
    centre, level = np.average([mean, variance], axis=1, weights=weight)
    leverage = np.sum(weight * (mean - centre) ** 2)
    gain = np.sum(weight * (mean - centre) * variance) / leverage
    misfit = np.sum(weight * (variance - level - gain * (mean - centre)) ** 2) / (len(count) - 2)
    if not gain > _CLEARLY_POSITIVE * np.sqrt(max(misfit, 1) / leverage):
        return None
    # The darkest pixels must keep most of their variance, or noise there would pass for spots.
    darkest = mean.argmin()
    offset = min(centre - level / gain, mean[darkest] - 0.8 * variance[darkest] / gain)
    return Camera(float(gain), float(offset), gain_is_measured=True)


def _with_noise_shape(camera: Camera, sample: Pixels, runs: list[list[int]]) -> Camera:
    """Allow for noise that is smoother, or has a longer tail, than independent Poisson counts."""
    columns = []
    for run in runs:
        before, now, after = (camera.photons(sample[row]) for row in run[:3])
        change = now - (before + after) / 2
        wide = gaussian_taps(1.3)
        images: list[np.ndarray] = [
            filtered(before + now + after, wide) / 3,
            filtered(change, _SECOND_DIFFERENCE),
            filtered(change, _HIGH_PASS),
            filtered(change, wide) / np.sum(wide**2),
            change - filtered(change, np.full(3, 1 / 3)),
        ]
        columns.append([image[4:-4:2, 4:-4:2].ravel() for image in images])
    values = np.hstack(columns)
    values = values[:, np.isfinite(values).all(axis=0) & (values[0] > 0)]
    if values.shape[1] < 1000:
        return camera
    # Spots are left out with the brightest pixels.
    level, *noises = values[:, values[0] <= np.quantile(values[0], 0.8)]
    # The change between frames has 1.5 times a pixel's variance.
    medium, fine, coarse, lone = noises / np.sqrt(1.5 * level)
    if np.mean(medium**2) > _CORRELATED_RATIO * np.mean(fine**2):
        factor = max(float(np.median(coarse**2)) / _MEDIAN_SQUARE, 1.0)
        return replace(camera, gain=camera.gain * factor, is_correlated=True)
    # The two differences, in time and from the 3 x 3 mean, scale a third moment by these factors.
    skewness = np.mean(lone**3) / (0.75 / 1.5**1.5 * 504 / 729)
    return replace(camera, excess_skewness=max(float(skewness - np.mean(level**-0.5)), 0.0))
