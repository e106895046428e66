"""A PDF report: each page has a title, a figure and lines of text."""

import textwrap
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, SubFigure

from ..base.arrays import Floats, Ints
from ..base.notices import Level, Notice
from ..base.units import pretty
from .colours import ColourScale
from .distributions import histogram
from .style import drawable, finish

A4, LETTERS_PER_LINE, LINE_HEIGHT, MARGIN = (8.27, 11.69), 105, 0.015, 0.07
_WARNING = "#b34700"


class Report(ExitStack):
    """Pages go to the file as they are added, so memory does not grow with their number."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        # As TrueType, names can be searched for and copied.
        self.enter_context(rc_context({"pdf.fonttype": 42}))
        self._pdf = self.enter_context(PdfPages(path, metadata={"CreationDate": None}))

    def add(
        self, title: str, draw: Callable[[Any], object] | None, lines: Sequence[Notice]
    ) -> None:
        """Text that does not fit runs on to further pages."""
        rows = []
        for line in lines:
            prefix, colour = (
                ("Warning: ", _WARNING) if line.level is Level.WARNING else ("", "black")
            )
            wrapped = textwrap.wrap(drawable(prefix + line.text), LETTERS_PER_LINE)
            rows += [(part, colour) for part in wrapped]
        while True:
            figure, top = Figure(A4), 0.92
            if draw:
                # With no text, there is room for two rows of panels.
                top = _draw_on(figure, draw, 0.36 if lines else 0.6)
            heading = textwrap.fill(drawable(title), 70)
            figure.text(MARGIN, 0.965, heading, size=13, va="top", parse_math=False)
            n_rows = int((top - 0.04) / LINE_HEIGHT)
            for index, (text, colour) in enumerate(rows[:n_rows]):
                y = top - index * LINE_HEIGHT
                figure.text(MARGIN, y, text, size=9, color=colour, va="top", parse_math=False)
            self._pdf.savefig(figure)
            if not (rows := rows[n_rows:]):
                return
            draw = None


def _draw_on(figure: Figure, draw: Callable[[Any], object], height: float) -> float:
    """Returns where the text may start."""
    rest = 0.92 - height
    figure.subplots_adjust(0.12, 0.2, 0.95, 0.97, wspace=0.45, hspace=0.4)
    draw(figure.add_subfigure(figure.add_gridspec(3, height_ratios=(0.08, height, rest))[1]))
    finish(figure, "black", "white", 8)
    for artist in figure.findobj(lambda each: each.get_rasterized()):
        # matplotlib would hold every image until the file is closed.
        artist.set_rasterized(False)
    return rest - 0.01


def cell(
    figure: SubFigure,
    steps: Floats,
    step_D: Floats,
    D: Floats,
    sizes: Ints,
    unit: str,
    scale: ColourScale,
) -> None:
    """Tracks beside their histogram. ``sizes`` counts tracks drawn, all tracks, and axes."""
    left, right = figure.subfigures(1, 3, squeeze=False, width_ratios=(12, 1, 10))[0, ::2]
    axes, (n_drawn, n_tracks, n_axes) = (
        left.add_subplot(left.add_gridspec(left=0.24, right=1)[0]),
        sizes,
    )
    axes.add_collection(LineCollection(list(steps), colors=scale.colours(step_D), linewidths=0.5))
    axes.autoscale()
    axes.invert_yaxis()
    length = pretty(unit.split("^")[0])
    axes.set(xlabel=f"x ({length})", ylabel=f"y ({length})" if n_axes > 1 else "time")
    axes.set(title=f"{n_drawn:,} of {n_tracks:,} tracks", aspect="equal" if n_axes > 1 else "auto")
    axes.set_adjustable("datalim")
    histogram(right, D, unit, scale)
