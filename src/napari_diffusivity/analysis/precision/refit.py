"""Put a fitted model of the localization precision to use."""

from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...base.notices import note
from ...base.units import pretty
from ...tracks.records import ErrorModel
from ...tracks.trajectories import Trajectories, calibration_of, changed
from .brightness import brightness_features


def fitted_model(tracks: Trajectories) -> ErrorModel | None:
    """The model of the precisions in use, unless the source gave them or the user scaled them."""
    calibration = calibration_of(tracks)
    return calibration.error_model if calibration.error_scale == 1 else None


def with_model(tracks: Trajectories, model: ErrorModel, description: str = "") -> Trajectories:
    """The tracks with this model's precisions. A "scaled" model multiplies those in use."""
    if model.model == "scaled":
        variance = tracks.variance * model.size**2
    else:
        brightness = np.ones(len(tracks.time))
        if model.feature is not None:
            features, reasons = brightness_features(tracks, model.feature)
            if not features:
                raise InputError(reasons[0])
            brightness = features[model.feature]
        variance = np.repeat(model.variance(brightness)[:, None], tracks.position.shape[1], axis=1)
    return changed(
        tracks,
        note(description or describe(model, tracks)),
        calibration=replace(calibration_of(tracks), error_model=model, error_scale=1.0),
        variance=variance,
    )


def rescaled(tracks: Trajectories, factor: float) -> Trajectories:
    """The tracks with a fitted factor on their precisions, or with that σ if they have none."""
    if not tracks.variance.any():
        return with_model(tracks, ErrorModel("constant", factor))
    calibration = calibration_of(tracks)
    model = calibration.error_model or ErrorModel("scaled", 1.0)
    in_use = model.size * calibration.error_scale
    model = replace(model, size=float(f"{in_use * factor:.3g}"), mark="")
    return changed(
        tracks,
        note(describe(model, tracks)),
        calibration=replace(calibration, error_model=model, error_scale=1.0),
        variance=tracks.variance * (model.size / in_use) ** 2,
    )


def describe(model: ErrorModel, tracks: Trajectories) -> str:
    size = f"{model.size:g} {pretty(calibration_of(tracks).length_unit)}"
    if model.model == "brightness":
        return (
            f"The precision was fitted as a function of {model.feature!r}: σ is {size} at its "
            f"median, and σ² falls as its power of {model.exponent:g}."
        )
    if model.model == "scaled":
        return f"The given precisions are multiplied by a fitted factor of {model.size:g}."
    return f"One localization precision was fitted to all tracks: σ = {size}."
