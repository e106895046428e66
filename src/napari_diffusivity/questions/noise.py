"""Are the reported errors the right size?"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

from ..base.notices import note, warning
from ..base.quantities import Kind, Quantity
from ..base.units import pretty
from ..base.wording import counted
from .declaration import Question
from .options import Intervals
from .report import Report

if TYPE_CHECKING:
    import pandas as pd

    from ..tracks.trajectories import Trajectories


@dataclass(frozen=True, kw_only=True)
class Options(Intervals):
    brightness: str | None = None


def answer(tracks: Trajectories, options: Options) -> Report:
    import numpy as np
    import pandas as pd

    from ..analysis.checks.precision import adopting, doubt_of, rescaling
    from ..analysis.precision.error_models import compare, precision_by_brightness
    from ..analysis.precision.noise import fit_noise
    from ..plots import trust

    fit = fit_noise(tracks, confidence=options.confidence)
    comparison = compare(tracks, options.brightness)
    models, best, pieces = comparison.table(), comparison.best, comparison.pieces
    notices = [note(text) for text in (*fit.notes[1:], *comparison.notes)]
    if len(pieces) < pieces.n_available:
        sampled = counted(len(pieces.rows), "point")
        notices.append(note(f"The models are compared on a random {sampled}."))
    if doubt := doubt_of(comparison, fit):
        notices.append(warning(doubt.warning))
    draw = partial(trust.noise, fit=fit, reported=np.sqrt(pieces.points.variance))
    if model := comparison.best_of("brightness"):
        measured = precision_by_brightness(comparison, model)
        draw = partial(trust.error_models, comparison=comparison, model=model, measured=measured)
    remedy = rescaling(tracks, fit) if fit.determined else None
    if best.fit and (
        best.model == "brightness" or (best.model == "constant" and comparison.best_of("scaled"))
    ):
        remedy = adopting(best.fit)
    return Report(
        pd.DataFrame([{name: value for name, value in asdict(fit).items() if name != "notes"}]),
        fit.notes[0],
        [_describe(row, models["log_likelihood"][0], fit.unit) for _, row in models.iterrows()],
        [
            Quantity(
                "scale",
                "Factor on the precision",
                Kind.NUMBER,
                fit.scale,
                "",
                fit.scale_low,
                fit.scale_high,
            ),
            Quantity(
                "sigma",
                "Localization precision",
                Kind.LENGTH,
                fit.sigma,
                fit.unit,
                fit.sigma_low,
                fit.sigma_high,
                main=True,
            ),
        ],
        notices,
        draw,
        more_tables={"models": models},
        remedy=remedy,
    )


def _describe(row: pd.Series, reference: float, length_unit: str) -> str:
    """One row of the table of models. Its ln L is given as a gain over ``reference``."""
    feature = f" ({row['feature']})" if row["model"] == "brightness" else ""
    return (
        f"{row['model'].capitalize()}{feature}{', the best' if row['best'] else ''}: "
        f"ln L {row['log_likelihood'] - reference:+,.0f}, "
        f"median error {row['sigma']:.3g} {pretty(length_unit)}, "
        f"pooled D {row['D']:.3g} {pretty(row['unit'])}"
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
