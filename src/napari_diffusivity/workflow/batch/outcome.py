"""What a batch found, as tables and in words."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...analysis.experiments.conditions import is_share
from ...base.units import pretty
from ...base.wording import Caution, counted


@dataclass(frozen=True)
class Experiment:
    """The tables that a batch wrote.

    Attributes
    ----------
    summary, comparison : a row a file, and a row a pair of conditions, for the pooled D.
    answers, comparisons : the same for each question that was asked, by its name.
    skipped : every file that was passed over, and why.
    notes : what else there is to say of the run.
    """

    summary: pd.DataFrame
    comparison: pd.DataFrame
    answers: dict[str, pd.DataFrame]
    comparisons: dict[str, pd.DataFrame]
    skipped: pd.DataFrame
    notes: tuple[str, ...]


def failures(experiment: Experiment) -> list[str]:
    rows = pd.concat(
        [each[["file", "error"]] for each in (experiment.summary, *experiment.answers.values())]
    )
    return [f"Error in {r.file}: {r.error}" for r in rows.dropna().drop_duplicates().itertuples()]


def in_words(experiment: Experiment, *, by_file: bool = True) -> list[str]:
    summary, lines = experiment.summary, list(experiment.notes)
    if (units := summary["unit"].dropna()).nunique() > 1:
        lines.append(
            Caution(f"The files differ in unit ({', '.join(units.unique())}). Calibrate all.")
        )
    warned = summary.dropna(subset="warnings")
    if by_file:
        lines += [Caution(f"{row.file}: {row.warnings}") for row in warned.itertuples()]
    elif len(warned):
        lines.append(Caution(f"{counted(len(warned), 'file')} with warnings; report.pdf has them."))
    if 0 < (unassigned := int(summary["condition"].isna().sum())) < len(summary):
        lines.append(f"{counted(unassigned, 'file')} with no condition: not compared.")
    for row in experiment.comparison.itertuples():
        values = f"{row.D:.3g} against {row.D_reference:.3g} {pretty(row.unit)}, "
        lines.append(
            f"{row.condition} ({counted(row.n_files, 'file')}) against {row.reference} "
            f"({row.n_files_reference}): {values if pd.notna(row.D) else ''}{_verdict(row)}"
        )
    for name, table in experiment.comparisons.items():
        for row in table[table["value"].notna()].itertuples():
            form = "{:.1%}" if is_share(row.quantity) else "{:.3g}"
            values = " against ".join(map(form.format, (row.value, row.value_reference)))
            lines.append(
                f"{name}, {row.quantity}: {row.condition} against {row.reference}: "
                f"{values.replace('%', ' %')}, {_verdict(row)}"
            )
    return lines


def _verdict(row: Any) -> str:
    if pd.isna(row.p_adjusted):
        return row.note
    if pd.isna(row.n_replicates):
        return f"p = {row.p_adjusted:.3g}"
    return (
        f"p = {row.p_adjusted:.3g} over {row.n_replicates} and {row.n_replicates_reference} "
        "replicates"
    )
