"""What `Trajectories` carries for the package's own use."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..base.arrays import Bools, Floats, Ints
from .placement import Placement

AXES = ("z", "y", "x")
# Brightness is held within this factor of its median, so that a value near zero cannot give an
# infinite variance. It is a safety limit, not a measured value.
BRIGHTNESS_RANGE = 20


@dataclass(frozen=True)
class ErrorModel:
    """A model of the localization precision that was fitted to the tracks.

    Its field names are keys of the settings file.

    Attributes
    ----------
    model : "scaled", "constant" or "brightness".
    size : the factor on the reported precisions, or the precision at the ``median`` brightness.
    feature : the column that holds the brightness.
    exponent : the variance is proportional to the brightness to the power of minus this.
    mark : a checksum of the data and options that it was fitted for.
    """

    model: str
    size: float
    feature: str | None = None
    exponent: float = 0.0
    median: float = 1.0
    mark: str = ""

    def variance(self, brightness: Floats) -> Floats:
        """Each point's variance. One with no brightness is taken to have the median."""
        relative = np.nan_to_num(brightness / self.median, nan=1.0)
        relative = relative.clip(1 / BRIGHTNESS_RANGE, BRIGHTNESS_RANGE)
        return self.size**2 * relative**-self.exponent


@dataclass(frozen=True)
class Calibration:
    """The units of the tracks, and how the source's numbers were brought into them.

    Attributes
    ----------
    frame_interval : None for irregular times.
    scale : result units per unit of the source's coordinates, by axis.
    first_pixel : the coordinate, in pixels, of the centre of the image's first pixel.
    error_scale : the factor that has been applied to the precisions.
    error_model : None if the precisions are the source's or the user's.
    exposure_assumed : whether nobody stated the exposure, so that it is the frame interval.
    pixel_size : by axis, the size of the movie's pixels in ``length_unit``, where it is known.
    stride : how many of the movie's frames ``frame_interval`` spans.
    skip_first : how many points were left out at the start of each track.
    time_range : the times of the first and last frame, if a range of frames was chosen. Tracks
        that begin or end near them may have been cut there, rather than activated or bleached.
    """

    length_unit: str
    time_unit: str
    axes: tuple[str, ...]
    frame_interval: float | None = None
    scale: dict[str, float] = field(default_factory=dict)
    source_in_pixels: bool = True
    first_pixel: float = 0.0
    error_scale: float = 1.0
    error_model: ErrorModel | None = None
    exposure_assumed: bool = False
    pixel_size: dict[str, float] = field(default_factory=dict)
    stride: int = 1
    skip_first: int = 0
    time_range: tuple[float, float] | None = None

    @property
    def source_scale(self) -> Floats:
        return np.array([self.scale.get(axis, 1.0) for axis in self.axes])


@dataclass(frozen=True)
class Origin:
    """Where the points came from.

    Attributes
    ----------
    row : for each point, its row of the source and of ``features``.
    n_dropped, repeats_time : for each track, the rows left out, and whether two share a time.
    placement : where the source lies in napari's world, if it is a layer.
    labels : columns with a value a track, such as its group, that result tables end with.
    """

    row: Ints
    n_dropped: Ints
    repeats_time: Bools
    features: pd.DataFrame | None = None
    placement: Placement | None = None
    labels: dict[str, NDArray[Any]] = field(default_factory=dict)
