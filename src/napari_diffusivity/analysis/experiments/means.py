"""One quantity across an experiment: each file's value, each condition's mean, and the tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ...base.arrays import Bools, Floats
from ...base.quantities import Kind, Quantity

NO_CONDITION = "no condition"
# The chance that a condition whose files all belong together has one of them flagged.
OUTLIER_LEVEL = 0.05
# With fewer files, the others say too little about the spread.
FEWEST_FOR_OUTLIERS = 4


@dataclass(frozen=True)
class Comparison:
    """
    Attributes
    ----------
    quantity : gives the label, the kind and the unit.
    files : a row a file, with ``file``, ``condition``, ``replicate``, ``value``, its confidence
        interval ``low`` and ``high``, and whether it is an ``outlier`` of its condition.
    means : a row a condition, with ``n_files``, ``n_replicates``, ``mean``, ``low`` and ``high``.
    tests : this quantity's rows from `compare_quantities`.
    geometric : whether the means are geometric, since the test was on logarithms.
    """

    quantity: Quantity
    files: pd.DataFrame
    means: pd.DataFrame
    tests: pd.DataFrame
    geometric: bool

    @property
    def is_partly_geometric(self) -> bool:
        """Whether a value of zero kept some pairs of conditions, but not all, from a ratio."""
        return not self.geometric and bool(self.tests["ratio"].notna().any())


def comparison_of(
    quantity: Quantity, files: pd.DataFrame, tests: pd.DataFrame, confidence: float
) -> Comparison:
    """The means are those that the tests compare: over replicates, if the files have them."""
    geometric = quantity.kind is not Kind.FRACTION and bool(files["value"].min() > 0)
    unnamed = NO_CONDITION if files["condition"].notna().any() else "all cells"
    files = files.assign(
        condition=[unnamed if pd.isna(name) else name for name in files["condition"]],
        tested=np.log(files["value"]) if geometric else files["value"],
    )
    files["outlier"] = files.groupby("condition")["tested"].transform(outliers).astype(bool)
    references, rows = set(tests["reference"]), []
    for condition, own in files.groupby("condition"):
        sample, n_replicates = own["tested"], 0
        if own["replicate"].notna().all():
            sample = sample.groupby(own["replicate"]).mean()
            n_replicates = len(sample)
        margin = stdtrit(len(sample) - 1, (1 + confidence) / 2) * sample.sem()
        limits = sample.mean() + np.array([0, -margin, margin])
        if geometric:
            limits = np.exp(limits)
        elif quantity.kind is Kind.FRACTION:
            limits = limits.clip(0, 1)
        rows.append((condition, len(own), n_replicates, *limits))
    rows.sort(key=lambda row: row[0] not in references)
    columns = ["condition", "n_files", "n_replicates", "mean", "low", "high"]
    return Comparison(quantity, files, pd.DataFrame(rows, columns=columns), tests, geometric)


def outliers(values: Floats) -> Bools:
    """Rosner's generalized form of Grubbs' test, which two outliers cannot hide each other from.

    It looks for up to a quarter of the values.

    >>> outliers(np.array([1.0, 1.1, 0.9, 1.05, 3.0])).tolist()
    [False, False, False, False, True]
    """
    values = np.asarray(values, float)
    remaining, removed = list(range(len(values))), []
    flagged = np.zeros(len(values), bool)
    for _ in range(len(values) // FEWEST_FOR_OUTLIERS):
        n = len(remaining)
        removed.append(remaining.pop(np.abs(values[remaining] - values[remaining].mean()).argmax()))
        others = values[remaining]
        error = others.std(ddof=1) * np.sqrt(n / (n - 1))
        # Values that are all the same, such as fractions of zero, give no measure of the spread.
        if error == 0:
            break
        p_value = 2 * stdtr(n - 2, -abs(values[removed[-1]] - others.mean()) / error)
        if n * p_value < OUTLIER_LEVEL:
            flagged[removed] = True
    return flagged
