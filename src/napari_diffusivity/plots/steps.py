"""Figures of step lengths: against a fitted model, and against a linker's range."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from ..analysis.populations.molecules.prediction import StepLengths
from ..base.arrays import Floats
from ..base.units import pretty
from ..base.wording import counted
from .style import BLUE, MUTED, ORANGE, plain_log_ticks, say

# The model's curve is a histogram too, counted at this many places within each bar.
PLACES_PER_BAR = 4


def against_model(figure: FigureBase, lags: Sequence[StepLengths], length_unit: str) -> None:
    """A row a lag. The axis is logarithmic, so that slow and fast states both show as peaks."""
    lags = [each for each in lags if each.seen.any()]
    if not lags:
        say(figure, "There are too few steps to show.")
        return
    seen = np.concatenate([each.seen[each.seen > 0] for each in lags])
    low, high = np.quantile(seen, 0.004) / 1.1, np.quantile(seen, 0.9995) * 1.3
    n_bars = int(np.clip(np.sqrt(len(lags[0].seen)), 10, 48))
    fine = np.geomspace(low, high, n_bars * PLACES_PER_BAR + 1)
    edges, axes = fine[::PLACES_PER_BAR], figure.add_subplot()
    for row, each in enumerate(lags):
        baseline = len(lags) - 1 - row
        bars = np.histogram(each.seen, edges)[0] / len(each.seen)
        counts = np.histogram(each.expected, fine)[0] / len(each.expected)
        curve = np.convolve(counts, np.ones(PLACES_PER_BAR), "valid")
        scale = 0.9 / max(bars.max(), curve.max(), 1e-9)
        middles = np.sqrt(fine[:-PLACES_PER_BAR] * fine[PLACES_PER_BAR:])
        tops, name = baseline + scale * bars, "seen" if row == 0 else None
        axes.stairs(tops, edges, baseline=baseline, fill=True, color=BLUE, alpha=0.6, label=name)
        axes.plot(
            middles, baseline + scale * curve, color=ORANGE, label="model" if row == 0 else None
        )
    axes.set_yticks(np.arange(len(lags))[::-1] + 0.4, [counted(x.lag, x.unit) for x in lags])
    axes.tick_params(left=False)
    axes.set(xscale="log", xlim=(low, high), ylim=(0, len(lags) + 0.45))
    axes.set(xlabel=f"step length ({pretty(length_unit)})", ylabel="share of steps, by lag")
    axes.legend(loc="upper right", ncols=2, frameon=False, borderaxespad=0, borderpad=0)
    plain_log_ticks(axes.xaxis)


def against_range(
    figure: FigureBase,
    lengths: Floats,
    search_range: float,
    length_unit: str,
    doubtful: Floats | None = None,
) -> None:
    """Counts on a logarithmic axis, on which a tail that is cut off shows.

    ``doubtful`` has the lengths of those links that seem wrong.
    """
    if len(lengths) == 0:
        say(figure, "There are no links.")
        return
    edges = np.linspace(0, search_range, int(np.clip(np.sqrt(len(lengths)), 10, 40)) + 1)
    axes = figure.add_subplot(yscale="log")
    counts = np.histogram(np.minimum(lengths, search_range), edges)[0]
    axes.stairs(counts, edges, fill=True, color=BLUE, label="all")
    if doubtful is not None:
        wrong = np.histogram(np.minimum(doubtful, search_range), edges)[0]
        axes.stairs(wrong, edges, fill=True, color=ORANGE, label="doubtful")
        axes.legend(loc="upper center", ncols=2, frameon=False, borderaxespad=0, borderpad=0)
    axes.axvline(search_range, color=MUTED, linestyle="--")
    axes.text(0.935, 0.97, "search range", transform=axes.transAxes, va="top", rotation=90)
    axes.set(xlim=(0, 1.09 * search_range), ylim=(0.7, 3 * counts.max()), ylabel="links")
    axes.set_xlabel(f"step length ({pretty(length_unit)})")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    plain_log_ticks(axes.yaxis)
    axes.yaxis.set_major_formatter("{x:,.10g}")
