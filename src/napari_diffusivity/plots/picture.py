"""Coloured tracks over their movie, with a colour bar and a scale bar."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import FigureBase
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.units import pretty
from ..io.layers.backdrop import Backdrop
from ..tracks.trajectories import Trajectories, calibration_of, track_of_point
from .colours import ColourScale, darkened_for_white
from .keys import Key, draw_key
from .style import X_AND_Y, D_label, shortened

# Beyond this, a vector file of single steps would be too large to open.
MOST_VECTOR_STEPS = 100_000
# Up to this many steps leave room for thicker lines, without which slow tracks would vanish.
FEW_STEPS = 3000


def coloured_by_D(
    figure: FigureBase, tracks: Trajectories, D: Floats, backdrop: Backdrop | None
) -> None:
    scale = ColourScale.around(D)
    colours = scale.colours(D)[track_of_point(tracks)]
    tracks_on_movie(figure, tracks, colours, Key.of_scale(scale, D_label(tracks.unit)), backdrop)


def tracks_on_movie(
    figure: FigureBase,
    tracks: Trajectories,
    colours: NDArray[np.float32],
    key: Key,
    backdrop: Backdrop | None,
) -> None:
    """``colours`` has one a point, for the step that leaves it."""
    calibration = calibration_of(tracks)
    if calibration.axes[-2:] != ("y", "x"):
        raise InputError(
            "These tracks do not move in both y and x, so there is no picture of them."
        )
    if backdrop is None:
        colours = darkened_for_white(colours)
        key = replace(key, colours=tuple(map(tuple, darkened_for_white(np.array(key.colours)))))
    grid = figure.add_gridspec(3, 2, width_ratios=(26, 1), height_ratios=(1, 4, 1))
    axes, xy = figure.add_subplot(grid[:, 0], anchor="E"), tracks.position[:, X_AND_Y]
    step = np.flatnonzero((np.diff(track_of_point(tracks)) == 0) & (colours[:-1, 3] > 0))
    lines = LineCollection(
        list(np.stack([xy[step], xy[step + 1]], axis=1)),
        colors=colours[step],
        linewidths=0.8 if len(step) > FEW_STEPS else 1.5,
        capstyle="round",
    )
    lines.set_rasterized(len(step) > MOST_VECTOR_STEPS)
    axes.add_collection(lines)
    axes.autoscale()
    if backdrop is None:
        # The y axis points down, as in the movie. The room at the bottom is for the scale bar.
        top, bottom = axes.get_ylim()
        axes.set_ylim(bottom + 0.14 * max(bottom - top, np.ptp(axes.get_xlim())), top)
    else:
        (top, left), (bottom, right) = backdrop.corners
        black, white = np.nanquantile(backdrop.image, [0.01, 0.999])
        # Dimmed, so that the tracks stand out.
        axes.imshow(
            backdrop.image,
            "gray",
            vmin=black,
            vmax=2 * white - black,
            extent=(left, right, bottom, top),
        )
        axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.set_aspect("equal")
    axes.set_axis_off()
    _add_scale_bar(axes, pretty(calibration.length_unit), "black" if backdrop is None else "white")
    bar = figure.add_subplot(grid[1, 1])
    draw_key(bar, key)
    bar.yaxis.set_label_position("right")
    bar.set_ylabel(shortened(key.label, 40))


def _add_scale_bar(axes: Axes, unit: str, colour: str) -> None:
    fifth = abs(float(np.diff(axes.get_xlim())[0])) / 5
    decade = 10 ** np.floor(np.log10(fifth))
    length = max(each * decade for each in (1, 2, 5) if each * decade <= fifth * 1.001)
    axes.add_artist(
        AnchoredSizeBar(
            axes.transData,
            length,
            f"{length:g} {unit}",
            "lower left",
            pad=0.6,
            sep=3,
            color=colour,
            frameon=False,
            size_vertical=fifth / 30,
        )
    )
