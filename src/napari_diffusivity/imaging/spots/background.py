"""The light behind the spots: a steady picture that may fade, plus a smooth remainder.

The steady part keeps sharp features, such as a cell's edge, which would otherwise be fitted as a
row of spots. The smooth part follows whatever changes from frame to frame.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...base.compiled import kernel
from .filters import Pixels, filtered, gaussian_taps, median_over_disc, smoothed

# The smooth part is averaged over this many spot widths. Less would absorb the spots' own light.
SMOOTHING_WIDTHS = 4.0
# A median over a disc of this radius drops bound molecules about one pixel in width.
DISC_RADIUS = 5
# It keeps a few percent of their peak, which matters above this many times the noise.
BEAD_NOISE_LEVELS = 30
# Until the spots are fitted, pixels are clipped at this many times the noise above the background.
CLIP_NOISE_LEVELS = 2.0
# A steady picture whose contrast is under this fraction of the noise is taken not to fade. On a
# flat background it holds only traces of the bound molecules, which a plain regression would scale
# up to the spots themselves. In simulations, 0.1 is enough to prevent that.
FAINT_CONTRAST = 0.1
# In photons. A Poisson mean must be positive.
LEAST_BACKGROUND = 0.05


class Image(NamedTuple):
    """A frame and its model, in photons. The expected value is ``background + light``."""

    photons: Pixels
    background: Pixels
    light: Pixels


def disc_stride(width: float) -> int:
    """How many times the disc is enlarged for spots of this width."""
    # A bound spot loses its flanks to the disc, and so seems narrower than it is.
    return max(round(width + 0.15), 1)


def steady_background(median_frame: Pixels, stride: int) -> Pixels:
    """From each pixel's median over time, with the stride that `disc_stride` gives."""
    steady = median_over_disc(median_frame, DISC_RADIUS, stride)
    # A bright bead raises even the median around it, so that is taken again without the bead.
    beads = median_frame - steady > BEAD_NOISE_LEVELS * np.sqrt(steady + 1)
    if beads.any():
        near_bead = ndimage.distance_transform_edt(~beads) <= 3 * stride
        without = median_over_disc(np.where(near_bead, np.nan, median_frame), DISC_RADIUS, stride)
        without = np.where(np.isnan(without), smoothed(without, DISC_RADIUS * stride), without)
        steady = np.where(np.isnan(without), steady, without)
    return np.nan_to_num(steady, nan=float(np.nanmedian(steady)))


def image_before_fitting(photons: Pixels, steady: Pixels, width: float) -> Image:
    """With no spots yet, and a background from which the brightest pixels are clipped."""
    # The first pass has no background to clip at.
    image = Image(photons, np.full_like(photons, 1e30), np.zeros_like(photons))
    for _ in range(3):
        refresh_background(image, steady, width, clip=True)
    return image


def refresh_background(image: Image, steady: Pixels, width: float, clip: bool = False) -> None:
    """Estimate the background again from what the spots leave unexplained."""
    # The smooth part has no fine detail, so it is worked out on blocks of pixels.
    side = max(round(3 * width), 2)
    weight, observed, expected = _block_sums(image, steady, side, clip)
    fading = _fading(weight, observed, expected)
    # The blocks and the interpolation between them do part of the smoothing.
    taps = gaussian_taps(np.sqrt((SMOOTHING_WIDTHS * width / side) ** 2 - 0.25))
    remainder = filtered(observed - fading * expected, taps) / (filtered(weight, taps) + 1e-6)
    _interpolate(remainder, side, steady, fading, image.background)


def _fading(weight: Pixels, observed: Pixels, expected: Pixels) -> float:
    """The contrast of the steady picture in this frame, by regression. It falls with bleaching."""
    total = weight.sum(dtype=float)
    if total == 0:
        return 1.0
    steady_level, level = expected.sum(dtype=float) / total, observed.sum(dtype=float) / total
    contrast = (expected - weight * steady_level) / np.maximum(weight, 1e-6)
    variance = np.sum(weight * contrast**2, dtype=float) / total
    covariance = np.sum(contrast * (observed - weight * level), dtype=float) / total
    ridge = FAINT_CONTRAST**2 * max(steady_level, LEAST_BACKGROUND)
    return max(float((covariance + ridge) / (variance + ridge)), 0.0)


@kernel
def _block_sums(image: Image, steady: Pixels, side: int, clip: bool) -> Pixels:
    """For each block: its weight, and weighted sums of the light left over and the steady part."""
    height, width = steady.shape
    sums = np.zeros((3, (height - 1) // side + 1, (width - 1) // side + 1), np.float32)
    zero, clip_at = np.float32(0), np.float32(CLIP_NOISE_LEVELS if clip else np.inf)
    for block_y in range(sums.shape[1]):
        columns = np.zeros((3, width), np.float32)
        weights, observed, expected = columns[0], columns[1], columns[2]
        for y in range(block_y * side, min((block_y + 1) * side, height)):
            for x in range(width):
                photons, background = image.photons[y, x], image.background[y, x]
                light, missing = image.light[y, x], math.isnan(photons)
                # Pixels under a spot are noisier, and count for less.
                weight = zero if missing else background / (background + light)
                left_over = zero if missing else photons - light
                ceiling = background + clip_at * np.sqrt(background)
                weights[x] += weight
                observed[x] += weight * (left_over if left_over < ceiling else ceiling)
                expected[x] += weight * steady[y, x]
        for kind in range(3):
            for block_x in range(sums.shape[2]):
                total = zero
                for x in range(block_x * side, min((block_x + 1) * side, width)):
                    total += columns[kind, x]
                sums[kind, block_y, block_x] = total
    return sums


@kernel
def _interpolate(blocks: Pixels, side: int, steady: Pixels, fading: float, out: Pixels) -> None:
    """Write the faded steady part plus the blocks' values, interpolated bilinearly."""
    height, width = out.shape
    n_rows, n_columns = blocks.shape
    rows = np.empty((n_rows, width), np.float32)
    for x in range(width):
        place = min(max((x + 0.5) / side - 0.5, 0.0), n_columns - 1.0)
        left, right = int(place), min(int(place) + 1, n_columns - 1)
        for row in range(n_rows):
            rise = blocks[row, right] - blocks[row, left]
            rows[row, x] = blocks[row, left] + np.float32(place - left) * rise
    scale, least = np.float32(fading), np.float32(LEAST_BACKGROUND)
    for y in range(height):
        place = min(max((y + 0.5) / side - 0.5, 0.0), n_rows - 1.0)
        above, below = rows[int(place)], rows[min(int(place) + 1, n_rows - 1)]
        fraction, steady_row, target = np.float32(place - int(place)), steady[y], out[y]
        for x in range(width):
            value = scale * steady_row[x] + above[x] + fraction * (below[x] - above[x])
            target[x] = value if value > least else least
