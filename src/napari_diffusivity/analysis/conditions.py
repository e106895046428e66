"""Do conditions differ? The file is the unit of replication, since cells differ from each other."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from ..base.arrays import Floats

COLUMNS = (
    *("condition", "reference", "n_files", "n_files_reference", "D", "D_reference"),
    *("ratio", "ratio_low", "ratio_high", "p_value", "p_adjusted", "unit", "note"),
)


def compare_conditions(summary: pd.DataFrame, *, confidence: float = 0.95) -> pd.DataFrame:
    """Welch's test on the logarithm of each file's pooled D, a row a pair of conditions.

    ``summary`` has a row a file, with ``condition``, ``D`` and ``unit``. The table's D are
    geometric means over files, and ``p_adjusted`` is Holm's correction for the number of pairs.
    """
    files = summary[summary["D"].notna() & summary["condition"].notna()]
    rows = []
    for (reference, base), (condition, other) in combinations(files.groupby("condition"), 2):
        units = sorted({*base["unit"], *other["unit"]})
        row = {"condition": condition, "reference": reference, "unit": ", ".join(units)}
        row |= {"n_files": len(other), "n_files_reference": len(base)}
        if len(units) > 1:
            row["note"] = "Not compared: the files have different units. Calibrate them all."
        else:
            row |= _compare(other["D"].to_numpy(float), base["D"].to_numpy(float), confidence)
        rows.append(row)
    table = pd.DataFrame(rows, columns=list(COLUMNS))
    ascending = table["p_value"].astype(float).dropna().sort_values()
    table["p_adjusted"] = (ascending * np.arange(len(ascending), 0, -1)).cummax().clip(upper=1)
    return table


def _compare(D: Floats, reference: Floats, confidence: float) -> dict[str, float | str]:
    positive = bool(D.min() > 0 and reference.min() > 0)
    samples = (np.log(D), np.log(reference)) if positive else (D, reference)
    centre, base = (float(np.exp(s.mean()) if positive else s.mean()) for s in samples)
    result: dict[str, float | str] = {"D": centre, "D_reference": base}
    if positive:
        result["ratio"] = centre / base
    else:
        result["note"] = "A file has D = 0, so plain means are compared and there is no ratio."
    if min(len(D), len(reference)) < 2:
        return result | {"note": "Not tested: each condition needs at least two files."}
    shares = np.array([sample.var(ddof=1) / len(sample) for sample in samples])
    if shares.sum() == 0:
        return result | {"note": "Not tested: the files within each condition are identical."}
    freedom = shares.sum() ** 2 / (shares**2 / [len(D) - 1, len(reference) - 1]).sum()
    difference, error = samples[0].mean() - samples[1].mean(), np.sqrt(shares.sum())
    result["p_value"] = 2 * stats.t.sf(abs(difference) / error, freedom)
    if positive:
        reach = error * stats.t.ppf((1 + confidence) / 2, freedom)
        result["ratio_low"], result["ratio_high"] = np.exp(difference + np.array([-reach, reach]))
    return result
