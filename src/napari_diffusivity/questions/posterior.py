"""What is the best guess for a very short track?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.notices import note
from ..base.quantities import Kind, Quantity
from ..base.wording import counted
from ._sentences import median_and_quartiles, two_populations
from .declaration import Question
from .options import Intervals, Option
from .report import Features, Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories

LEANS_ON_PRIOR = (
    "Each track's D is its posterior geometric mean. It is never zero, and for a short track it "
    "depends on the prior."
)
PRIORS = {
    "population": "a smooth prior learnt from all tracks of the same recording",
    "reference": "a weakly informative reference prior",
}


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    prior: str = Option(
        "Prior",
        "population: learnt from these tracks. reference: assumes as little as it can.",
        choices=tuple(PRIORS),
        advanced=True,
    ).field("population")


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.peaks import two_peaks
    from ..analysis.diffusion.posterior import estimate_posterior
    from ..plots import distributions

    table = estimate_posterior(tracks, **asdict(options))
    fitted, headline = table["D"].dropna(), "No track has an estimate"
    notices = [note(LEANS_ON_PRIOR)]
    if peaks := two_peaks(tracks, fitted.index.to_numpy()):
        headline, advice = two_populations(peaks, tracks.unit)
        notices.append(advice)
    elif len(fitted):
        headline = f"Median D {median_and_quartiles(fitted, Kind.D, tracks.unit)}"
    median = Quantity("median_D", "Median D", Kind.D, fitted.median(), tracks.unit, main=True)
    columns = {f"posterior_{name}": table[name] for name in ("D", "D_low", "D_high")}
    return Report(
        table,
        headline,
        [f"From {counted(len(fitted), 'track')}, under the {options.prior} prior."],
        [median],
        notices,
        method="The diffusion coefficient D of each track was estimated as its posterior geometric "
        f"mean under {PRIORS.get(options.prior, 'a given prior')}, with "
        f"{100 * options.confidence:g} % credible intervals.",
        draw=partial(distributions.histogram, D=table["D"].to_numpy(), unit=tracks.unit),
        scaled=True,
        on_layer=Features(columns, "posterior_D"),
    )


QUESTION = Question(
    "posterior",
    "Posterior D",
    "A steadier D for short tracks, never zero, in the light of a prior.",
    Options,
    answer,
    action="Estimate the posterior",
    rank=70,
)
