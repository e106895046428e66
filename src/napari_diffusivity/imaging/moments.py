"""The moments of each spot's light, under the names that trackpy gives them."""

import numpy as np
import pandas as pd

from ..base.arrays import Ints
from ..base.workers import report
from .spots.pixels import Movie

# Light is in camera counts, and the size is a radius of gyration in pixels.
COLUMNS = ["mass", "signal", "size", "ecc", "raw_mass"]
# The disc reaches this many spot widths, which holds 99 % of a Gaussian's light.
RADIUS_IN_WIDTHS = 3
# The background is measured in a square that reaches this many pixels beyond the disc.
BACKGROUND_PIXELS = 2


def with_moments(
    spots: pd.DataFrame, movie: Movie, frame_numbers: Ints, *, invert: bool
) -> pd.DataFrame:
    """Fitted spots with the centroid's columns first, so that the table reads alike either way.

    The moments are taken in a disc, above the median of the pixels around it.
    """
    index, centres = np.searchsorted(frame_numbers, spots["frame"]), spots[["y", "x"]].to_numpy()
    radius = int(np.ceil(RADIUS_IN_WIDTHS * spots["width"].median()))
    margin = radius + BACKGROUND_PIXELS
    offsets = np.mgrid[-margin : margin + 1, -margin : margin + 1].reshape(2, -1).T
    in_disc = np.hypot(*offsets.T) <= radius
    moments = np.full((len(index), len(COLUMNS)), np.nan)
    rows_by_frame = pd.Series(index).groupby(index).indices
    for done, (frame, rows) in enumerate(rows_by_frame.items()):
        report(done, len(rows_by_frame))
        # Pixels beyond the frame's edge are missing.
        padded = np.pad(np.asarray(movie[int(frame)], float), margin, constant_values=np.nan)
        pixels = np.rint(centres[rows]).astype(np.int64)[:, None] + offsets
        counts = pd.DataFrame(padded[pixels[..., 0] + margin, pixels[..., 1] + margin])
        background = counts.loc[:, ~in_disc].median(axis=1).to_numpy()
        raw = counts.loc[:, in_disc].to_numpy()
        light = np.nan_to_num(raw - background[:, None])
        if invert:
            light = -light
        # As complex numbers, whose square doubles the angle, so that opposite sides add up.
        place = (pixels[:, in_disc] - centres[rows, None]) @ [1j, 1]
        weight = light.clip(0) / np.maximum(light.clip(0).sum(axis=1, keepdims=True), 1e-300)
        moments[rows] = np.column_stack(
            [
                light.sum(axis=1),
                light.max(axis=1),
                np.sqrt((weight * np.abs(place) ** 2).sum(axis=1)),
                np.abs((weight * np.exp(2j * np.angle(place))).sum(axis=1)),
                np.nansum(raw, axis=1),
            ]
        )
    first = ["frame", "y", "x"]
    measured = pd.DataFrame(moments, spots.index, COLUMNS)
    return pd.concat([spots[first], measured, spots.drop(columns=first)], axis=1)
