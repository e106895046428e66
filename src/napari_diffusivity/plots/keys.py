"""The key to a layer's colours: a labelled colour bar, or swatches. Canvas and figures share it."""

from dataclasses import dataclass
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ..base.arrays import Floats
from .colours import ColourScale
from .style import finish, plain_log_ticks

MOST_SWATCHES = 12


@dataclass(frozen=True)
class Key:
    """``colours`` run evenly between the ``limits``, or give one for each of the ``categories``."""

    label: str
    colours: tuple[tuple[float, ...], ...]
    limits: tuple[float, float] = (0, 1)
    log: bool = False
    categories: tuple[str, ...] = ()

    @classmethod
    def of_scale(cls, scale: ColourScale, label: str) -> "Key":
        return cls(
            label, tuple(map(tuple, scale.palette().tolist())), (scale.low, scale.high), log=True
        )

    def edges(self, count: int) -> Floats:
        return (np.geomspace if self.log else np.linspace)(*self.limits, count + 1)


def draw_key(axes: Axes, key: Key) -> None:
    """Upright, and without its label."""
    colours = np.array(key.colours)[:, None]
    if key.categories:
        names = key.categories[:MOST_SWATCHES]
        axes.imshow(colours[: len(names)], aspect="auto")
        axes.set_yticks(range(len(names)), [name[:18] for name in names], parse_math=False)
    else:
        axes.pcolormesh([0, 1], key.edges(len(colours)), colours, rasterized=True)
        axes.set(yscale="log" if key.log else "linear", ylim=key.limits)
        if key.log:
            plain_log_ticks(axes.yaxis)
        else:
            axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.set_xticks([])
    axes.yaxis.tick_right()


def key_image(key: Key, ink: str, paper: str, pixel_ratio: float) -> NDArray[np.uint8]:
    """The key as pixels for the canvas, cropped to its contents."""
    height = 0.22 * min(len(key.categories), MOST_SWATCHES) if key.categories else 1.5
    figure = Figure(figsize=(2, height + 0.9), dpi=100 * pixel_ratio)
    axes = figure.add_axes((0.05, 0.12 / (height + 0.9), 0.09, height / (height + 0.9)))
    draw_key(axes, key)
    axes.set_title(fill(key.label, 16), loc="left", parse_math=False)
    finish(figure, ink, paper, 9)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels, margin = np.asarray(canvas.buffer_rgba()), round(5 * pixel_ratio)
    rows, columns = np.nonzero((pixels != pixels[0, -1]).any(axis=2))
    return pixels[
        max(rows.min() - margin, 0) : rows.max() + margin,
        max(columns.min() - margin, 0) : columns.max() + margin,
    ].copy()


def keyed_histogram(figure: FigureBase, values: Floats, key: Key) -> None:
    """How many points have each colour. For categories, ``values`` are their indices."""
    axes, values = figure.add_subplot(), values[~np.isnan(values)]
    if key.categories:
        shown = range(min(len(key.categories), MOST_SWATCHES))
        axes.bar(
            shown, [np.count_nonzero(values == n) for n in shown], color=key.colours[: len(shown)]
        )
        axes.set_xticks(shown, [fill(key.categories[n], 10) for n in shown], parse_math=False)
    else:
        edges = key.edges(32)
        counts, _ = np.histogram(np.clip(values, *key.limits), edges)
        colours = np.array(key.colours)[np.linspace(0, len(key.colours) - 1, 32).astype(int)]
        axes.bar(edges[:-1], counts, np.diff(edges), align="edge", color=colours)
        axes.set(xscale="log" if key.log else "linear", xlim=key.limits)
        if key.log:
            plain_log_ticks(axes.xaxis)
    axes.set(xlabel=key.label, ylabel="localizations")
