"""Figures that compare conditions: a dot a file, and a bar for each condition's median."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from .style import BLUE, MUTED, ORANGE, D_label, drawable, name_places, say

MOST_PANELS = 6
_MARKERS = "os^DvP"


def pooled_D(figure: FigureBase, summary: pd.DataFrame) -> None:
    """A panel a unit."""
    files = summary[summary["D"].notna()]
    if files.empty:
        say(figure, "No file has an estimate.")
    for index, (unit, same_unit) in enumerate(files.groupby("unit"), 1):
        axes = figure.add_subplot(1, files["unit"].nunique(), index)
        _dots(axes, same_unit, "D")
        axes.set(xlabel="condition (files)", ylabel=f"pooled {D_label(str(unit))}")


def quantities(figure: FigureBase, files: pd.DataFrame, names: list[str]) -> None:
    for index, name in enumerate(names, 1):
        axes = figure.add_subplot(1 + (len(names) > 3), min(len(names), 3), index)
        _dots(axes, files[np.isfinite(files[name])], name)
        axes.set_ylabel(drawable(name))


def _dots(axes: Axes, files: pd.DataFrame, name: str) -> None:
    """Each replicate has a shape of its own."""
    shape = pd.factorize(files["replicate"], sort=True)[0].clip(0) % len(_MARKERS)
    files = files.assign(shape=shape, condition=files["condition"].map(_or_none))
    groups = list(files.groupby("condition"))
    for place, (_, rows) in enumerate(groups):
        x = place + np.linspace(-0.22, 0.22, len(rows) + 2)[1:-1]
        if f"{name}_low" in rows:
            axes.vlines(x, rows[f"{name}_low"], rows[f"{name}_high"], color=MUTED, linewidth=0.8)
        for kind in rows["shape"].unique():
            own = (rows["shape"] == kind).to_numpy()
            axes.plot(x[own], rows[name][own], _MARKERS[kind], color=BLUE, markersize=4)
        axes.hlines(rows[name].median(), place - 0.3, place + 0.3, color=ORANGE)
    name_places(axes, [f"{condition} ({len(rows)})" for condition, rows in groups])
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])


def _or_none(condition: object) -> object:
    return "no condition" if pd.isna(condition) else condition
