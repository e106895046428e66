"""The features that say how bright a spot was."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from ...base.arrays import Floats
from ...tracks.trajectories import Trajectories, feature_of, origin_of

# Patterns for a name in lower case, without spaces or punctuation. The best guides to the precision
# come first. MINFLUX's photon counts are no guide, and are absent.
KNOWN_FEATURES = (
    "brightness",
    "signal|amplitude",
    "photons?|phot|nphotons|i0",
    "quality",
    "snr(ch1)?",
    "mass|m0",
    "(integrated)?intensity(photons?)?",
    "(netgradient|contrast)(ch1)?",
    "(mean|total|max)intensity(ch1)?",
)
# Each feature costs a fit, and those of one file say much the same.
MOST_TRIED = 3


def brightness_columns(names: Collection[str]) -> list[str]:
    """Those of these columns that are known to give the brightness, the best first."""
    return [
        name
        for pattern in KNOWN_FEATURES
        for name in names
        if re.fullmatch(pattern, re.sub(r"[\W_]", "", str(name).lower()))
    ]


def brightness_features(
    tracks: Trajectories, wanted: str | None
) -> tuple[dict[str, Floats], list[str]]:
    """The values of the feature that is wanted, or else of known ones; and why any cannot serve."""
    features = origin_of(tracks).features
    known = [] if features is None else brightness_columns(features)
    found, reasons = {}, []
    for name in known if wanted is None else [wanted]:
        column = feature_of(tracks, name, "estimate the precision from")
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        values = np.where(np.isfinite(values), values, np.nan)
        if fault := _fault(column, values):
            reasons.append(f"{name!r} {fault}, so the precision cannot be estimated from it.")
        else:
            found[name] = values
        if len(found) == MOST_TRIED:
            break
    return found, reasons


def _fault(column: pd.Series, values: Floats) -> str | None:
    if np.isnan(values).mean() > 0.5:
        return "is mostly missing" if column.isna().mean() > 0.5 else "holds text"
    low, middle, high = np.nanquantile(values[:: len(values) // 100_000 + 1], [0.01, 0.5, 0.99])
    if low == high:
        return "is constant"
    return None if middle > 0 else "is mostly zero or negative"
