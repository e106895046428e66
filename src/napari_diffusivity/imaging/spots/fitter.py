"""Find spots by a maximum-likelihood fit, with nothing to set."""

import math

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.notices import Notice, note, warning
from ...base.wording import counted, named
from .camera import measure_camera
from .filters import Pixels
from .finder import Columns, SpotFinder, dark_spots_advice
from .frame import fit_frame
from .learning import CERTAIN, FALSE_SPOT_RATE, learn_spots
from .pixels import CleanMovie

COLUMNS = ["frame", "y", "x", "y_err", "x_err", "photons", "width", "background"]
# Blank movies give up to this many times the nominal rate of false spots.
_FALSE_SPOT_MARGIN = 3


class SpotFitter(SpotFinder):
    """Fits Gaussians to single molecules, and gives each its localization precision."""

    def __init__(self, movie: CleanMovie) -> None:
        super().__init__(movie)
        if movie.has_dark_spots():
            raise InputError(dark_spots_advice(movie.inverted)[0])
        self.camera = measure_camera(movie.sample, movie.runs)
        self.model = learn_spots(movie.sample, movie.runs, self.camera)
        self.diameter = 5 * math.exp(self.model.criteria.prior.mean)

    def _locate(self, counts: Pixels) -> Columns:
        camera = self.camera
        spots = fit_frame(camera.photons(counts), self.model.steady, self.model.criteria)
        photons, background = spots.photons, spots.background.astype(float)
        if not camera.gain_is_measured:
            photons, background = photons * camera.gain, background * camera.gain + camera.offset
        return {
            "y": spots.y,
            "x": spots.x,
            "y_err": np.sqrt(spots.y_variance),
            "x_err": np.sqrt(spots.x_variance),
            "photons": photons,
            "width": spots.width,
            "background": background,
            "is_certain": spots.evidence > CERTAIN * self.model.criteria.evidence,
        }

    def _table(self, spots: pd.DataFrame) -> pd.DataFrame:
        return spots.loc[spots["width"] < self.model.widest, COLUMNS].reset_index(drop=True)

    def _notices(self, spots: pd.DataFrame, table: pd.DataFrame) -> list[Notice]:
        n_frames = len(self._movie.indices)
        expected_false = FALSE_SPOT_RATE * self._movie.searched.sum() * n_frames
        could_be_noise = len(table) <= _FALSE_SPOT_MARGIN * (expected_false + 1)
        if table.empty or (could_be_noise and not spots["is_certain"].any()):
            raise InputError(
                "No spot stands out from the noise. Check that this is the right movie and "
                f"channel. For beads or vesicles, give their {named('diameter')}."
            )
        precision = np.median(table[["y_err", "x_err"]])
        notices = [
            note(
                f"Fitted {counted(len(table), 'spot')} in {counted(n_frames, 'frame')}. Their "
                f"median width (the Gaussian's σ) is {table['width'].median():.2f} pixels, and "
                f"their median localization precision is {precision:.2g} pixels.",
                method="Spots were localized by maximum-likelihood fits of a two-dimensional "
                "Gaussian, which also gave the localization precision of each.",
            ),
            self._notice_on_camera(),
        ]
        if len(table) < len(spots):
            notices.append(
                note(
                    f"Left out {counted(len(spots) - len(table), 'spot')} wider than "
                    f"{self.model.widest:.2f} pixels, as out of focus."
                )
            )
        if expected_false > max(0.05 * len(table), 2):
            notices.append(
                note(
                    f"Noise alone gives about {expected_false:.0f} spots in a movie of this size. "
                    "They are seen only once, so they seldom join a track."
                )
            )
        return notices

    def _notice_on_camera(self) -> Notice:
        if self.camera.is_correlated:
            return warning(
                "Neighbouring pixels share their noise, as after interpolation or denoising, so "
                "the localization precisions are rough and the D of slow molecules may be wrong. "
                "Use the camera's raw movie if you have it."
            )
        if self.camera.gain_is_measured:
            return note(
                f"The camera's gain, measured from the noise, is {self.camera.gain:.3g} counts for "
                "each photon. On an EMCCD this includes the excess noise, which doubles it."
            )
        return note(
            "The noise does not grow clearly with the brightness, so the camera's gain is unknown. "
            "The noise was taken to be even, and photons and background are in camera counts."
        )
