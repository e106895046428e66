"""A PDF document of text, tables and rows of figures, which flow from page to page."""

import gc
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from matplotlib import rc_context
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from ..base.arrays import Floats, Ints
from ..base.units import pretty
from .colours import ColourScale
from .style import MUTED, drawable, editable_text, finish

# An A4 page. All lengths here are in inches.
WIDTH, HEIGHT, MARGIN = 8.27, 11.69, 0.6
TEXT_WIDTH = WIDTH - 2 * MARGIN
FIGURE_FONT_SIZE = 8
# The mean width of a letter of DejaVu Sans, with some to spare, and the distance between lines,
# as fractions of the font size.
LETTER_WIDTH, BOLD_LETTER_WIDTH, LINE_SPACING = 0.54, 0.62, 1.35

Draw = Callable[[FigureBase], object]


@dataclass(frozen=True)
class Style:
    """``size`` is in points."""

    size: float = 9
    colour: str = "black"
    bold: bool = False

    @property
    def line_height(self) -> float:
        return LINE_SPACING * self.size / 72

    def wrap(self, text: str, width: float) -> list[str]:
        letter = (BOLD_LETTER_WIDTH if self.bold else LETTER_WIDTH) * self.size / 72
        # A number stays on one line with its per cent sign, and a symbol with its value.
        joined = re.sub(r" (?=[%=<])|(?<=[=<]) ", "\N{NO-BREAK SPACE}", drawable(text))
        return textwrap.wrap(joined, int(width / letter))


TITLE, HEADING, STRONG = Style(17, bold=True), Style(11, bold=True), Style(bold=True)
BODY, SMALL, SMALL_STRONG = Style(), Style(8, "#404040"), Style(8, bold=True)
WARNING = Style(8, "#b34700")
Paragraph = tuple[str, Style]


class Document:
    """Get one from `document`. Each page is written once it is full, so memory stays level."""

    def __init__(self, pdf: PdfPages) -> None:
        self._pdf = pdf
        # What is on this page so far, with each thing's distance from the top.
        self._texts: list[tuple[float, float, str, Style]] = []
        self._figures: list[tuple[float, float, Sequence[Draw | None], Sequence[float]]] = []
        self._rules: list[float] = []
        self._y = MARGIN

    def keep_together(self, height: float) -> None:
        """Start a new page unless this much still fits."""
        if self._y + height > HEIGHT - MARGIN:
            self.end_page()

    def heading(self, text: str) -> None:
        self._y += 0.1
        self.keep_together(0.8)
        self.paragraph(text, HEADING)

    def paragraph(self, text: str, style: Style = BODY) -> None:
        for line in style.wrap(text, TEXT_WIDTH):
            self.keep_together(style.line_height)
            self._texts.append((MARGIN, self._y, line, style))
            self._y += style.line_height
        self._y += 0.4 * style.line_height

    def rule(self) -> None:
        self._rules.append(self._y)
        self._y += 0.05

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], widths: Sequence[float]
    ) -> None:
        """``widths`` are the columns' fractions of the page's text."""
        needs_header = True
        for row in rows:
            # There must be room for a header and a row of a few lines.
            self.keep_together(0.7)
            if needs_header or self._y == MARGIN:
                self._table_row(header, widths, SMALL_STRONG)
                self.rule()
                needs_header = False
            self._table_row(row, widths, Style(8))
        self._y += 0.12

    def figures(
        self,
        draws: Sequence[Draw | None],
        height: float,
        widths: Sequence[float],
        beside: Sequence[Paragraph] = (),
    ) -> None:
        """A row of figures. The paragraphs ``beside`` them take the place of a first None."""
        wrapped = [(style.wrap(text, widths[0] * TEXT_WIDTH), style) for text, style in beside]
        needed = max(height, sum(len(lines) * style.line_height for lines, style in wrapped))
        self.keep_together(needed)
        self._figures.append((self._y, height, draws, widths))
        y = self._y
        for lines, style in wrapped:
            self._place(MARGIN, y, lines, style)
            y += len(lines) * style.line_height
        self._y += needed + 0.08

    def end_page(self) -> None:
        if not self._texts and not self._figures:
            return
        page = Figure((WIDTH, HEIGHT), layout="constrained")
        self._draw_figures(page)
        finish(page, "black", "white", FIGURE_FONT_SIZE)
        for artist in page.findobj(lambda each: each.get_rasterized()):
            # matplotlib would hold every image until the file is closed.
            artist.set(rasterized=False, edgecolor="face")
        number = (WIDTH - MARGIN, HEIGHT - 0.45, str(self._pdf.get_pagecount() + 1), SMALL)
        for x, y, line, style in (*self._texts, number):
            font = {"size": style.size, "color": style.colour, "parse_math": False}
            baseline = 1 - (y + style.size / 72) / HEIGHT
            page.text(x / WIDTH, baseline, line, font, weight="bold" if style.bold else "normal")
        for y in self._rules:
            ends = [MARGIN / WIDTH, 1 - MARGIN / WIDTH]
            page.add_artist(Line2D(ends, [1 - y / HEIGHT] * 2, color=MUTED, linewidth=0.5))
        self._pdf.savefig(page)
        self._texts, self._figures, self._rules, self._y = [], [], [], MARGIN
        # Figures hold reference cycles, so only the garbage collector frees their memory.
        del page
        gc.collect()

    def _table_row(self, row: Sequence[str], widths: Sequence[float], style: Style) -> None:
        cells = [style.wrap(t, w * TEXT_WIDTH - 0.08) for t, w in zip(row, widths, strict=True)]
        for index, lines in enumerate(cells):
            self._place(MARGIN + sum(widths[:index]) * TEXT_WIDTH, self._y, lines, style)
        self._y += max(map(len, cells)) * style.line_height + 0.03

    def _place(self, x: float, y: float, lines: Sequence[str], style: Style) -> None:
        self._texts += [(x, y + k * style.line_height, line, style) for k, line in enumerate(lines)]

    def _draw_figures(self, page: Figure) -> None:
        """Cut the page into strips, of which every second one holds a row of figures."""
        edges = [
            0.0,
            *(y for top, height, *_ in self._figures for y in (top, top + height)),
            HEIGHT,
        ]
        heights = [bottom - top for top, bottom in pairwise(edges)]
        strips = page.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        for strip, (_, _, draws, widths) in zip(strips[1::2], self._figures, strict=True):
            ratios = [MARGIN, *(width * TEXT_WIDTH for width in widths), MARGIN]
            parts = strip.subfigures(1, len(ratios), width_ratios=ratios)[1:-1]
            for part, draw in zip(parts, draws, strict=True):
                if draw:
                    draw(part)


@contextmanager
def document(path: Path) -> Iterator[Document]:
    with (
        editable_text(),
        rc_context({"font.size": FIGURE_FONT_SIZE}),
        PdfPages(path, metadata={"CreationDate": None}) as pdf,
    ):
        pages = Document(pdf)
        yield pages
        pages.end_page()


def cell_tracks(
    figure: FigureBase, steps: Floats, step_D: Floats, sizes: Ints, unit: str, scale: ColourScale
) -> None:
    """Steps coloured by their track's D. ``sizes`` counts tracks drawn, all tracks, and axes."""
    axes, (n_drawn, n_tracks, n_axes) = figure.add_subplot(), sizes
    axes.add_collection(LineCollection(list(steps), colors=scale.colours(step_D), linewidths=0.5))
    axes.autoscale()
    axes.invert_yaxis()
    length = pretty(unit.split("^")[0])
    axes.set(xlabel=f"x ({length})", ylabel=f"y ({length})" if n_axes > 1 else "time")
    axes.set(title=f"{n_drawn:,} of {n_tracks:,} tracks", aspect="equal" if n_axes > 1 else "auto")
    axes.set_adjustable("datalim")
