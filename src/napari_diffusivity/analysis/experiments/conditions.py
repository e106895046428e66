"""Do conditions differ? The file is the unit of the test, or the replicate if files have one."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ...base.arrays import Floats

_COUNTS = ("condition", "reference", "n_files", "n_files_reference")
_TEST = ("ratio", "ratio_low", "ratio_high", "p_value", "p_adjusted", "unit", "note")
_REPLICATES = ("n_replicates", "n_replicates_reference")
_DIFFERENCE = ("difference", "difference_low", "difference_high")
COLUMNS = (*_COUNTS, "D", "D_reference", *_TEST, *_REPLICATES)
QUANTITY_COLUMNS = (
    *("quantity", *_COUNTS, "value", "value_reference"),
    *(*_DIFFERENCE, *_TEST, *_REPLICATES),
)


def compare_conditions(
    summary: pd.DataFrame, *, confidence: float = 0.95, reference: str | None = None
) -> pd.DataFrame:
    """A t-test on the logarithm of each file's pooled D, a row a pair of conditions.

    ``summary`` has a row a file, with ``condition``, ``D``, ``unit`` and perhaps ``replicate``. The
    table's D are geometric means, and ``p_adjusted`` is Holm's correction for the number of pairs.
    """
    table = compare_quantities(summary, ["D"], confidence=confidence, reference=reference)
    return table.rename(columns={"value": "D", "value_reference": "D_reference"})[list(COLUMNS)]


def is_share(quantity: str) -> bool:
    return "fraction" in quantity or "share" in quantity


def compare_quantities(
    files: pd.DataFrame, names: Sequence[str], *, confidence: float, reference: str | None
) -> pd.DataFrame:
    """Shares are compared by their difference, and all else by its ratio. ``unit`` is that of D."""
    rows = []
    for name in names:
        known = files[np.isfinite(files[name].astype(float)) & files["condition"].notna()]
        groups = sorted(known.groupby("condition"), key=lambda group: group[0] != reference)
        for (first, base), (condition, other) in combinations(groups, 2):
            if reference in (None, first):
                row = {"quantity": name, "condition": condition, "reference": first}
                rows.append(row | _compare(other, base, name, confidence))
    table = pd.DataFrame(rows, columns=list(QUANTITY_COLUMNS))
    table["p_adjusted"] = table["p_value"].astype(float).groupby(table["quantity"]).transform(_holm)
    return table.astype(dict.fromkeys(_REPLICATES, "Int64"))


def _holm(p_values: pd.Series) -> pd.Series:
    ascending = p_values.dropna().sort_values()
    adjusted = (ascending * np.arange(len(ascending), 0, -1)).cummax().clip(upper=1)
    return adjusted.reindex(p_values.index)


def _compare(other: pd.DataFrame, base: pd.DataFrame, name: str, level: float) -> dict[str, Any]:
    units = sorted({*base["unit"], *other["unit"]})
    row: dict[str, Any] = {"n_files": len(other), "n_files_reference": len(base)}
    row["unit"] = ", ".join(units)
    if len(units) > 1:
        return row | {"note": "Not compared: the files have different units. Calibrate them all."}
    samples = [each[name].astype(float) for each in (other, base)]
    logarithmic, notes = not is_share(name) and min(each.min() for each in samples) > 0, []
    if logarithmic:
        samples = [each.map(np.log) for each in samples]
    elif not is_share(name):
        notes.append(f"A file has {name} = 0, so plain means are compared and there is no ratio.")
    noun, paired = "files", False
    if "replicate" in other and other["replicate"].notna().all():
        samples = [
            each.groupby(files["replicate"]).mean()
            for each, files in zip(samples, (other, base), strict=True)
        ]
        noun, paired = "replicates", samples[0].index.equals(samples[1].index)
        row |= dict(zip(_REPLICATES, map(len, samples), strict=True))
        notes += ["Paired by replicate."] * paired
    back, effect = (np.exp, "ratio") if logarithmic else (np.positive, "difference")
    means = np.array([each.mean() for each in samples])
    row["value"], row["value_reference"] = back(means)
    row[effect] = back(difference := means[0] - means[1])
    if min(map(len, samples)) < 2:
        return row | {"note": f"Not tested: each condition needs at least two {noun}."}
    values = [each.to_numpy() for each in samples]
    error, freedom = _standard_error([values[0] - values[1]] if paired else values)
    if error == 0:
        return row | {"note": f"Not tested: the {noun} within each condition are identical."}
    row["p_value"] = 2 * stdtr(freedom, -abs(difference) / error)
    reach = error * stdtrit(freedom, (1 + level) / 2)
    row[f"{effect}_low"], row[f"{effect}_high"] = back(difference + np.array([-reach, reach]))
    return row | {"note": " ".join(notes) or None}


def _standard_error(samples: list[Floats]) -> tuple[float, float]:
    """Of the sum of their means, with Welch's degrees of freedom."""
    shares = np.array([sample.var(ddof=1) / len(sample) for sample in samples])
    if shares.sum() == 0:
        return 0.0, np.nan
    freedom = shares.sum() ** 2 / (shares**2 / [len(sample) - 1 for sample in samples]).sum()
    return np.sqrt(shares.sum()), freedom
