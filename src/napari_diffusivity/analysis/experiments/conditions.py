"""Do conditions differ? The file is the unit of the test, or the replicate if files have one."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ...base.arrays import Floats
from ...base.quantities import Kind

_COUNTS = ("condition", "reference", "n_files", "n_files_reference")
_TEST = ("ratio", "ratio_low", "ratio_high", "p_value", "p_adjusted", "unit", "note")
_REPLICATES = ("n_replicates", "n_replicates_reference")
_DIFFERENCE = ("difference", "difference_low", "difference_high")
COLUMNS = (*_COUNTS, "D", "D_reference", *_TEST, *_REPLICATES, "test")
QUANTITY_COLUMNS = (
    *("quantity", *_COUNTS, "value", "value_reference"),
    *(*_DIFFERENCE, *_TEST, *_REPLICATES, "test"),
)


def compare_conditions(
    summary: pd.DataFrame, *, confidence: float = 0.95, reference: str | None = None
) -> pd.DataFrame:
    """A t-test on the logarithm of each file's pooled D, with a row for each pair of conditions.

    ``summary`` has a row a file, with ``condition``, ``D``, ``unit`` and perhaps ``replicate``. The
    table's D are geometric means, and ``p_adjusted`` is Holm's correction for the number of pairs.
    """
    table = compare_quantities(summary, {"D": Kind.D}, confidence=confidence, reference=reference)
    return table.rename(columns={"value": "D", "value_reference": "D_reference"})[list(COLUMNS)]


def compare_quantities(
    files: pd.DataFrame, kinds: Mapping[str, Kind], *, confidence: float, reference: str | None
) -> pd.DataFrame:
    """Compare the columns that ``kinds`` names: fractions by their difference, others by ratio.

    ``unit`` is that of D, in ``files`` and in the result.
    """
    rows = []
    for name, kind in kinds.items():
        known = files[np.isfinite(files[name].astype(float)) & files["condition"].notna()]
        groups = sorted(known.groupby("condition"), key=lambda group: group[0] != reference)
        for (first, base), (condition, other) in combinations(groups, 2):
            if reference in (None, first):
                row = {"quantity": name, "condition": condition, "reference": first}
                rows.append(row | _compare(other, base, name, kind, confidence))
    table = pd.DataFrame(rows, columns=list(QUANTITY_COLUMNS))
    table["p_adjusted"] = table["p_value"].astype(float).groupby(table["quantity"]).transform(_holm)
    return table.astype(dict.fromkeys(_REPLICATES, "Int64"))


def _holm(p_values: pd.Series) -> pd.Series:
    ascending = p_values.dropna().sort_values()
    adjusted = (ascending * np.arange(len(ascending), 0, -1)).cummax().clip(upper=1)
    return adjusted.reindex(p_values.index)


def _compare(
    other: pd.DataFrame, base: pd.DataFrame, name: str, kind: Kind, confidence: float
) -> dict[str, Any]:
    units = sorted({*base["unit"], *other["unit"]})
    row = {"n_files": len(other), "n_files_reference": len(base), "unit": ", ".join(units)}
    if len(units) > 1:
        return row | {"note": "Not compared: the files have different units. Calibrate them all."}
    samples, notes = [each[name].astype(float) for each in (other, base)], []
    logarithmic = kind is not Kind.FRACTION and min(each.min() for each in samples) > 0
    if logarithmic:
        samples = [each.map(np.log) for each in samples]
    elif kind is not Kind.FRACTION:
        notes.append("A file has a value of 0, so plain means are compared and there is no ratio.")
    noun, paired = "files", False
    if "replicate" in other and other["replicate"].notna().all():
        samples = [
            each.groupby(files["replicate"]).mean()
            for each, files in zip(samples, (other, base), strict=True)
        ]
        noun, paired = "replicates", samples[0].index.equals(samples[1].index)
        row |= dict(zip(_REPLICATES, map(len, samples), strict=True))
    if paired:
        notes.append("Paired by replicate.")
    untransform, effect = (np.exp, "ratio") if logarithmic else (np.positive, "difference")
    means = np.array([each.mean() for each in samples])
    difference = means[0] - means[1]
    row["value"], row["value_reference"], row[effect] = untransform([*means, difference])
    if min(map(len, samples)) < 2:
        return row | {"note": f"Not tested: each condition needs at least two {noun}."}
    values = [each.to_numpy() for each in samples]
    error, degrees_of_freedom = _standard_error([values[0] - values[1]] if paired else values)
    if error == 0:
        return row | {"note": f"Not tested: the {noun} within each condition are identical."}
    row["test"] = "paired t-test" if paired else "Welch's t-test"
    row["p_value"] = 2 * stdtr(degrees_of_freedom, -abs(difference) / error)
    margin = error * stdtrit(degrees_of_freedom, (1 + confidence) / 2)
    limits = untransform([difference - margin, difference + margin])
    row[f"{effect}_low"], row[f"{effect}_high"] = limits
    return row | {"note": " ".join(notes) or None}


def _standard_error(samples: list[Floats]) -> tuple[float, float]:
    """Of the sum or difference of the samples' means, with Welch's degrees of freedom."""
    variances = np.array([sample.var(ddof=1) / len(sample) for sample in samples])
    if variances.sum() == 0:
        return 0.0, np.nan
    sizes = np.array([len(sample) for sample in samples])
    return np.sqrt(variances.sum()), variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
