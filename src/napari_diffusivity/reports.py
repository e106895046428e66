"""Each analysis as tables, a summary and a figure, for the commands and the panels alike."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .analysis.changes import find_changes
from .analysis.drift import fit_drift
from .analysis.goodness import FLAG_LEVEL, HINTS, MIN_POINTS, check_fit
from .analysis.maps import map_diffusion
from .analysis.noise import fit_noise
from .analysis.pooled import estimate_pooled
from .analysis.populations import fit_populations
from .analysis.positions import true_positions
from .analysis.posterior import estimate_posterior
from .errors import counted
from .io.regions import estimate_regions
from .pipeline import Result, describe_D
from .plots import distributions, places, trust
from .plots.colours import ColourScale
from .trajectories import Trajectories
from .units import pretty

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Report:
    """``details`` go into the settings file, and ``value`` is what the analysis returned."""

    name: str
    table: pd.DataFrame
    summary: list[str]
    draw: Callable[["Figure"], Any] | None
    details: dict[str, Any] = field(default_factory=dict)
    more_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    value: Any = None


def estimate_report(result: Result) -> Report:
    D, unit = result.table["D"].to_numpy(), result.tracks.unit
    pooled = {name: float(result.pooled[name]) for name in ("D", "D_low", "D_high")}
    draw = partial(distributions.histogram, D=D, unit=unit, scale=ColourScale.around(D))
    details = {"counts": result.counts, "pooled": pooled}
    return Report("estimate", result.table, result.summary(), draw, details)


def pooled_report(tracks: Trajectories, by: str | None, **options: Any) -> Report:
    table = estimate_pooled(tracks, by=by, **options)
    draw = partial(distributions.intervals, table=table, label="group")
    return Report("pooled", table, [], draw, {"by": by})


def positions_report(tracks: Trajectories, D: float | None) -> Report:
    summary = [f"Lengths are in {pretty(tracks._length_unit)}, times in {tracks._time_unit}."]
    return Report("positions", true_positions(tracks, D=D), summary, None, {"D": D})


def noise_report(tracks: Trajectories, confidence: float) -> Report:
    fit = fit_noise(tracks, confidence=confidence)
    row = {name: value for name, value in asdict(fit).items() if name != "notes"}
    draw = partial(trust.noise, fit=fit, reported=np.sqrt(tracks.variance))
    return Report("noise", pd.DataFrame([row]), list(fit.notes), draw, value=fit)


def fit_report(tracks: Trajectories) -> Report:
    table = check_fit(tracks)
    found, tested = table["hint"].value_counts(), table[table["p_value"].notna()]
    flagged = int((tested["p_value"] < FLAG_LEVEL).sum())
    kinds = ", ".join(f"{found.get(hint, 0):,} {hint}" for hint in HINTS[:3])
    summary = [
        f"{flagged:,} of {counted(len(tested), 'tested track')} have p < {FLAG_LEVEL}: {kinds}. "
        f"Free diffusion alone would give up to {FLAG_LEVEL * len(tested):,.0f}.",
        f"Tracks of under {MIN_POINTS} points are not tested ({len(table) - len(tested):,} here). "
        f"Under 20 points ({int((tested['n_points'] < 20).sum()):,} more), only gross departures "
        "show, so passing says little.",
    ]
    return Report("check", table, summary, partial(trust.p_values, p=tested["p_value"].to_numpy()))


def drift_report(tracks: Trajectories, min_tracks: int) -> Report:
    drift = fit_drift(tracks, min_tracks=min_tracks)
    before, after = (estimate_pooled(each)["D"].iloc[0] for each in (tracks, drift.tracks))
    summary = [
        drift.tracks.notes[-1],
        f"Pooled D goes from {before:.3g} to {after:.3g} {pretty(tracks.unit)}.",
    ]
    draw = partial(trust.drift, table=drift.table, tracks=tracks)
    return Report("drift", drift.table, summary, draw, {"min_tracks": min_tracks})


def posterior_report(
    tracks: Trajectories, prior: str, confidence: float, scale: ColourScale | None = None
) -> Report:
    table = estimate_posterior(tracks, prior=prior, confidence=confidence)
    D = table["D"].to_numpy()
    summary = [
        f"D is the posterior geometric mean of {counted(int(table['D'].count()), 'track')}, under "
        f"the {prior} prior. It is never zero, and for a short track it leans on the prior."
    ]
    scale = scale or ColourScale.around(D)
    draw = partial(distributions.histogram, D=D, unit=tracks.unit, scale=scale)
    return Report("posterior", table, summary, draw, {"prior": prior})


def populations_report(tracks: Trajectories, n_states: int | None, confidence: float) -> Report:
    found = fit_populations(tracks, n_states=n_states, confidence=confidence)
    summary = [f"{counted(found.n_states, 'state')}, {'as given' if n_states else 'by BIC'}:"]
    summary += [
        f"{100 * state['fraction']:.1f} % of tracks ({100 * state['fraction_low']:.1f} to "
        f"{100 * state['fraction_high']:.1f}) at {describe_D(state, confidence)}"
        for _, state in found.states.iterrows()
    ]
    return Report(
        "populations",
        found.states,
        [*summary, *found.notes],
        partial(distributions.populations, found=found, unit=tracks.unit),
        {"n_states": n_states},
        {"tracks": found.tracks, "distribution": found.distribution, "bic": found.selection},
        found,
    )


def changes_report(
    tracks: Trajectories, false_alarm: float, confidence: float, scale: ColourScale | None = None
) -> Report:
    table = find_changes(tracks, false_alarm=false_alarm, confidence=confidence)
    testable = len(tracks._usable(min_points=7))
    summary = [
        f"D changes in {int((table['segment'] == 1).sum()):,} of the {counted(testable, 'track')} "
        f"with 7 or more points. Chance alone would give up to {false_alarm * testable:,.0f}."
    ]
    scale = scale or ColourScale.around(table["D"].to_numpy())
    draw = partial(trust.changes, table=table, tracks=tracks, scale=scale)
    return Report("changes", table, summary, draw, {"false_alarm": false_alarm})


def map_report(
    tracks: Trajectories,
    bin_size: Any,
    min_steps: int,
    confidence: float,
    scale: ColourScale | None = None,
) -> Report:
    found = map_diffusion(tracks, bin_size=bin_size, min_steps=min_steps, confidence=confidence)
    summary = [
        f"{counted(len(found.table), 'bin')} of {found.bin_size:g} {pretty(tracks._length_unit)} "
        f"have {min_steps} or more steps; {np.count_nonzero(found.n_steps) - len(found.table):,} "
        "with fewer are left empty."
    ]
    scale = scale or ColourScale.around(found.D)
    draw = partial(places.diffusion_map, found=found, length_unit=tracks._length_unit, scale=scale)
    details = {"bin_size": found.bin_size, "min_steps": min_steps}
    return Report("map", found.table, summary, draw, details, value=found)


def regions_report(tracks: Trajectories, regions: Any, name: str, **options: Any) -> Report:
    table = estimate_regions(tracks, regions, **options)
    summary = [
        f"Region {row['region']}: {describe_D(row, options['confidence'])}, "
        f"{counted(row['n_steps'], 'step')}"
        for _, row in table.head(20).iterrows()
    ]
    if len(table) > 20:
        summary.append(f"The table has {len(table) - 20:,} more.")
    draw = partial(distributions.intervals, table=table, label="region")
    return Report("regions", table, summary, draw, {"regions": name, **options})
