"""What `Trajectories` carries for the package's own use."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..base.arrays import Bools, Floats, Ints
from .placement import Placement

AXES = ("z", "y", "x")


@dataclass(frozen=True)
class ErrorModel:
    """Errors that were fitted: ``model`` is "scaled", "constant" or "brightness".

    ``size`` is the factor on the reported errors, or the error at the ``median`` of the
    ``feature``. The variance goes as that feature to the power of minus ``exponent``. ``mark``
    tells which data and options it was fitted for.
    """

    model: str
    size: float
    feature: str | None = None
    exponent: float = 0.0
    median: float = 1.0
    mark: str = ""

    def variance(self, brightness: Floats) -> Floats:
        """A point with no brightness gets the typical error."""
        relative = np.nan_to_num(brightness / self.median, nan=1.0).clip(0.05, 20)
        return self.size**2 * relative**-self.exponent


@dataclass(frozen=True)
class Calibration:
    """
    Attributes
    ----------
    frame_interval : None for irregular times.
    scale : result units per unit of the source's coordinates, by axis.
    first_pixel : the coordinate, in pixels, of the centre of the image's first pixel.
    error_scale : the factor that has been applied to the errors.
    error_model : None if the errors are the source's or the user's.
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
