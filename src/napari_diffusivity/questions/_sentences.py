"""Phrases that the reports of several questions share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..base.notices import Fix, Notice, finding
from ..base.quantities import Kind, format_number, format_value
from ..base.units import pretty
from ..base.wording import by_interface

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.diffusion.peaks import Peaks
    from .options import Fitting

BOUND_FRACTION = Fix("Measure the bound fraction", question="spectrum")
ONE_D = (
    "A pooled D and its confidence interval assume that the tracks share one D. If they differ, it "
    "is an average weighted towards long tracks, and the interval is too narrow."
)


def use_spectrum() -> str:
    """What to do about a slow and a fast population."""
    where = by_interface(
        python=" with fit_spectrum", command=" with diffusivity spectrum", widget=""
    )
    return f"Measure the bound fraction and the free molecules' D{where}."


def describe_peaks(peaks: Peaks, unit: str) -> str:
    """To one digit, since the peaks are only roughly located."""
    slow, fast = (float(f"{D:.1g}") for D in (peaks.slow, peaks.fast))
    if peaks.slow_is_resolved:
        return f"D near {slow:g} and {fast:g} {pretty(unit)}"
    return f"D under {slow:g} and near {fast:g} {pretty(unit)}"


def two_populations(peaks: Peaks, unit: str) -> tuple[str, Notice]:
    """The headline and the finding that take the place of a D between two peaks."""
    advice = finding(f"No single D describes these tracks. {use_spectrum()}", BOUND_FRACTION)
    return f"Two populations, with {describe_peaks(peaks, unit)}", advice


def median_and_quartiles(values: pd.Series, kind: Kind, unit: str, how: str = "linear") -> str:
    """Such as "0.2 µm²/s (quartiles 0.1 to 0.35)". ``how`` is the quantiles' interpolation."""
    low, median, high = values.quantile([0.25, 0.5, 0.75], interpolation=how)
    if values.count() < 4:
        return format_value(median, kind, unit)
    quartiles = f"{format_number(low, kind)} to {format_number(high, kind)}"
    return f"{format_value(median, kind, unit)} (quartiles {quartiles.replace('inf', 'unbounded')})"


def how_D_was_fitted(options: Fitting) -> str:
    """The end of a methods sentence whose subject is one or more values of D."""
    model = "allowing for motion blur, gaps and the precision of each localization"
    if options.method == "dst":
        model = "allowing for motion blur and each track's mean precision, on tracks without gaps"
    return (
        f"estimated by maximum likelihood for free diffusion, {model}, with "
        f"{100 * options.confidence:g} % likelihood-ratio confidence intervals."
    )
