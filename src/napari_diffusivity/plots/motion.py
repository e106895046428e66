"""Figures of fitted motions: how many tracks have each, and their parameters with intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..analysis.motion.fits import PARAMETER_OF
from ..base.units import pretty
from .colours import CATEGORY_COLOURS
from .style import BLUE, MUTED, ORANGE, D_label, drawable, say, shortened

# More than these would overlap in a figure of the usual size.
MAX_TRACKS_SHOWN, MAX_GROUP_LABELS = 60, 10


def parameter_label(table: pd.DataFrame, name: str) -> str:
    if name == "alpha" or table.empty:
        return name
    if name == "D":
        return D_label(table["unit"].iloc[0])
    return f"{name} ({pretty(table[f'{name}_unit'].iloc[0])})"


def by_track(figure: Figure, table: pd.DataFrame, counts: Mapping[str, int]) -> None:
    """Any ``counts`` of the models, and the parameter of the commonest that is not free.

    The counts are in the order of the layer's categories, and so have the same colours.
    """
    if table["D"].isna().all():
        say(figure, "No track has a fit.")
        return
    model = max(PARAMETER_OF, key=lambda each: (table["model"] == each).sum())
    rows = table[table["model"] == model]
    n_panels = 2 if counts and len(rows) else 1
    if counts:
        axes = figure.add_subplot(1, n_panels, 1, xlabel="tracks")
        names = [name.replace(" to ", "\nto ") for name in counts]
        colours = CATEGORY_COLOURS[: len(counts)]
        axes.bar_label(
            axes.barh(names, list(counts.values()), color=colours), fmt="{:,.0f}", padding=2
        )
        axes.set(xlim=(0, 1.4 * max(counts.values())), xticks=[])
        axes.invert_yaxis()
    if len(rows):
        name = PARAMETER_OF[model]
        ranks = np.unique(np.linspace(0, len(rows) - 1, MAX_TRACKS_SHOWN).round().astype(int))
        axes = figure.add_subplot(1, n_panels, n_panels, ylabel=f"{model} tracks, by rank")
        _intervals(axes, rows.sort_values(name).iloc[ranks], name, ranks + 1)
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))


def by_group(figure: Figure, table: pd.DataFrame) -> None:
    """A panel for each parameter that some group has, and for D if there is room."""
    names = [name for name in (*PARAMETER_OF.values(), "D") if table[name].notna().any()][:3]
    if not names:
        say(figure, "No group has a fit.")
        return
    positions, every = np.arange(len(table)), (len(table) - 1) // MAX_GROUP_LABELS + 1
    panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, names, strict=True):
        _intervals(axes, table, name, positions)
        axes.xaxis.set_major_locator(MaxNLocator(5 - len(names), steps=[1, 2, 5, 10]))
    if len(table) == 1:
        panels[0].set_yticks([])
        return
    labels = [drawable(shortened(group, 14)) for group in table["group"][::every]]
    panels[0].set_yticks(positions[::every], labels, parse_math=False)
    panels[0].set(ylim=(len(table) - 0.4, -0.6))


def _intervals(axes: Axes, rows: pd.DataFrame, name: str, positions: np.ndarray) -> None:
    """An arrowhead marks an interval that runs off the axis, or has no end."""
    best, low, high = (rows[name + end].to_numpy() for end in ("", "_low", "_high"))
    shown = np.r_[best[np.isfinite(best)], low[np.isfinite(low)], 0]
    ends = np.r_[high[np.isfinite(high)], 0]
    # A few nearly unbounded values would squeeze all the others against zero.
    typical = max(np.quantile(shown, 0.9), np.median(ends))
    right = min(1.15 * max(*shown, *ends), 3 * typical)
    if name == "alpha" or right == 0:
        right = 2.0
    axes.hlines(
        positions, np.minimum(low, right), np.minimum(high, right), color=BLUE, linewidth=0.9
    )
    beyond, within = positions[high > right], best <= right
    marks: dict[str, Any] = {
        "clip_on": False,
        "in_layout": False,
        "markersize": 3 if len(rows) < 20 else 2,
    }
    axes.plot(np.full(len(beyond), right), beyond, ">", color=BLUE, **marks)
    axes.plot(best[within], positions[within], "o", color=ORANGE, **marks)
    if name == "alpha":
        axes.axvline(1, color=MUTED, linestyle=":")
    axes.set(xlim=(0, right), xlabel=parameter_label(rows, name))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
