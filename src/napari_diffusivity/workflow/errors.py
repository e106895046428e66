"""The errors where the source has none, or wrong ones."""

from dataclasses import replace

import numpy as np

from ..analysis.noise import NoiseFit, errors_are_off, fit_noise, warning_about
from ..analysis.pooled import estimate_pooled
from ..base.errors import ColumnError, InputError
from ..base.units import PIXEL, pretty, quantity
from ..base.wording import named
from ..io.calibration.uncertainty import how_to_supply
from ..io.columns.names import listed, split_name
from ..io.columns.source import Source
from ..tracks.trajectories import Trajectories, calibration_of, changed, usable_tracks


def with_scaled_errors(tracks: Trajectories, error_scale: float) -> Trajectories:
    factor, _ = quantity(error_scale, PIXEL, "error_scale")
    if factor == 1:
        return tracks
    note = f"The errors are multiplied by {factor:g}."
    calibration = replace(calibration_of(tracks), error_scale=factor)
    return changed(tracks, note, calibration=calibration, variance=tracks.variance * factor**2)


def with_fitted_error(tracks: Trajectories, source: Source) -> Trajectories:
    def with_sigma(sigma: float, note: str = "") -> Trajectories:
        return changed(tracks, note, variance=np.full(tracks.variance.shape, sigma**2))

    missing = "No error column was found"
    if widths := [n for n in source.features if split_name(n)[0].startswith("sigma")]:
        missing += f" ({listed(widths)} is usually the spot's width, so it is used only if named)"
    refusal = ColumnError(
        f"{missing}, and the tracks are too few or short to fit one. {how_to_supply()}"
    )
    if len(usable_tracks(tracks, min_points=3)) == 0:
        raise refusal
    fit = fit_noise(tracks)
    if not fit.determined:
        # An error that is unknown but far below the steps does not matter to D.
        limits = (fit.sigma_low, fit.sigma_high)
        if np.isinf(fit.sigma_high):
            raise refusal
        most, least = (estimate_pooled(with_sigma(sigma))["D"].iloc[0] for sigma in limits)
        if least < most / 2:
            raise refusal
    return with_sigma(
        # Rounded, so that the last digits of a machine's linear algebra cannot change a table.
        float(f"{fit.sigma:.3g}"),
        f"{missing}, so one sigma was fitted to all tracks: {fit.sigma:.3g} {pretty(fit.unit)} "
        f"({fit.sigma_low:.3g} to {fit.sigma_high:.3g}). Give {named('sigma')} if you know it.",
    )


def suspicious_errors(tracks: Trajectories) -> NoiseFit | None:
    """The fit of the errors, if it shows that those reported are off."""
    if not tracks.variance.any() or len(usable_tracks(tracks, min_points=3)) == 0:
        return None
    try:
        fit = fit_noise(tracks)
    except InputError:  # Nothing moves, so there is nothing to compare the errors with.
        return None
    return fit if errors_are_off(fit) else None


def with_warning_of(fit: NoiseFit | None, tracks: Trajectories) -> Trajectories:
    """``fit`` is what `suspicious_errors` found."""
    return changed(tracks, warning_about(fit)) if fit else tracks
