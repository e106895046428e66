"""The figure of a few states: the step lengths that were seen, under each state's curve."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import FigureBase

from ..analysis.populations.molecules.prediction import StepLengths
from ..base.arrays import Floats
from ..base.units import pretty
from ..base.wording import counted
from .colours import CATEGORY_COLOURS
from .style import MUTED, plain_log_ticks, say

# A model's curve is a histogram too, counted at this many places within each bar.
PLACES_PER_BAR = 4


def states_over_steps(
    figure: FigureBase, lags: Sequence[StepLengths], labels: Sequence[str], length_unit: str
) -> None:
    """A row for the shortest lag and one for the longest. ``labels`` describes each state.

    The axis is logarithmic, so that slow and fast states both show as peaks.
    """
    lags = [each for each in lags if each.seen.any()]
    if not lags:
        say(figure, "There are too few steps to show.")
        return
    del lags[1:-1]
    seen = np.concatenate([each.seen[each.seen > 0] for each in lags])
    low, high = np.quantile(seen, 0.004) / 1.1, np.quantile(seen, 0.9995) * 1.3
    n_bars = int(np.clip(np.sqrt(len(lags[0].seen)), 10, 48))
    fine = np.geomspace(low, high, n_bars * PLACES_PER_BAR + 1)
    edges, middles = fine[::PLACES_PER_BAR], np.sqrt(fine[:-PLACES_PER_BAR] * fine[PLACES_PER_BAR:])
    axes = figure.add_subplot()
    for baseline, lag in enumerate(reversed(lags)):
        bars = np.histogram(lag.seen, edges)[0] / len(lag.seen)
        curves = [_curve(lag, state, fine) for state in range(len(labels))]
        total = np.sum(curves, axis=0)
        scale = 0.9 / max(bars.max(), total.max(), 1e-9)
        handles = [
            axes.stairs(
                baseline + scale * bars,
                edges,
                baseline=baseline,
                fill=True,
                color=MUTED,
                alpha=0.35,
            ),
            *axes.plot(middles, baseline + scale * total, color=MUTED, linewidth=2.2),
        ]
        for state, curve in enumerate(curves):
            colour = CATEGORY_COLOURS[state % len(CATEGORY_COLOURS)]
            handles += axes.plot(middles, baseline + scale * curve, color=colour, linewidth=1.2)
    names = [counted(each.lag, each.unit) for each in reversed(lags)]
    axes.set_yticks(np.arange(len(lags)) + 0.45, names, rotation=90, va="center")
    axes.tick_params(left=False)
    axes.set(xscale="log", xlim=(low, high), ylim=(0, len(lags)))
    axes.set(xlabel=f"jump distance ({pretty(length_unit)})", ylabel="fraction of jumps")
    axes.legend(
        handles,
        ["observed", "all states", *labels],
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        borderaxespad=0,
        handlelength=1,
        handletextpad=0.5,
        labelspacing=0.25,
    )
    plain_log_ticks(axes.xaxis)


def _curve(lag: StepLengths, state: int, edges: Floats) -> Floats:
    counts = np.histogram(lag.expected[lag.state == state], edges)[0] / len(lag.expected)
    return np.convolve(counts, np.ones(PLACES_PER_BAR), "valid")
