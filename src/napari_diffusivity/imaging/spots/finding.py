"""Choose how to find a movie's spots."""

from ...base.arrays import Bools
from .centroid import DEFAULT_DIAMETER, CentroidFinder, check_options
from .finder import SpotFinder
from .fitter import SpotFitter
from .pixels import CleanMovie, Movie


def spot_finder(
    movie: Movie,
    *,
    diameter: int | None = None,
    threshold: float | None = None,
    invert: bool = False,
    mask: Bools | None = None,
    frames: tuple[int, int] | None = None,
) -> SpotFinder:
    """Learn about a movie from a sample of its frames, and return a finder for its spots.

    A ``diameter`` or a ``threshold`` selects the centroid; with neither, the spots are fitted.
    Only the pixels where ``mask`` is true are searched, and only the ``frames`` (first, last).
    """
    if diameter is None and threshold is None:
        return SpotFitter(CleanMovie(movie, invert, mask, frames))
    diameter = DEFAULT_DIAMETER if diameter is None else diameter
    check_options(diameter, threshold)
    return CentroidFinder(CleanMovie(movie, invert, mask, frames), diameter, threshold)
