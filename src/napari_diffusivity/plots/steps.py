"""The figure of a linker's step lengths against its maximum jump distance."""

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Floats
from ..base.units import pretty
from .style import BLUE, MUTED, ORANGE, plain_log_ticks, say


def against_range(
    figure: FigureBase,
    lengths: Floats,
    search_range: float | None,
    length_unit: str,
    doubtful: Floats | None = None,
) -> None:
    """Counts on a logarithmic axis, on which a tail that is cut off shows.

    ``doubtful`` has the lengths of those links that seem wrong. A linker with no
    ``search_range`` gets no line for it.
    """
    if len(lengths) == 0:
        say(figure, "There are no links.")
        return
    longest = search_range or float(lengths.max()) or 1.0
    edges = np.linspace(0, longest, int(np.clip(np.sqrt(len(lengths)), 10, 40)) + 1)
    axes = figure.add_subplot(yscale="log")
    counts = np.histogram(np.minimum(lengths, longest), edges)[0]
    axes.stairs(counts, edges, fill=True, color=BLUE, label="all")
    if doubtful is not None:
        wrong = np.histogram(np.minimum(doubtful, longest), edges)[0]
        axes.stairs(wrong, edges, fill=True, color=ORANGE, label="doubtful")
        axes.legend(loc="upper center", ncols=2, frameon=False, borderaxespad=0, borderpad=0)
    if search_range is not None:
        axes.axvline(search_range, color=MUTED, linestyle="--")
        axes.text(0.935, 0.97, "maximum jump", transform=axes.transAxes, va="top", rotation=90)
    axes.set(xlim=(0, 1.09 * longest), ylim=(0.7, 3 * counts.max()), ylabel="links")
    axes.set_xlabel(f"step length ({pretty(length_unit)})")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    plain_log_ticks(axes.yaxis)
    axes.yaxis.set_major_formatter("{x:,.10g}")
