"""Are the reported errors the right size?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.units import pretty
from .declaration import Question
from .options import Intervals
from .report import Report, untyped_report

if TYPE_CHECKING:
    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    brightness: str | None = None


def answer(tracks: Trajectories, options: Options) -> Report:
    import numpy as np
    import pandas as pd

    from ..analysis.checks.precision import adopting, doubt_of, rescaling
    from ..analysis.precision.error_models import compare, errors_by_brightness
    from ..analysis.precision.noise import fit_noise
    from ..plots import trust

    fit, comparison = (
        fit_noise(tracks, confidence=options.confidence),
        compare(tracks, options.brightness),
    )
    models, doubt, best = comparison.table(), doubt_of(comparison, fit), comparison.best
    gains = models["log_likelihood"] - models["log_likelihood"].iloc[0]
    names = models["model"].str.capitalize() + (
        " (" + models["feature"].astype("string") + ")"
    ).fillna("")
    lines = [
        f"{name}{', the best' * row.best}: ln L {gain:+,.0f}, median error {row.sigma:.3g} "
        f"{pretty(fit.unit)}, pooled D {row.D:.3g} {pretty(row.unit)}"
        for row, name, gain in zip(models.itertuples(), names, gains, strict=True)
    ]
    draw = partial(trust.noise, fit=fit, reported=np.sqrt(comparison.pieces.points.variance))
    if law := comparison.best_of("brightness"):
        draw = partial(
            trust.error_models,
            comparison=comparison,
            law=law,
            measured=errors_by_brightness(comparison, law),
        )
    remedy = rescaling(tracks, fit) if fit.determined else None
    if best.fit and (
        best.model == "brightness" or (best.model == "constant" and comparison.best_of("scaled"))
    ):
        remedy = adopting(best.fit)
    return untyped_report(
        pd.DataFrame([{name: value for name, value in asdict(fit).items() if name != "notes"}]),
        [*lines, *fit.notes, *comparison.notes, *([doubt.warning] if doubt else [])],
        draw,
        more_tables={"models": models},
        numbers={"scale": fit.scale, "sigma": fit.sigma},
        remedy=remedy,
    )


QUESTION = Question(
    "noise",
    "Check the errors",
    "Compare the reported errors with what the steps show, and with a law of brightness.",
    Options,
    answer,
    action="Fit the errors",
    remedy="Use the best errors",
    checked=False,
    rank=20,
)
