"""Fit the localization precision where the source has none, or the user prefers a model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..analysis.diffusion.pooled import estimate_pooled
from ..analysis.precision.brightness import brightness_features
from ..analysis.precision.refit import with_model
from ..base.errors import ColumnError, InputError
from ..base.notices import note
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
    description = ""
    if fit.model == "constant" and not recorded:
        fit, description = _one_sigma(tracks, source, chosen=choice == "constant" or has_errors)
    tracks = with_model(
        changed(tracks, *map(note, notes)), replace(fit, mark=fingerprint), description
    )
    return _scaled(tracks, settings.error_scale)


def _choose(
    tracks: Trajectories, choice: str | None, brightness: str | None
) -> tuple[ErrorModel | None, list[str]]:
    """The model, or None for the reported precisions, and notes. `_one_sigma` sizes a constant."""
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


def _one_sigma(tracks: Trajectories, source: Source, *, chosen: bool) -> tuple[ErrorModel, str]:
    from ..analysis.precision.noise import fit_noise

    why = "A constant precision was chosen" if chosen else _no_column(source)
    refusal = ColumnError(
        f"{why}, and the tracks are too few or short to fit the precision. {how_to_supply()}"
    )
    if len(usable_tracks(tracks, min_points=3)) == 0:
        raise refusal
    fit = fit_noise(tracks)
    if not fit.determined:
        # A precision that is unknown but far below the steps does not matter to D.
        if np.isinf(fit.sigma_high):
            raise refusal
        most, least = (
            estimate_pooled(changed(tracks, variance=np.full(tracks.variance.shape, sigma**2)))[
                "D"
            ].iloc[0]
            for sigma in (fit.sigma_low, fit.sigma_high)
        )
        if least < most / 2:
            raise refusal
    text = (
        f"{why}, so one σ was fitted to all tracks: {fit.sigma:.3g} {pretty(fit.unit)} "
        f"(95 % CI {fit.sigma_low:.3g} to {fit.sigma_high:.3g}). Give "
        f"{named('sigma')} if you know it."
    )
    # Rounded, so that the last digits of a machine's linear algebra cannot change a table.
    return ErrorModel("constant", float(f"{fit.sigma:.3g}")), text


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
