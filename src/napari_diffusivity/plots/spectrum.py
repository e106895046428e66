"""Figures of the spectrum of D: of one file, and of each condition in a batch."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from ..analysis.populations.spectrum.grid import NODES_PER_DECADE
from ..analysis.populations.spectrum.result import Spectrum
from ..base.arrays import Floats
from .colours import CATEGORY_COLOURS
from .style import BLUE, MUTED, D_label, drawable, plain_log_ticks, say, shortened

# More curves than this could not be told apart, nor their names read.
MOST_CURVES = 6
LONGEST_NAME = 18


def spectrum(figure: FigureBase, found: Spectrum) -> Axes:
    """Each group's spectrum with its confidence band, the limit, and the fractions on each side."""
    axes, fitted = figure.add_subplot(), found.table.dropna(subset="bound_fraction")
    lines = {}
    for index, row in enumerate(fitted.head(MOST_CURVES).itertuples()):
        own = found.spectrum[found.spectrum["group"] == row.group]
        curve = own[["D", "density", "density_low", "density_high"]].to_numpy().T
        line = _band(axes, curve, BLUE if len(fitted) == 1 else CATEGORY_COLOURS[index])
        lines[line] = f"{_legend_name(row.group)}: {_percent(row.bound_fraction)} bound"
    n_legend_rows = _legend(axes, lines, len(fitted)) if len(found.table) > 1 else 0
    _finish(axes, found.bound_below, found.unit, n_legend_rows)
    fractions = found.bound_fraction, 1 - found.bound_fraction
    axes.set_title(f"bound {_percent(fractions[0])}", loc="left")
    axes.set_title(f"free {_percent(fractions[1])}", loc="right")
    return axes


def mean_spectra(
    figure: FigureBase, conditions: Mapping[str, Sequence[pd.DataFrame]], limit: float | None
) -> None:
    """The mean over each condition's files, with a band of one standard error each way.

    Each table is the ``spectrum`` of one file. If it has groups, each group gets its own curve.
    """
    curves = {}
    for condition, tables in conditions.items():
        if tables:
            joined = pd.concat(tables, keys=range(len(tables)), names=["file", "row"])
            for group, rows in joined.reset_index().groupby("group", sort=False):
                has_groups = joined["group"].nunique() > 1
                curves[f"{condition}, {group}" if has_groups else condition] = rows
    if not curves:
        say(figure, "No file has a spectrum.")
        return
    axes, lines = figure.add_subplot(), {}
    for colour, (name, rows) in zip(CATEGORY_COLOURS[:MOST_CURVES], curves.items(), strict=False):
        line = _band(axes, _mean_curve(rows), colour)
        lines[line] = f"{_legend_name(name)} (n = {rows['file'].nunique()})"
    unit = str(next(iter(curves.values()))["unit"].iloc[0])
    _finish(axes, limit, unit, _legend(axes, lines, len(curves)))
    axes.set_title("mean ± SEM", loc="left")


def _mean_curve(rows: pd.DataFrame) -> Floats:
    """Files share their nodes, but not the first and the last. Beyond those they have nothing."""
    node = np.rint(NODES_PER_DECADE * np.log10(rows["D"]))
    by_file = rows.assign(node=node).pivot_table("density", "node", "file", fill_value=0)
    mean, error = by_file.mean(axis=1), by_file.sem(axis=1).fillna(0)
    D = 10 ** (by_file.index / NODES_PER_DECADE)
    return np.array([D, mean, np.maximum(mean - error, 0), mean + error])


def _band(axes: Axes, curve: Floats, colour: str) -> Line2D:
    D, density, low, high = curve
    axes.fill_between(D, low, high, color=colour, alpha=0.25, linewidth=0)
    return axes.plot(D, density, color=colour)[0]


def _legend(axes: Axes, lines: Mapping[Line2D, str], n_curves: int) -> int:
    """Returns its number of rows."""
    handles, labels = list(lines), list(lines.values())
    if n_curves > len(lines):
        handles.append(Line2D([], [], linestyle=""))
        labels.append(f"{n_curves - len(lines)} more in the table")
    style = {"frameon": False, "borderaxespad": 0, "handlelength": 1, "labelspacing": 0.2}
    axes.legend(handles, labels, loc="upper right", **style)
    return len(labels)


def _finish(axes: Axes, limit: float | None, unit: str, n_legend_rows: int) -> None:
    """Label the axes, mark the limit, and leave room for the legend."""
    D = np.concatenate([line.get_xdata() for line in axes.lines])
    # Where there are few tracks a band can be very wide, and would flatten the curves.
    highest = min(axes.dataLim.y1, 1.7 * max(np.max(line.get_ydata()) for line in axes.lines))
    low, high = D.min(), D.max()
    if limit is not None:
        low, high = min(low, limit / 1.5), max(high, limit * 1.5)
        axes.axvspan(low, limit, color=MUTED, alpha=0.12, linewidth=0)
        axes.axvline(limit, color=MUTED, linestyle="--")
    axes.set(xscale="log", xlim=(low, high), ylim=(0, highest * (1.03 + 0.12 * n_legend_rows)))
    axes.set(xlabel=D_label(unit), ylabel="fraction per decade")
    plain_log_ticks(axes.xaxis)


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.0f} %"


def _legend_name(name: object) -> str:
    return drawable(shortened(name, LONGEST_NAME))
