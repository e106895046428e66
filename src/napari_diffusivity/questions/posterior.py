"""What is the best guess for a very short track?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.quantities import Kind, Quantity
from ..base.wording import counted
from .declaration import Question
from .options import Intervals, Option
from .report import Features, Report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    prior: str = Option(
        "Prior",
        "population: learnt from these tracks. reference: assumes as little as it can.",
        choices=("population", "reference"),
    ).field("population")


def answer(tracks: Trajectories, options: Options) -> Report:
    from ..analysis.diffusion.posterior import estimate_posterior
    from ..plots import distributions

    table = estimate_posterior(tracks, **asdict(options))
    headline = (
        f"D is the posterior geometric mean of {counted(int(table['D'].count()), 'track')}, under "
        f"the {options.prior} prior. It is never zero, and for a short track it leans on the prior."
    )
    median = float(table["D"].median())
    columns = {f"posterior_{name}": table[name] for name in ("D", "D_low", "D_high")}
    return Report(
        table,
        headline,
        quantities=[Quantity("median_D", "Median D", Kind.D, median, tracks.unit, main=True)],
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
    rank=30,
)
