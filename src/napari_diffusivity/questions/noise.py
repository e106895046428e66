"""Are the reported errors the right size?"""

from __future__ import annotations

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from .declaration import Question
from .options import Intervals
from .report import Report

if TYPE_CHECKING:
    from ..analysis.noise import NoiseFit
    from ..tracks.trajectories import Trajectories


def answer(tracks: Trajectories, options: Intervals) -> Report:
    import numpy as np
    import pandas as pd

    from ..analysis.noise import errors_are_off, fit_noise, warning_about
    from ..plots import trust

    fit = fit_noise(tracks, confidence=options.confidence)
    row = {name: value for name, value in asdict(fit).items() if name != "notes"}
    return Report(
        pd.DataFrame([row]),
        [*fit.notes, *([warning_about(fit)] if errors_are_off(fit) else [])],
        partial(trust.noise, fit=fit, reported=np.sqrt(tracks.variance)),
        numbers={"scale": fit.scale, "sigma": fit.sigma},
        remedy=correction(tracks, fit) if fit.determined else None,
    )


def correction(tracks: Trajectories, fit: NoiseFit) -> dict[str, Any]:
    """The changes to the settings that put a fit of these tracks' errors to use."""
    from ..tracks.trajectories import calibration_of

    if not tracks.variance.any():
        return {"sigma": float(f"{fit.sigma:.3g}"), "variance": None, "error_scale": None}
    return {"error_scale": float(f"{fit.scale * calibration_of(tracks).error_scale:.3g}")}


QUESTION = Question(
    "noise",
    "Check the errors",
    "Reported errors are often too small. This fits their size from the steps.",
    Intervals,
    answer,
    action="Fit the errors",
    remedy="Use these errors",
    needs_error_check=False,
    rank=20,
)
