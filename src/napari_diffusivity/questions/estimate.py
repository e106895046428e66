"""What is each track's D?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.errors import InputError
from ..base.quantities import Kind, Quantity
from ..base.units import pretty
from ..base.wording import counted, named, spoken
from .declaration import Question
from .options import Fitting, Option
from .report import Report, describe_D

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..base.arrays import Floats
    from ..plots.colours import ColourScale
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Fitting):
    keep: tuple[str, ...] = Option(
        "Add columns",
        "Also give each track's mean x, y or z, first time, or mean of a feature.",
        repeated=True,
    ).field(())
    show: str | None = Option(
        "Figure",
        "What the figure shows: histogram or tracks.",
        empty="tracks if there is a movie",
        saved=False,
    ).field()
    movie: str | None = Option(
        "Movie",
        "A TIFF or .npy movie to draw the tracks over.",
        empty="none",
        file=True,
        saved=False,
    ).field()
    threads: int | None = Option(
        "Threads", "How many cores to use.", empty="all", saved=False
    ).field()
    pixel_size: float | str | None = None


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.per_track import estimate
    from ..analysis.diffusion.pooled import estimate_pooled
    from ..analysis.fitting.curves import STATUSES

    fitting = {
        name: getattr(options, name) for name in ("confidence", "min_points", "method", "threads")
    }
    table = estimate(tracks, keep=_columns_to_keep(tracks, options.keep), **fitting)
    pooled = estimate_pooled(tracks, **fitting).iloc[0]
    found = table["status"].value_counts()
    counts = {status: int(found.get(status, 0)) for status in STATUSES}
    by_status = ", ".join(f"{n:,} {spoken(status)}" for status, n in counts.items() if n)
    low, median, high = table["D"].quantile([0.25, 0.5, 0.75])
    headline, context = f"{counted(len(table), 'track')}: {by_status or 'none'}.", []
    if table["D"].count():
        pooled_D = describe_D(pooled, options.confidence)
        context = [headline, f"Pooled D, as if all tracks shared one: {pooled_D}."]
        headline = (
            f"Median D {median:.3g} {pretty(tracks.unit)}; the middle half of the tracks lie from "
            f"{low:.3g} to {high:.3g}."
        )
    return Report(
        table,
        headline,
        context,
        [
            Quantity("n_points", "Localizations", Kind.COUNT, len(tracks.time)),
            Quantity("median_D", "Median D", Kind.D, median, tracks.unit, main=True),
        ],
        draw=_figure(tracks, table["D"].to_numpy(), options),
        scaled=True,
        details={
            "counts": counts,
            "pooled": {name: float(pooled[name]) for name in ("D", "D_low", "D_high")},
        },
    )


def _columns_to_keep(tracks: Trajectories, given: tuple[str, ...]) -> list[str]:
    """Each text is one column's name, or several names with commas between them."""
    from ..tracks.trajectories import origin_of

    features, names = origin_of(tracks).features, []
    for text in given:
        names += [text] if features is not None and text in features else text.split(",")
    return names


def _figure(tracks: Trajectories, D: Floats, options: Options) -> Callable[..., object]:
    """matplotlib is imported only if it is drawn."""
    if options.show not in (None, "histogram", "tracks"):
        raise InputError(f"{named('show')} must be histogram or tracks, not {options.show!r}.")

    def draw(figure: Figure, scale: ColourScale | None = None) -> object:
        from ..io.formats.movies import open_movie
        from ..io.layers.backdrop import backdrop_of_file
        from ..plots import distributions, picture

        if options.show == "histogram" or not (options.show or options.movie):
            return distributions.histogram(figure, D, tracks.unit, scale)
        backdrop = (
            backdrop_of_file(open_movie(Path(options.movie)), tracks, options.pixel_size)
            if options.movie
            else None
        )
        picture.coloured_by_D(figure, tracks, D, backdrop)
        return None

    return draw


QUESTION = Question(
    "estimate",
    "Estimate diffusion",
    "The maximum-likelihood D of each track, with its interval.",
    Options,
    answer,
    rank=0,
)
