"""Image filters that allow for missing pixels, which are NaN."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ...base.compiled import kernel

# Single precision holds any camera's counts, and halves the time of a pass over a frame.
Pixels = NDArray[np.float32]

# Medians are taken over this many values at a time, which bounds their memory.
_VALUES_PER_BLOCK = 1 << 20


def gaussian_taps(width: float) -> Pixels:
    """A Gaussian of this standard deviation that sums to 1, cut off at three times that."""
    radius = max(round(3 * width), 1)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    return (taps / taps.sum()).astype(np.float32)


def filtered(image: ArrayLike, taps: ArrayLike) -> Pixels:
    """Apply the same filter along both axes, with zeros beyond the edges. NaN spreads."""
    return _filter(np.ascontiguousarray(image, np.float32), np.asarray(taps, np.float32))


@kernel
def _filter(image: Pixels, taps: Pixels) -> Pixels:
    # scipy.ndimage gives the same result, but would take as long as all the rest of a frame's fit.
    height, width = image.shape
    radius = len(taps) // 2
    out = np.zeros((height, width), np.float32)
    padded = np.zeros(width + 2 * radius, np.float32)
    middle = padded[radius : radius + width]
    for y in range(height):
        for x in range(width):
            middle[x] = 0
        for row in range(max(y - radius, 0), min(y + radius + 1, height)):
            tap, source = taps[row - y + radius], image[row]
            for x in range(width):
                middle[x] += tap * source[x]
        target = out[y]
        for k in range(len(taps)):
            tap, source = taps[k], padded[k : k + width]
            for x in range(width):
                target[x] += tap * source[x]
    return out


def smoothed(image: Pixels, width: float) -> Pixels:
    """The Gaussian-weighted mean of the pixels that are present: a normalized convolution."""
    present, taps = ~np.isnan(image), gaussian_taps(width)
    with np.errstate(invalid="ignore"):
        return filtered(np.where(present, image, 0), taps) / filtered(present, taps)


def band_passed(image: Pixels, width: float) -> Pixels:
    """The detail of about a spot's size, without the background or most of the noise."""
    return np.where(np.isnan(image), np.nan, smoothed(image, width) - smoothed(image, 2 * width))


def median_over_time(frames: Pixels) -> Pixels:
    """Each pixel's median."""
    blocks = np.array_split(frames, frames.size // _VALUES_PER_BLOCK + 1, axis=1)
    return np.concatenate([_median(np.moveaxis(block, 0, -1)) for block in blocks])


def median_over_disc(image: Pixels, radius: int, stride: int = 1) -> Pixels:
    """The median around each pixel, of every ``stride``-th pixel within ``radius`` strides."""
    reach = radius * stride
    windows = sliding_window_view(np.pad(image, reach, constant_values=np.nan), [2 * reach + 1] * 2)
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    disc = np.hypot(y, x) <= radius
    n_blocks = image.size * int(disc.sum()) // _VALUES_PER_BLOCK + 1
    blocks = np.array_split(windows[..., ::stride, ::stride], n_blocks)
    return np.concatenate([_median(block[..., disc]) for block in blocks])


def _median(values: Pixels) -> Pixels:
    """Along the last axis. Sorting puts NaN last, and is many times quicker than np.nanmedian."""
    ordered = np.array(values, order="C")
    ordered.sort()
    count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)
