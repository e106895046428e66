"""Find spots by trackpy's centroid, which suits beads and vesicles of a known diameter."""

import warnings
from numbers import Integral, Real

import numpy as np
import pandas as pd

from ...base.errors import InputError, import_extra
from ...base.notices import Notice, note, warning
from ...base.wording import counted, named
from .background import disc_stride, image_before_fitting, steady_background
from .camera import measure_camera
from .filters import Pixels, median_over_time
from .finder import Columns, SpotFinder, dark_spots_advice
from .frame import values_at
from .pixels import CleanMovie

# trackpy's own precision is left out, since one estimated from the brightness is nearer the truth.
COLUMNS = ["frame", "y", "x", "mass", "signal", "size", "ecc", "raw_mass"]
DEFAULT_DIAMETER = 7
# The threshold is this far above Gaussian noise, since shot noise and gain have longer tails.
NOISE_MARGIN = 1.15
# Compiling trackpy's refinement takes as long as this many pixels do without it.
_WORTH_COMPILING = 3e7
# trackpy would scale a frame of floats to 8 bits, where one bright bead erases the dim spots. So
# it is given integers, with this many levels.
_LEVELS = 2**24


def check_options(diameter: object, threshold: object) -> None:
    if not isinstance(diameter, Integral) or int(diameter) < 3 or diameter % 2 == 0:
        raise InputError(
            f"{named('diameter')} must be an odd number of pixels from 3 up, not {diameter!r}."
        )
    if threshold is not None and not (isinstance(threshold, Real) and float(threshold) >= 0):
        raise InputError(f"{named('threshold')} must be a number, zero or more, not {threshold!r}.")


class CentroidFinder(SpotFinder):
    """Keeps spots whose mass is above ``threshold``, or else above the noise where they lie."""

    def __init__(self, movie: CleanMovie, diameter: int, threshold: float | None) -> None:
        super().__init__(movie)
        self._trackpy = import_extra("trackpy", "trackpy", "Finding spots by their diameter")
        self.diameter, self._threshold = diameter, threshold
        self._has_dark_spots = movie.has_dark_spots()
        self._camera = measure_camera(movie.sample, movie.runs)
        # A Gaussian of this width fills the diameter.
        self._width = diameter / 4
        median_frame = self._camera.photons(median_over_time(movie.sample))
        self._steady = steady_background(median_frame, disc_stride(self._width))
        self._engine = "python"
        side = max(320, 10 * diameter)
        noise = np.random.default_rng(0).normal(size=(side, side))
        with warnings.catch_warnings(action="ignore"):
            noise_masses = self._centroids(noise, 0.0)["mass"]
        self._mass_of_unit_noise = NOISE_MARGIN * float(np.quantile(noise_masses, 0.999))
        if len(movie.indices) * movie.searched.size > _WORTH_COMPILING:
            self._engine = "auto"

    def _locate(self, counts: Pixels) -> Columns:
        gain = self._camera.gain
        photons = self._camera.photons(counts)
        background = image_before_fitting(photons, self._steady, self._width).background
        if self._threshold is None:
            least_mass = self._mass_of_unit_noise * gain * np.sqrt(background)
        else:
            least_mass = np.full(counts.shape, self._threshold)
        # Without its background, a cell's edge is not mistaken for a row of spots.
        above_background = np.nan_to_num(gain * (photons - background))
        spots = self._centroids(above_background, float(least_mass.min()))
        y, x = spots["y"], spots["x"]
        # The raw mass counts all the light above the frame's darkest pixel.
        level = gain * values_at(background, y, x) + self._camera.offset
        darkest = np.fmin.reduce(counts, axis=None)
        spots["raw_mass"] = spots["raw_mass"] + self._n_pixels() * (level - darkest)
        kept = spots["mass"] > values_at(least_mass, y, x)
        return {name: values[kept] for name, values in spots.items()}

    def _n_pixels(self) -> int:
        """In trackpy's disc around a spot."""
        return int(self._trackpy.masks.binary_mask(int(self.diameter) // 2, 2).sum())

    def _centroids(self, image: np.ndarray, least_mass: float) -> Columns:
        lowest, span = float(image.min()), float(np.ptp(image))
        if span == 0 or min(image.shape) <= 2 * self.diameter:
            return {name: np.empty(0) for name in COLUMNS[1:]}
        scale = _LEVELS / span
        # trackpy's own cuts are by rank and by count, and would drop dim spots among bright ones.
        table = self._trackpy.locate(
            np.rint((image - lowest) * scale).astype(np.int32),
            int(self.diameter),
            minmass=least_mass * scale,
            threshold=0,
            percentile=0,
            engine=self._engine,
        )
        spots = {name: table[name].to_numpy(float) for name in COLUMNS[1:]}
        for name in ("mass", "signal", "raw_mass"):
            spots[name] = spots[name] / scale
        spots["raw_mass"] += self._n_pixels() * lowest
        return spots

    def spots_in(self, index: int) -> pd.DataFrame:
        # trackpy warns of each frame with no spots.
        with warnings.catch_warnings(action="ignore"):
            return super().spots_in(index)

    def find_all(self, threads: int | None = None) -> tuple[pd.DataFrame, tuple[Notice, ...]]:
        with warnings.catch_warnings(action="ignore"):
            return super().find_all(threads)

    def _table(self, spots: pd.DataFrame) -> pd.DataFrame:
        return spots[COLUMNS]

    def _notices(self, spots: pd.DataFrame, table: pd.DataFrame) -> list[Notice]:
        dark_text, dark_fix = dark_spots_advice(self._movie.inverted)
        if table.empty and self._has_dark_spots:
            raise InputError(f"No spot was found. {dark_text}")
        if table.empty:
            raise InputError(
                f"No spot was found. Check {named('diameter')}, or set a lower "
                f"{named('threshold')}."
            )
        mass = "above the local noise" if self._threshold is None else f"over {self._threshold:g}"
        found = f"Found {counted(len(table), 'spot')} of {self.diameter} pixels by their centroid"
        method = (
            f"Spots were localized as centroids with trackpy (diameter {self.diameter} pixels, "
            f"mass {mass})."
        )
        notices = [note(f"{found}, with a mass {mass}.", method=method)]
        if self._has_dark_spots:
            notices.append(warning(dark_text, dark_fix))
        return notices
