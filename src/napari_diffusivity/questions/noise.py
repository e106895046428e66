"""Are the localization precisions right?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.notices import note
from ..base.quantities import Kind, Quantity, format_value
from ..base.units import pretty
from ..base.wording import counted
from .declaration import Question
from .diagnose import Diagnosed, verdict
from .options import Intervals
from .report import Report

if TYPE_CHECKING:
    import pandas as pd

    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Intervals, Diagnosed):
    pass


def answer(tracks: Trajectories, options: Options) -> Report:
    import numpy as np
    import pandas as pd

    from ..analysis.precision.error_models import compare, precision_by_brightness
    from ..analysis.precision.noise import fit_noise
    from ..plots import trust

    fit = fit_noise(tracks, confidence=options.confidence)
    comparison = compare(tracks, options.brightness)
    models, pieces = comparison.table(), comparison.pieces
    judgement, notices = verdict(tracks, options, "errors")
    notices += map(note, (*fit.notes, *comparison.notes))
    if len(pieces) < pieces.n_available:
        sampled = counted(len(pieces.rows), "point")
        notices.append(note(f"The models are compared on a random {sampled}."))
    draw = partial(trust.noise, fit=fit, in_use=np.sqrt(pieces.points.variance))
    if model := comparison.best_of("brightness"):
        measured = precision_by_brightness(comparison, model)
        draw = partial(trust.error_models, comparison=comparison, model=model, measured=measured)
    sigmas, scales = (fit.sigma_low, fit.sigma_high), (fit.scale_low, fit.scale_high)
    sigma = Quantity(
        "sigma", "Median precision σ", Kind.LENGTH, fit.sigma, fit.unit, *sigmas, main=True
    )
    headline = "The steps cannot tell the localization precision."
    if comparison.best is comparison.best_of("brightness"):
        best = models[models["best"]].iloc[0]
        median = format_value(best["sigma"], Kind.LENGTH, fit.unit)
        headline = f"The steps fit best with σ from {best['feature']!r}, median {median}."
    elif fit.determined:
        headline = f"The steps show a median σ of {sigma.describe(options.confidence)}."
    lines = [_describe(row, models["log_likelihood"][0], fit.unit) for _, row in models.iterrows()]
    return Report(
        pd.DataFrame([{name: value for name, value in asdict(fit).items() if name != "notes"}]),
        headline,
        [judgement, *lines],
        [Quantity("scale", "Factor on the precisions", Kind.NUMBER, fit.scale, "", *scales), sigma],
        notices,
        draw,
        more_tables={"models": models},
        method=(
            "The localization precision was estimated from the steps by maximum likelihood, "
            "allowing for any distribution of D across tracks."
        ),
    )


def _describe(row: pd.Series, reference: float, length_unit: str) -> str:
    """One row of the table of models. Its ln L is given as a gain over ``reference``."""
    feature = f" ({row['feature']})" if row["model"] == "brightness" else ""
    return (
        f"{row['model'].capitalize()}{feature}{', the best' if row['best'] else ''}: "
        f"ln L {row['log_likelihood'] - reference:+,.0f}, "
        f"median σ {row['sigma']:.3g} {pretty(length_unit)}, "
        f"pooled D {row['D']:.3g} {pretty(row['unit'])}"
    )


QUESTION = Question(
    "noise",
    "Check the precision",
    "Compare the localization precisions in use with what the steps show.",
    Options,
    answer,
    action="Fit the precision",
    checked=False,
    rank=101,
)
