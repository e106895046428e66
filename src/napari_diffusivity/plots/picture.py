"""Coloured tracks over their movie, with a colour bar and a scale bar."""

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
from .colours import ColourScale
from .keys import Key, draw_key
from .style import D_label

# Beyond this, a vector file of single steps would be too large to open.
MOST_VECTOR_STEPS = 100_000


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
    axes, xy = figure.add_subplot(), tracks.position[:, :-3:-1]
    step = np.flatnonzero((np.diff(track_of_point(tracks)) == 0) & (colours[:-1, 3] > 0))
    lines = LineCollection(
        list(np.stack([xy[step], xy[step + 1]], axis=1)),
        colors=colours[step],
        linewidths=0.7,
        capstyle="round",
    )
    lines.set_rasterized(len(step) > MOST_VECTOR_STEPS)
    axes.add_collection(lines)
    axes.autoscale()
    if backdrop is None:
        axes.invert_yaxis()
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
    bar = axes.inset_axes((1.03, 0.15, 0.04, 0.65))
    draw_key(bar, key)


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
