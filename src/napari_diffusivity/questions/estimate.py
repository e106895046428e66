"""What is each track's D?"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..base.errors import InputError
from ..base.notices import note
from ..base.quantities import Kind, Quantity
from ..base.wording import counted, named, spoken
from ._sentences import (
    ONE_D,
    how_D_was_fitted,
    median_and_quartiles,
    two_populations,
)
from .declaration import Question
from .options import Fitting, Option
from .report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..analysis.diffusion.peaks import Peaks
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
        "A movie to draw the tracks over.",
        empty="none",
        file=True,
        saved=False,
    ).field()
    threads: int | None = Option(
        "Threads", "How many cores to use.", empty="all", saved=False, advanced=True
    ).field()
    pixel_size: float | str | None = None
    channel: int | None = None
    position: int | None = None


def answer(tracks: Trajectories, options: Options) -> Report:
    import numpy as np

    from ..analysis.diffusion.peaks import two_peaks
    from ..analysis.diffusion.per_track import estimate
    from ..analysis.diffusion.pooled import estimate_pooled
    from ..analysis.fitting.curves import STATUSES

    fitting = {
        name: getattr(options, name) for name in ("confidence", "min_points", "method", "threads")
    }
    table = estimate(tracks, keep=_columns_to_keep(tracks, options.keep), **fitting)
    # With no tracks there is no pooled row, and reindexing gives one of NaN.
    row = estimate_pooled(tracks, **fitting).reindex([0]).iloc[0]
    pooled = {name: float(row[name]) for name in ("D", "D_low", "D_high")}
    found = table["status"].value_counts()
    counts = {status: int(found.get(status, 0)) for status in STATUSES}
    by_status = ", ".join(f"{n:,} {spoken(status)}" for status, n in counts.items() if n)
    context = [f"{counted(len(table), 'track')}: {by_status or 'none'}."]
    fitted = np.flatnonzero(table["D"].notna())
    peaks, rests_on = two_peaks(tracks, fitted), f"From {counted(len(fitted), 'track')}"
    if len(fitted) == 0:
        headline = "No track has an estimate"
        notice = note(f"A track needs {options.min_points} points or more, at different times.")
    elif peaks:
        headline, notice = two_populations(peaks, tracks.unit)
        context.insert(0, f"{rests_on}.")
    else:
        pooled_D = Quantity("D", "D", Kind.D, row["D"], tracks.unit, row["D_low"], row["D_high"])
        headline, notice = f"Pooled D {pooled_D.describe(options.confidence)}", note(ONE_D)
        median = median_and_quartiles(table["D"], Kind.D, tracks.unit)
        context.insert(0, f"{rests_on}; their median D is {median}.")
    median_D = table["D"].dropna().median()
    return Report(
        table,
        headline,
        context,
        [
            Quantity("n_points", "Localizations", Kind.COUNT, len(tracks.time)),
            Quantity("median_D", "Median D", Kind.D, median_D, tracks.unit, main=True),
        ],
        [notice],
        _figure(tracks, table["D"].to_numpy(), peaks, options),
        scaled=True,
        details={"counts": counts, "pooled": pooled},
        method=f"The diffusion coefficient D of each track with at least {options.min_points} "
        f"localizations, and a pooled D of all those tracks, were {how_D_was_fitted(options)}",
    )


def _columns_to_keep(tracks: Trajectories, given: tuple[str, ...]) -> list[str]:
    """Each text is one column's name, or several names with commas between them."""
    from ..tracks.trajectories import origin_of

    features, names = origin_of(tracks).features, []
    for text in given:
        names += [text] if features is not None and text in features else text.split(",")
    return names


def _figure(
    tracks: Trajectories, D: Floats, peaks: Peaks | None, options: Options
) -> Callable[..., object]:
    """matplotlib is imported only if it is drawn."""
    if options.show not in (None, "histogram", "tracks"):
        raise InputError(f"{named('show')} must be histogram or tracks, not {options.show!r}.")

    def draw(figure: Figure, scale: ColourScale | None = None) -> object:
        from ..io.layers.backdrop import backdrop_of_file
        from ..io.movies.opening import open_movie
        from ..plots import distributions, picture

        if options.show == "histogram" or not (options.show or options.movie):
            return distributions.histogram(figure, D, tracks.unit, scale, peaks)
        backdrop = None
        if options.movie:
            movie = open_movie(options.movie, channel=options.channel, position=options.position)
            backdrop = backdrop_of_file(movie, tracks, options.pixel_size or movie.pixel_size)
        picture.coloured_by_D(figure, tracks, D, backdrop)
        return None

    return draw


QUESTION = Question(
    "estimate",
    "Estimate diffusion",
    "The maximum-likelihood D of each track, with its confidence interval.",
    Options,
    answer,
    rank=0,
)
