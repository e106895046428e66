"""The main job, from a source and its settings to a result. The widget and commands share it."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .analysis.curves import STATUSES
from .analysis.drift import remove_drift
from .analysis.goodness import check_fit
from .analysis.noise import NoiseFit, errors_are_off, fit_noise
from .analysis.per_track import estimate
from .analysis.pooled import estimate_pooled
from .arrays import Bools
from .errors import InputError, counted
from .io.loading import calibrate, open_source, with_remembered
from .io.source import Source
from .settings import LOAD_OPTIONS, Filter, Settings
from .trajectories import Trajectories
from .units import pretty


@dataclass(frozen=True)
class Prepared:
    """Tracks ready for any analysis, and how they were made."""

    tracks: Trajectories
    settings: Settings
    path: Path | None


@dataclass(frozen=True)
class Result(Prepared):
    """``pooled`` is the one row of `estimate_pooled` for the tracks in ``table``."""

    table: pd.DataFrame
    pooled: pd.Series

    @cached_property
    def fit(self) -> pd.DataFrame:
        return check_fit(self.tracks)

    def kept_by(self, chosen: Filter) -> Bools:
        return chosen.keeps(self.table, None if chosen.hints is None else self.fit["hint"])

    def filtered(self, chosen: Filter) -> "Result":
        settings = replace(self.settings, filter=chosen)
        if not chosen:
            return replace(self, settings=settings)
        kept = np.flatnonzero(self.kept_by(chosen))
        note = f"The filter keeps {len(kept):,} of {counted(len(self.table), 'track')}."
        if chosen.D_min or chosen.D_max is not None or chosen.statuses is not None:
            note += " Choosing tracks by their D or status biases any average of them."
        tracks = self.tracks._select(kept)._changed(note)
        table = self.table.iloc[kept].reset_index(drop=True)
        return Result(tracks, settings, self.path, table, _pool(tracks, settings))

    @property
    def counts(self) -> dict[str, int]:
        found = self.table["status"].value_counts()
        return {status: int(found.get(status, 0)) for status in STATUSES}

    def summary(self) -> list[str]:
        by_status = ", ".join(f"{n:,} {status}" for status, n in self.counts.items() if n)
        lines = [f"{counted(len(self.table), 'track')}: {by_status or 'none'}."]
        if self.pooled["n_tracks"]:
            interval = describe_D(self.pooled, self.settings.confidence)
            lines.append(f"Pooled D, as if all tracks shared one: {interval}.")
        return lines


def describe_D(row: Any, confidence: float) -> str:
    return (
        f"{row['D']:.3g} {pretty(row['unit'])} ({100 * confidence:g} % interval "
        f"{row['D_low']:.3g} to {row['D_high']:.3g})"
    )


def prepare(source: Source, settings: Settings, errors_from: Source | None = None) -> Prepared:
    """``errors_from`` stands in for the setting of that name where the errors are on a layer."""
    options = {name: getattr(settings, name) for name in LOAD_OPTIONS}
    if errors_from is not None:
        options["errors_from"] = errors_from
    tracks = calibrate(source, **options)
    return Prepared(
        remove_drift(tracks) if settings.remove_drift else tracks, settings, source.path
    )


def prepare_file(path: Path, settings: Settings) -> Prepared:
    source = open_source(path, settings.columns)
    options = with_remembered(source, {name: getattr(settings, name) for name in LOAD_OPTIONS})
    return prepare(source, replace(settings, **options))


def analyse(prepared: Prepared, threads: int | None = None) -> Result:
    """Estimate every track. The filter is applied by `Result.filtered`."""
    tracks, settings = prepared.tracks, prepared.settings
    table = estimate(tracks, threads=threads, **_fit_options(settings))
    return Result(tracks, settings, prepared.path, table, _pool(tracks, settings, threads))


def suspicious_errors(tracks: Trajectories) -> NoiseFit | None:
    """The fit of the errors, if it shows that those reported are off."""
    if not tracks.variance.any() or len(tracks._usable(min_points=3)) == 0:
        return None
    try:
        fit = fit_noise(tracks)
    except InputError:  # Nothing moves, so there is nothing to compare the errors with.
        return None
    return fit if errors_are_off(fit) else None


def noise_correction(result: Result, fit: NoiseFit) -> dict[str, Any]:
    """The changes to the settings that put a fit of this result's errors to use."""
    if np.isnan(fit.scale):
        return {"sigma": float(f"{fit.sigma:.3g}"), "variance": None, "error_scale": None}
    return {"error_scale": float(f"{fit.scale * (result.settings.error_scale or 1):.3g}")}


def warning_about(fit: NoiseFit) -> str:
    if not fit.determined:
        size = f"under {fit.scale_high:.2g}" if fit.scale < 1 else f"over {fit.scale_low:.2g}"
    else:
        size = f"{fit.scale:.3g}"
    return (
        f"The steps suggest errors {size} times those in use, which would make slow D too "
        f"{'high' if fit.scale > 1 else 'low'}. "
        f"{'Confinement' if fit.scale > 1 else 'Drift'} or a wrong exposure looks the same."
    )


def _fit_options(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in ("confidence", "min_points", "method")}


def _pool(tracks: Trajectories, settings: Settings, threads: int | None = None) -> pd.Series:
    if len(tracks) == 0:
        return pd.Series({"n_tracks": 0, "D": np.nan, "D_low": np.nan, "D_high": np.nan})
    return estimate_pooled(tracks, threads=threads, **_fit_options(settings)).iloc[0]
