"""Find the spots in a movie, as a table that carries the movie's calibration."""

import os

import pandas as pd
from numpy.typing import ArrayLike

from ..base.arrays import Bools
from ..imaging.spots.finding import spot_finder
from ..io.movies.movie import Movie
from ..io.movies.opening import open_movie
from ..io.table import KEY, notices_to_store


def find_spots(
    movie: str | os.PathLike[str] | ArrayLike | Movie,
    *,
    diameter: int | None = None,
    threshold: float | None = None,
    channel: int | None = None,
    position: int | None = None,
    invert: bool = False,
    mask: Bools | None = None,
    frames: tuple[int, int] | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Find the spots in each frame of a movie.

    By default each spot is fitted by maximum likelihood, which gives its own localization
    precision. The camera's gain, the background and the spots' width are learnt from the movie.
    A ``diameter`` or a ``threshold`` selects trackpy's centroid instead.

    Parameters
    ----------
    movie : path, array or napari Image layer
        A TIFF, ND2, .npy or .npz file, a folder of frames, or an array with the axes (time, y, x).
        It is read a frame at a time, so an array may be lazy.
    diameter : int, optional
        For the centroid: an odd number of pixels that covers a spot. It is 7 if only ``threshold``
        is given.
    threshold : float, optional
        For the centroid: the smallest ``mass`` to keep, in camera counts. By default it is just
        above the noise at each place in each frame.
    channel, position : int, optional
        Which one to use if the file has several, counted from 1.
    invert : bool, default False
        Look for dark spots on a bright background.
    mask : array of bool, optional
        With the shape of a frame. Only spots whose centres lie where it is true are found.
    frames : (int, int), optional
        The first and the last frame to search, counted from 0.
    threads : int, optional
        How many cores to use; all by default. The table does not depend on it.

    Returns
    -------
    pandas.DataFrame
        A row for each spot, ready for `link`, with ``frame``, and ``y`` and ``x`` in pixels.

        The fit adds ``y_err`` and ``x_err`` (the localization precision, as a standard deviation
        in pixels), ``photons``, ``width`` (the Gaussian's standard deviation, in pixels) and
        ``background`` (photons in a pixel, including the variance of the read noise).

        The centroid adds trackpy's ``mass`` (the counts above the background), ``signal``,
        ``size``, ``ecc`` and ``raw_mass``.

        The notes and the movie's calibration are in ``attrs``, where `link` and `load` find them.

    Raises
    ------
    InputError
        If the movie cannot be read, a channel or position must be chosen, an option is invalid,
        the spots are dark and ``invert`` is not set, or no spot is found.

    See Also
    --------
    link : Join the spots into tracks.
    load : Go from a movie to tracks in one call.

    Notes
    -----
    The fit is for single molecules in one plane, in a movie that has not been denoised or
    interpolated. Spots that are far out of focus are left out. Noise gives about one false spot in
    100,000 pixels. The precision is too optimistic for spots under 3 pixels from another.

    The centroid suits beads and vesicles. It gives no localization precision, so `load` estimates
    that from the brightness.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_diffusivity as nd
    >>> y, x = np.mgrid[:32, :32]
    >>> spot = 200 * np.exp(-((y - 12) ** 2 + (x - 20) ** 2) / 3)
    >>> movie = np.random.default_rng(0).poisson(10 + spot, (2, 32, 32))
    >>> nd.find_spots(movie)[["frame", "y", "x"]].round().to_numpy().tolist()
    [[0.0, 12.0, 20.0], [1.0, 12.0, 20.0]]
    """
    opened = open_movie(movie, channel=channel, position=position)
    finder = spot_finder(
        opened,
        diameter=diameter,
        threshold=threshold,
        invert=invert,
        mask=mask,
        frames=opened.indices_of(frames),
    )
    spots, notices = finder.find_all(threads)
    spots["frame"] = opened.frame_numbers[spots["frame"]]
    spots.attrs[KEY] = opened.stated() | notices_to_store([*opened.notices, *notices])
    return spots
