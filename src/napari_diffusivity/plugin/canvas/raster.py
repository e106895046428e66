"""All frames of a large layer as one image, where its lines would be slow and hide each other."""

from typing import Any

import numpy as np
from napari.layers import Image

from ...base.arrays import Floats
from ...io.table import KEY
from .colouring import positions_on
from .legend import key_of, legend_of

# The image is as fine as leaves this many points in an average pixel, so that it has few holes.
POINTS_PER_PIXEL = 4
# In pixels; about the size of the canvas.
LONGEST_SIDE = 1024
# For pixels whose points were all left out of the analysis.
_DIMMED = (140, 140, 140, 75)


class _Pixels:
    """Keeps each row's pixel out of the plain data that napari may copy or print."""

    def __init__(self, of_row: Any) -> None:
        self.of_row = of_row


def raster_layer(data: Floats) -> Image:
    """Empty until `repaint`. Safe to build off the GUI thread."""
    yx = data[:, -2:].T
    corner, extent = np.array([each.min() for each in yx]), np.array([np.ptp(each) for each in yx])
    size_for_density = np.sqrt(POINTS_PER_PIXEL * extent.prod() / len(data))
    size = max(size_for_density, extent.max() / LONGEST_SIDE) or 1
    shape = (extent / size).astype(int) + 1
    y, x = (((each - low) / size).astype(np.int32) for each, low in zip(yx, corner, strict=True))
    to_data = np.diag([size, size, 1.0])
    to_data[:2, 2] = corner + size / 2
    state = {"to_data": to_data, "pixels": _Pixels(y * shape[1] + x)}
    return Image(np.zeros((*shape, 4), np.uint8), rgb=True, metadata={KEY: state})


def repaint(owner: Any, image: Any) -> None:
    """A pixel has the mean of its points on the colour bar, or the category of one of them."""
    if "pixels" not in image.metadata[KEY]:
        return
    pixel, legend = image.metadata[KEY]["pixels"].of_row, legend_of(owner)
    place = positions_on(owner.features[owner.color_by].to_numpy(), legend)
    shown = (owner.track_colors[:, 3] == 1) & ~np.isnan(place)
    dimmed = pixel[(owner.track_colors[:, 3] > 0) & (owner.track_colors[:, 3] < 1)]
    pixel, place, n_pixels = pixel[shown], place[shown], image.data.size // 4
    count = np.bincount(pixel, minlength=n_pixels)
    mean = np.bincount(pixel, place, n_pixels) / np.maximum(count, 1)
    if legend.categories:
        mean[pixel] = place
    palette = np.rint(255 * np.array([*key_of(owner).colours, (0, 0, 0, 0)])).astype(np.uint8)
    index = np.where(count > 0, np.rint(mean * (len(palette) - 2)), -1).astype(int)
    colours = palette[index]
    colours[dimmed[count[dimmed] == 0]] = _DIMMED
    image.data = colours.reshape(image.data.shape)
