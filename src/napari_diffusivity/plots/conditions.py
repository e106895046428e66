"""Figures that compare conditions: a dot for each cell, and each mean with its interval."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from ..analysis.experiments.means import Comparison
from ..base.quantities import Kind
from ..base.units import pretty
from .style import BLUE, MUTED, ORANGE, drawable, say, shortened

# For each replicate in turn: matplotlib's marker, and the same shape as a character for a caption.
MARKERS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼", "*": "★", "P": "✚", "X": "✖"}
# More brackets than this would crowd out the dots; the table has every test.
MOST_BRACKETS = 3
# Names of conditions stay level while this many letters fit across a panel.
LETTERS_ACROSS = 24


def side_by_side(figure: FigureBase, comparisons: Sequence[Comparison]) -> None:
    if not comparisons:
        say(figure, "No file has an estimate.")
    replicates = replicates_of(comparisons)
    for index, comparison in enumerate(comparisons, 1):
        _dots(figure.add_subplot(1, len(comparisons), index), comparison, replicates)


def one_quantity(figure: FigureBase, comparison: Comparison, replicates: Sequence[str]) -> None:
    _dots(figure.add_subplot(), comparison, replicates)


def replicates_of(comparisons: Sequence[Comparison]) -> list[str]:
    """In the order in which they take the `MARKERS`."""
    return sorted({name for each in comparisons for name in each.files["replicate"].dropna()})


def marker_of(replicate: object, replicates: Sequence[str]) -> str:
    index = replicates.index(replicate) if replicate in replicates else 0
    return list(MARKERS)[index % len(MARKERS)]


def has_level_names(comparison: Comparison) -> bool:
    """Whether the names of the conditions fit side by side under the plot."""
    names = [shortened(name) for name in comparison.means["condition"]]
    return max(map(len, names)) * len(names) <= LETTERS_ACROSS


def describe_p(p_value: float) -> str:
    """
    >>> describe_p(0.0312), describe_p(3e-9)
    ('p = 0.031', 'p < 0.0001')
    """
    return "p < 0.0001" if p_value < 1e-4 else f"p = {p_value:.2g}"


def _dots(axes: Axes, comparison: Comparison, replicates: Sequence[str]) -> None:
    quantity, files, means = comparison.quantity, comparison.files, comparison.means
    factor, unit = (100, "%") if quantity.kind is Kind.FRACTION else (1, pretty(quantity.unit))
    for place, mean in enumerate(means.itertuples()):
        own = files[files["condition"] == mean.condition]
        own = own.assign(x=place - 0.1 + np.linspace(-0.25, 0.25, len(own) + 2)[1:-1])
        own[["value", "low", "high"]] *= factor
        axes.vlines(own["x"], own["low"], own["high"], color=MUTED, linewidth=0.6)
        markers = [marker_of(name, replicates) for name in own["replicate"]]
        for (marker, outlier), rows in own.groupby([np.array(markers), "outlier"]):
            fill = "none" if outlier else BLUE
            axes.plot(rows["x"], rows["value"], marker, color=BLUE, mfc=fill, ms=4.5, zorder=3)
        x = place + 0.27
        axes.plot([x, x], [factor * mean.low, factor * mean.high], color=ORANGE, lw=1.2)
        axes.plot([x - 0.09, x + 0.09], [factor * mean.mean] * 2, color=ORANGE, lw=2)
    # With two or three files, a mean's interval can be far wider than the dots are spread.
    highest = np.nanmax([files["value"].max(), means["high"].max()])
    top = factor * min(highest, 2 * files["value"].max()) or 1
    top = _brackets(axes, comparison, top)
    axes.set_ylim(min(0, 1.05 * factor * files["value"].min()), top)
    if quantity.kind is Kind.FRACTION:
        axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= min(top, 100)])
    axes.set_title(textwrap.fill(drawable(shortened(quantity.title, 56)), 28))
    axes.set_ylabel(drawable(f"{quantity.label} ({unit})" if unit else quantity.label))
    _name_conditions(axes, comparison)


def _brackets(axes: Axes, comparison: Comparison, top: float) -> float:
    """Draw each test's p-value above ``top``, and return the height that is then needed."""
    places = {name: place for place, name in enumerate(comparison.means["condition"])}
    tests, step = comparison.tests.dropna(subset="p_adjusted"), 0.11 * top
    if len(tests) > MOST_BRACKETS:
        return top + step
    for level, test in enumerate(tests.itertuples()):
        left, right, y = places[test.reference], places[test.condition], top + (level + 0.6) * step
        heights = [y - step / 5, y, y, y - step / 5]
        axes.add_line(Line2D([left, left, right, right], heights, color=MUTED, linewidth=0.8))
        axes.text((left + right) / 2, y, describe_p(test.p_adjusted), ha="center", va="bottom")
    return top + (len(tests) + 0.7) * step


def _name_conditions(axes: Axes, comparison: Comparison) -> None:
    is_level = has_level_names(comparison)
    separator = "\n" if is_level else " "
    labels = [
        f"{drawable(shortened(row.condition))}{separator}(n = {row.n_files})"
        for row in comparison.means.itertuples()
    ]
    axes.set_xticks(range(len(labels)), labels, parse_math=False)
    axes.set_xlim(-0.6, len(labels) - 0.4)
    if not is_level:
        for label in axes.get_xticklabels():
            label.set(rotation=45, ha="right", rotation_mode="anchor")
