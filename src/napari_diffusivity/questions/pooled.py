"""What one D explains all tracks, or each group of them?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.notices import Notice, finding, note
from ..base.quantities import Kind, format_value
from ..base.wording import counted
from ._sentences import BOUND_FRACTION, ONE_D, describe_peaks, how_D_was_fitted, use_spectrum
from .declaration import Question
from .options import Fitting, Option
from .report import MOST_LISTED, D_quantities, Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Fitting):
    by: str | None = Option(
        "Group by", "A column that groups the tracks.", empty="all as one", feature=True
    ).field()


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.pooled import estimate_pooled
    from ..plots import distributions

    table = estimate_pooled(tracks, **asdict(options))
    quantities, fitted = D_quantities(table, "group"), table["D"].dropna()
    context = [f"From {counted(int(table['n_tracks'].sum()), 'track')}."]
    if fitted.empty:
        headline = "No track has an estimate"
    elif len(table) == 1:
        headline = f"Pooled D {quantities[0].describe(options.confidence)}"
    else:
        span = f"{fitted.min():.3g} to {format_value(fitted.max(), Kind.D, tracks.unit)}"
        headline = f"Pooled D from {span} in {counted(len(fitted), 'group')}"
        context += [
            f"{each.group}, {counted(n_tracks, 'track')}: {each.describe(options.confidence)}."
            for each, n_tracks in zip(quantities[:MOST_LISTED], table["n_tracks"], strict=False)
        ]
    whose = "all tracks" if options.by is None else "each group of tracks"
    return Report(
        table,
        headline,
        context,
        quantities,
        [*_mixtures(tracks, options), note(ONE_D)],
        partial(distributions.intervals, table=table, label="group"),
        method=f"Using the tracks with at least {options.min_points} localizations, one diffusion "
        f"coefficient D for {whose} was {how_D_was_fitted(options)}",
    )


def _mixtures(tracks: Trajectories, options: Options) -> list[Notice]:
    """A finding for the first group whose pooled D lies between two clear peaks."""
    from ..analysis.diffusion.peaks import two_peaks
    from ..analysis.diffusion.pooled import group_of_tracks
    from ..tracks.trajectories import usable_tracks

    usable = usable_tracks(tracks, options.min_points)
    groups = group_of_tracks(tracks, options.by).iloc[usable]
    for name, members in groups.groupby(groups.to_numpy()).indices.items():
        if peaks := two_peaks(tracks, usable[members]):
            whose = "The tracks" if options.by is None else f"The tracks of group {name}"
            text = (
                f"{whose} form two populations, with {describe_peaks(peaks, tracks.unit)}, so "
                f"their pooled D describes neither. {use_spectrum()}"
            )
            return [finding(text, BOUND_FRACTION)]
    return []


QUESTION = Question(
    "pooled", "Pooled D", "One D for all tracks, or for each group.", Options, answer, rank=25
)
