"""Find spots in a movie, with trackpy."""

import os
import warnings
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..base.errors import InputError, import_extra
from ..base.wording import counted, named
from ..base.workers import report
from ..io.formats.movies import as_frames, open_movie
from ..io.layers.record import layer_kind
from ..io.table import KEY

# trackpy's own precision is left out, since one estimated from the brightness is nearer the truth.
COLUMNS = ["frame", "y", "x", "mass", "signal", "size", "ecc", "raw_mass"]
# Compiling trackpy's refinement takes as long as this many pixels do without it.
_WORTH_COMPILING = 3e7
# The noise is measured in this many frames, in tiles of this many pixels on a side.
_FRAMES_FOR_THRESHOLD, _TILE = 5, 16
# The threshold is this far above Gaussian noise, since shot noise and gain have longer tails.
NOISE_MARGIN = 1.15


def find_spots(
    movie: str | os.PathLike[str] | ArrayLike, *, diameter: int, threshold: float | None = None
) -> pd.DataFrame:
    """Find the bright spots in each frame of a movie, by trackpy's centroid.

    Parameters
    ----------
    movie : path, array or napari Image layer
        A TIFF or .npy file, or an array that may be lazy, with the axes (time, y, x).
    diameter : int
        An odd number of pixels that covers a spot.
    threshold : float, optional
        The smallest ``mass`` to keep. By default it is just above what noise reaches.

    Returns
    -------
    pandas.DataFrame
        A row for each spot, ready for `link`: ``frame``; ``y`` and ``x`` in pixels; and trackpy's
        ``mass`` (the light above the background), ``signal``, ``size``, ``ecc`` and ``raw_mass``.

    Raises
    ------
    InputError
        If the movie cannot be read, an option is invalid, or no spot is found.

    See Also
    --------
    link : Join the spots into tracks.

    Notes
    -----
    A centroid suits separate spots on an even background. It gives no localization precision, so
    `load` estimates that from the brightness.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_diffusivity as nd
    >>> y, x = np.mgrid[:32, :32]
    >>> spot = 200 * np.exp(-((y - 12) ** 2 + (x - 20) ** 2) / 3)
    >>> movie = np.random.default_rng(0).poisson(10 + spot, (2, 32, 32))
    >>> nd.find_spots(movie, diameter=7)[["frame", "y", "x"]].round().to_numpy().tolist()
    [[0.0, 12.0, 20.0], [1.0, 12.0, 20.0]]
    """
    frames = _frames_of(movie)
    min_mass = noise_threshold(frames, diameter) if threshold is None else threshold
    engine = "auto" if np.prod(frames.shape, dtype=float) > _WORTH_COMPILING else "python"
    tables = []
    for index in range(frames.shape[0]):
        report(index, frames.shape[0])
        tables.append(spots_in(frames[index], diameter, min_mass, engine).assign(frame=index))
    found = [table for table in tables if len(table)]
    if not found:
        raise InputError(
            f"No spot was found. Lower {named('threshold')} from {min_mass:g}, or check "
            f"{named('diameter')}."
        )
    spots = pd.concat(found, ignore_index=True)[COLUMNS]
    note = (
        f"Found {counted(len(spots), 'spot')} of {diameter} pixels, of mass {min_mass:g} or more."
    )
    spots.attrs[KEY] = {"notes": [note]}
    return spots


def _frames_of(movie: Any) -> Any:
    if isinstance(movie, str | os.PathLike):
        movie = open_movie(Path(movie))
    elif layer_kind(movie):
        movie = movie.data[0] if getattr(movie, "multiscale", False) else movie.data
    return as_frames(movie)


def noise_threshold(frames: Any, diameter: int) -> float:
    """The mass that pure noise reaches, where the movie is noisier than in most places."""
    noise_levels = []
    for index in np.unique(np.linspace(0, frames.shape[0] - 1, _FRAMES_FOR_THRESHOLD).astype(int)):
        image = np.asarray(frames[int(index)], float)
        # Differences along both axes take out the background, and most of the spots.
        differences = np.abs(np.diff(np.diff(image, axis=0), axis=1)) / 2
        side = min(_TILE, *differences.shape)
        tiles = np.lib.stride_tricks.sliding_window_view(differences, (side, side))[::side, ::side]
        noise_levels += (np.quantile(tiles, 0.6827, axis=(2, 3))).ravel().tolist()
    noise = np.random.default_rng(0).normal(0, np.nanquantile(noise_levels, 0.8), (320, 320))
    masses = spots_in(noise, diameter, 0)["mass"]
    return float(f"{NOISE_MARGIN * masses.quantile(0.999):.3g}") if len(masses) else 0.0


def spots_in(image: Any, diameter: int, threshold: float, engine: str = "python") -> pd.DataFrame:
    """trackpy's table of the spots in one frame."""
    trackpy = import_extra("trackpy", "trackpy", "Finding spots")
    if not isinstance(diameter, Integral) or diameter < 3 or diameter % 2 == 0:
        raise InputError(
            f"{named('diameter')} must be an odd number of pixels from 3 up, not {diameter!r}."
        )
    if not isinstance(threshold, Real) or not threshold >= 0:
        raise InputError(f"{named('threshold')} must be a number, zero or more, not {threshold!r}.")
    pixels = np.asarray(image, float)
    # As floats above zero, so that trackpy treats any camera's type and offset alike.
    pixels = np.nan_to_num(pixels - np.nanmin(pixels))
    if min(pixels.shape) <= 2 * diameter or not pixels.any():
        return pd.DataFrame(columns=COLUMNS[1:], dtype=float)
    with warnings.catch_warnings():
        # It warns of frames with no spots.
        warnings.simplefilter("ignore")
        # Its own cuts are by rank and by camera count, and would drop dim spots among bright ones.
        return trackpy.locate(
            pixels, int(diameter), minmass=threshold, threshold=0, percentile=0, engine=engine
        )
