"""Figures of how D is spread over tracks and groups."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from ..analysis.diffusion.peaks import Peaks
from ..base.arrays import Floats
from .colours import ColourScale
from .style import BLUE, MUTED, D_label, colour_strip, name_places, say

# The bar at zero runs off the axis at this many times the tallest other, so as not to flatten them.
TALLEST_ZERO_BAR = 1.5


def histogram(
    figure: FigureBase,
    D: Floats,
    unit: str,
    scale: ColourScale | None = None,
    peaks: Peaks | None = None,
) -> Axes | None:
    """D on a log axis above its colour bar, with the tracks at zero in a bar apart.

    Short tracks scatter so widely that they can hide two ``peaks``, whose curve is then drawn too.
    """
    if np.isnan(D).all():
        say(figure, "No track has an estimate.")
        return None
    positive, scale = D[D > 0], scale or ColourScale.around(D)
    low, high = np.quantile(positive, [0.003, 1]) if len(positive) else (scale.low, scale.high)
    low, high = min(low, scale.low) / 1.2, max(high, scale.high) * 1.2
    edges = np.geomspace(low, high, int(np.clip(2 * np.sqrt(len(positive)), 12, 50)))
    counts, _ = np.histogram(np.maximum(positive, low), edges)

    grid = figure.add_gridspec(2, 2, width_ratios=(1, 13), height_ratios=(11, 1))
    zero = figure.add_subplot(grid[0, 0])
    main = figure.add_subplot(grid[0, 1], sharey=zero)
    n_zero = np.count_nonzero(D == 0)
    zero.bar(0, n_zero, color=scale.colours(np.zeros(1)))
    zero.set(xticks=[], xlim=(-0.6, 0.6), ylabel="tracks")
    zero.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    main.bar(edges[:-1], counts, np.diff(edges), align="edge", color=scale.colours(edges[1:]))
    tallest, zero_label = counts.max(), "at zero"
    if peaks is not None:
        expected = peaks.density * np.log(edges[1] / edges[0]) * np.count_nonzero(D >= 0)
        main.plot(peaks.D, expected, color=MUTED, label="fitted distribution")
        tallest = max(tallest, expected.max())
        main.set_ylim(0, 1.2 * main.get_ylim()[1])
        main.legend(frameon=False, loc="upper right", handlelength=1.2)
    if 0 < TALLEST_ZERO_BAR * tallest < n_zero:
        main.set_ylim(0, TALLEST_ZERO_BAR * tallest)
        zero_label = f"{n_zero:,}\nat zero"
    main.set(xscale="log", xlim=(low, high))
    main.tick_params(which="both", left=False, labelleft=False, bottom=False, labelbottom=False)
    swatch = figure.add_subplot(grid[1, 0])
    swatch.bar(0, 1, 1, color=scale.colours(np.zeros(1)))
    swatch.set(xlim=(-0.5, 0.5), ylim=(0, 1), yticks=[], xticks=[0], xlabel=zero_label)
    colour_strip(figure.add_subplot(grid[1, 1]), scale, low, high, D_label(unit))
    return main


def intervals(figure: Figure, table: pd.DataFrame, label: str) -> None:
    """Each row's D with its interval."""
    axes, place = figure.add_subplot(), np.arange(len(table))
    axes.vlines(place, table["D_low"], table["D_high"], color=BLUE)
    axes.plot(place, table["D"], "o", color=BLUE, markersize=4)
    name_places(axes, list(table[label]))
    axes.set(xlabel=label, ylabel=D_label(table["unit"].iloc[0] if len(table) else ""))
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
