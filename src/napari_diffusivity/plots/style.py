"""What all figures share: axes, themes and saving."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ..base.errors import InputError
from ..base.units import pretty
from ..io.transaction import transaction
from ..io.writing import check_figure_path
from .colours import N_COLOURS, ColourScale

Draw = Callable[[Figure], object]
Size = tuple[float, float]
# Both are legible on white and on napari's dark theme.
BLUE, ORANGE = "#3b8fd4", "#e8822a"
MUTED = "#8a8f98"
# Picks x and then y from a position, whose axes are z, y and x. In 1D it picks the only axis.
X_AND_Y = slice(None, -3, -1)
# More names than this cannot be read along an axis, and more letters must stand upright.
MAX_LABELS, MAX_LEVEL_LETTERS = 30, 45
# By the journal columns that a saved figure spans: its size in inches (85 or 175 mm wide), and the
# size of its text in points.
FIGURE_SIZES = {1: (85 / 25.4, 70 / 25.4), 2: (175 / 25.4, 105 / 25.4)}
FONT_SIZES = {1: 7, 2: 9}
DOTS_PER_INCH = 300


def D_label(unit: str) -> str:
    return f"D ({pretty(unit)})"


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 0.1, 1, 10: easier to read than powers, and quicker to draw."""
    low, high = sorted(axis.get_view_interval())
    decades = np.log10(high / low)
    locator = LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1,), numticks=6)
    axis.set_major_locator(MaxNLocator(4) if decades < 0.6 else locator)
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))


def name_places(axes: Axes, names: list[object]) -> None:
    """Label the positions 0, 1, 2 and so on of the x axis."""
    every = len(names) // MAX_LABELS + 1
    labels = [drawable(shortened(name)) for name in names[::every]]
    rotation = 90 if sum(map(len, labels)) > MAX_LEVEL_LETTERS else 0
    axes.set_xticks(range(0, len(names), every), labels, rotation=rotation, parse_math=False)
    axes.set_xlim(-0.6, len(names) - 0.4)


def shortened(name: object, most: int = 20) -> str:
    """A user's name for something, cut in the middle so that it cannot crowd out the plot.

    >>> shortened("a very long name of cell 12", 11)
    'a ver…ll 12'
    """
    text, half = str(name), (most - 1) // 2
    return text if len(text) <= most else f"{text[:half]}…{text[-half:]}"


def drawable(text: str) -> str:
    """Letters that the font lacks are spelt as escapes, where they would all be the same box."""
    known = get_font(findfont(FontProperties())).get_char_index
    return "".join(c if known(ord(c)) or c == "\n" else ascii(c)[1:-1] for c in text)


def colour_strip(axes: Axes, scale: ColourScale, low: float, high: float, label: str) -> None:
    """A horizontal colour bar over this range of values."""
    edges = np.geomspace(low, high, N_COLOURS + 1)
    axes.pcolormesh(edges, [0, 1], scale.colours(edges[1:])[None], rasterized=True)
    axes.set(xscale="log", xlim=(low, high), yticks=[], xlabel=label)
    plain_log_ticks(axes.xaxis)


def say(figure: FigureBase, message: str) -> None:
    figure.text(0.5, 0.5, message, ha="center", va="center", parse_math=False)


def finish(figure: Figure, ink: str, paper: str, font_size: float) -> None:
    """Give a drawn figure its theme."""
    figure.set_facecolor(paper)
    for axes in figure.axes:
        axes.set_facecolor(paper)
        axes.tick_params(which="both", colors=ink, labelsize=font_size)
        for side, spine in axes.spines.items():
            spine.set(color=ink, visible=side not in ("top", "right"))
        titles = [child for child in axes.get_children() if isinstance(child, Text)]
        _style([*titles, axes.xaxis.label, axes.yaxis.label], ink, font_size)
        _style([axes.xaxis.offsetText, axes.yaxis.offsetText], ink, font_size)
    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        _style([legend.get_title(), *legend.get_texts()], ink, font_size)
    for part in (figure, *figure.subfigs):
        _style(part.texts, ink, font_size)


def _style(texts: Iterable[Text], ink: str, font_size: float) -> None:
    for text in texts:
        Text.set(text, color=ink, fontsize=font_size, parse_math=False)


def paper_figure(draw: Draw, size: Size | None = None, *, columns: int = 2) -> Figure:
    """Draw afresh on white, one or two journal columns wide, unless a size is given in inches."""
    if columns not in FIGURE_SIZES:
        raise InputError(f"A figure is 1 or 2 columns wide, not {columns!r}.")
    figure = Figure(figsize=size or FIGURE_SIZES[columns], dpi=DOTS_PER_INCH, layout="constrained")
    # Legends and tick locators take their spacing from the font size when they are made.
    with rc_context({"font.size": FONT_SIZES[columns]}):
        draw(figure)
    finish(figure, "black", "white", FONT_SIZES[columns])
    return figure


def editable_text() -> AbstractContextManager[None]:
    """While saving, keep text as text in an SVG, and embed TrueType fonts in a PDF."""
    return rc_context({"svg.fonttype": "none", "pdf.fonttype": 42})


def write_figure(draw: Draw, draft: Path, size: Size | None = None, *, columns: int = 2) -> None:
    """Write a `paper_figure` into a draft from a transaction."""
    figure = paper_figure(draw, size, columns=columns)
    with editable_text():
        figure.savefig(draft, dpi=DOTS_PER_INCH)


def save_figure(
    draw: Draw,
    path: Path,
    size: Size | None = None,
    *,
    columns: int = 2,
    inputs: Iterable[Path] = (),
) -> None:
    """Save one `paper_figure` by itself, unless that would replace one of ``inputs``."""
    check_figure_path(path)
    with transaction(inputs) as outputs, outputs.writing(path) as draft:
        write_figure(draw, draft, size, columns=columns)
