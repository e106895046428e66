"""Figures of D in space."""

import numpy as np
from matplotlib.figure import Figure

from ..analysis.diffusion.maps import DiffusionMap
from ..base.arrays import Floats
from ..base.units import pretty
from ..tracks.trajectories import Trajectories
from . import distributions
from .colours import OTHER_COLORMAP, ColourScale
from .picture import coloured_by_D
from .style import D_label, colour_strip, say

RELATIVE_ERROR_SCALE = ColourScale(0.02, 1, OTHER_COLORMAP)


def diffusion_map(
    figure: Figure, found: DiffusionMap, length_unit: str, scale: ColourScale | None = None
) -> None:
    """D beside its relative standard error."""
    if found.table.empty:
        say(figure, "No bin has enough steps.\nChoose larger bins.")
        return
    corner = np.array(found.origin) - found.bin_size / 2
    edges = np.column_stack([corner, corner + found.bin_size * np.array(found.D.shape)])
    extent = (*edges[-1], *(edges[0, ::-1] if found.D.ndim == 2 else (found.bin_size, 0)))
    panels = (
        (found.D, scale or ColourScale.around(found.D), D_label(found.unit)),
        (relative_error(found), RELATIVE_ERROR_SCALE, "standard error / D"),
    )
    grid = figure.subplots(2, 2, height_ratios=(14, 1))
    for (values, own, label), axes, strip in zip(panels, *grid, strict=True):
        colours = own.colours(np.atleast_2d(values))
        colours[np.isnan(np.atleast_2d(values))] = 0
        axes.imshow(colours, extent=extent, interpolation="nearest")
        axes.set_anchor("S")
        axes.set_xlabel(f"x ({pretty(length_unit)})")
        colour_strip(strip, own, own.low, own.high, label)
    grid[0, 0].set_ylabel(f"y ({pretty(length_unit)})")


def relative_error(found: DiffusionMap) -> Floats:
    """At most 1, which is also its value where D is 0."""
    with np.errstate(invalid="ignore"):
        return found.D_se / np.maximum(found.D, found.D_se)


def overview(figure: Figure, tracks: Trajectories, D: Floats) -> None:
    """The tracks beside the histogram."""
    grid = figure.add_gridspec(1, 2)
    coloured_by_D(figure.add_subfigure(grid[0]), tracks, D, None)
    distributions.histogram(figure.add_subfigure(grid[1]), D, tracks.unit)
