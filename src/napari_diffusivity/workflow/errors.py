"""Fit the localization precision where the source has none, or the user prefers a model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..analysis.diffusion.pooled import estimate_pooled
from ..analysis.precision.brightness import brightness_features
from ..analysis.precision.refit import with_model
from ..base.errors import ColumnError, InputError
from ..base.notices import Fix, note, warning
from ..base.units import PIXEL, pretty, quantity
from ..base.wording import named
from ..io.calibration.uncertainty import how_to_supply
from ..io.columns.names import listed, split_name
from ..io.columns.source import Source
from ..questions.options import declared
from ..tracks.records import ErrorModel
from ..tracks.sorting import summed_squares
from ..tracks.trajectories import Trajectories, calibration_of, changed, usable_tracks
from .settings import Settings

ERROR_CHOICES = declared(Settings)["errors"].choices


def with_chosen_errors(
    build: Callable[[bool], tuple[Trajectories, bool]], source: Source, settings: Settings
) -> Trajectories:
    """The tracks with the precisions that the settings choose.

    ``build(True)`` gives the tracks with the source's precisions, and whether it has any.
    ``build(False)`` ignores them, so that rows whose precision is unusable are back in use.
    """
    choice = settings.errors
    if choice not in (None, *ERROR_CHOICES):
        raise InputError(
            f"{named('errors')} must be one of {listed(ERROR_CHOICES)}, not {choice!r}."
        )
    tracks, has_errors = build(choice not in ("constant", "brightness"))
    if not has_errors and choice in ("reported", "scaled"):
        raise ColumnError(
            f"{_no_column(source)}, so there are no {choice} precisions. {how_to_supply()}"
        )
    if has_errors and choice in (None, "reported"):
        return _scaled(tracks, settings.error_scale)
    fingerprint = _fingerprint(tracks, settings)
    recorded = _recorded(settings, fingerprint)
    fit, notes = (recorded, []) if recorded else _choose(tracks, choice, settings.brightness)
    if fit is None:
        return _scaled(changed(tracks, *map(note, notes)), settings.error_scale)
    if fit.model != "scaled" and has_errors:
        tracks, _ = build(False)
    tracks, fit = changed(tracks, *map(note, notes)), replace(fit, mark=fingerprint)
    if fit.model == "constant" and not recorded:
        chosen = choice == "constant" or has_errors
        why = "A constant precision was chosen" if chosen else _no_column(source)
        tracks = _with_one_sigma(tracks, fit, why)
    else:
        tracks = with_model(tracks, fit)
    return _scaled(tracks, settings.error_scale)


def _choose(
    tracks: Trajectories, choice: str | None, brightness: str | None
) -> tuple[ErrorModel | None, list[str]]:
    """The model, or None for the reported precisions, and notes. A constant has no size yet."""
    # These are slow to import, and most tracks have precisions.
    from ..analysis.precision.error_models import compare
    from ..analysis.precision.noise import fit_noise

    has_errors, constant = bool(tracks.variance.any()), ErrorModel("constant", 0)
    if choice == "constant" or len(usable_tracks(tracks, min_points=3)) == 0:
        if has_errors:
            return None, [
                "The tracks are too short to check the reported precisions, which stay in use."
            ]
        return constant, []
    notes: list[str] = []
    if choice != "scaled":
        features, notes = brightness_features(tracks, brightness)
        if choice == "brightness" and not (features or notes):
            notes = ["No feature gives the brightness."]
        if not features and not has_errors:
            return constant, notes
        comparison = compare(tracks, brightness)
        best = comparison.best_of(str(choice)) or comparison.best
        notes = comparison.notes
        if best.fit is None:
            return None, [*notes, "No fitted model clearly beats the reported precisions."]
        if best.model != "scaled":
            return best.fit, notes
    if not (fit := fit_noise(tracks)).determined:
        return None, [*notes, f"{fit.notes[0]} The reported precisions stay in use."]
    return ErrorModel("scaled", float(f"{fit.scale:.3g}")), notes


def _with_one_sigma(tracks: Trajectories, constant: ErrorModel, why: str) -> Trajectories:
    from ..analysis.precision.noise import fit_noise

    fit = fit_noise(tracks) if len(usable_tracks(tracks, min_points=3)) else None
    if fit is None or np.isinf(fit.sigma_high):
        raise ColumnError(
            f"{why}, and the tracks are too few or short to fit the precision. {how_to_supply()}"
        )
    # Rounded, so that the last digits of a machine's linear algebra cannot change a table.
    constant = replace(constant, size=float(f"{fit.sigma:.3g}"))
    limits = f"{fit.sigma_low:.3g} to {fit.sigma_high:.3g}"
    text = (
        f"{why}, so one σ was fitted to all tracks: {fit.sigma:.3g} {pretty(fit.unit)} "
        f"(95 % CI {limits}). Give {named('sigma')} if you know it."
    )
    if fit.determined:
        return with_model(tracks, constant, text)
    most, least = (
        estimate_pooled(with_model(tracks, replace(constant, size=sigma)))["D"].item()
        for sigma in (fit.sigma_low, fit.sigma_high)
    )
    # A precision that is unknown but far below the steps does not matter to D.
    if least >= most / 2:
        return with_model(tracks, constant, text)
    doubt = warning(
        f"The tracks are too few or short to fit the localization precision well. Any σ from "
        f"{limits} {pretty(fit.unit)} fits, which puts the pooled D anywhere from {least:.2g} to "
        f"{most:.2g} {pretty(tracks.unit)}. Give {named('sigma')}.",
        Fix("Enter the precision", ask_for="sigma"),
    )
    # With no fingerprint a replay fits it again, and so repeats the warning.
    return changed(with_model(tracks, replace(constant, mark=""), text), doubt)


def _no_column(source: Source) -> str:
    widths = [name for name in source.features if split_name(name)[0].startswith("sigma")]
    aside = f" ({listed(widths)} is usually the spot's width, so it is used only if named)"
    return f"No column gives the localization precision{aside if widths else ''}"


def _scaled(tracks: Trajectories, error_scale: float | None) -> Trajectories:
    if error_scale is None or (factor := quantity(error_scale, PIXEL, "error_scale")[0]) == 1:
        return tracks
    calibration = replace(calibration_of(tracks), error_scale=factor)
    notice = note(f"The precisions are multiplied by {factor:g}.")
    return changed(tracks, notice, calibration=calibration, variance=tracks.variance * factor**2)


def _fingerprint(tracks: Trajectories, settings: Settings) -> str:
    """A text that changes with whatever a fit depends on, but not with the last digits."""
    squares = summed_squares(tracks.bounds, tracks.time, tracks.position)[usable_tracks(tracks)]
    features = brightness_features(tracks, settings.brightness)[0]
    sums = [
        squares.sum(),
        tracks.variance.sum(),
        np.mean(tracks.exposure),
        *map(np.nansum, features.values()),
    ]
    return " ".join(
        [str(settings.errors), *features, str(len(tracks.time)), *(f"{x:.5g}" for x in sums)]
    )


def _recorded(settings: Settings, fingerprint: str) -> ErrorModel | None:
    """The fit in a settings file, if it was made for these very tracks."""
    if not settings.fitted_errors or settings.fitted_errors.get("mark") != fingerprint:
        return None
    try:
        fit = ErrorModel(**settings.fitted_errors)
        in_range = fit.size >= 0 and fit.exponent >= 0 and fit.median > 0
        if in_range and fit.model in ("scaled", "constant", "brightness"):
            return fit
    except TypeError:
        pass
    raise InputError(f"In the settings, the fitted precision cannot be {settings.fitted_errors!r}.")
