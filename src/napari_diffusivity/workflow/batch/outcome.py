"""What a batch found, as tables and in words."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...base.notices import Notice, note, texts, warning
from ...base.quantities import Kind, Quantity
from ...base.units import pretty
from ...base.wording import counted


@dataclass(frozen=True)
class Experiment:
    """The tables that `run_batch` wrote.

    Attributes
    ----------
    summary : DataFrame
        A row a file: ``file``, ``condition`` and ``replicate``; the counts of tracks, points and
        each status; the pooled ``D`` with ``D_low`` and ``D_high``, and ``median_D``, in ``unit``;
        and its ``notes``, ``warnings`` and ``error``.
    comparison : DataFrame
        A row for each pair of conditions: the geometric means of their files' pooled D, as ``D``
        and ``D_reference``; their ``ratio`` with ``ratio_low`` and ``ratio_high``; ``p_value``;
        and ``p_adjusted``, which has Holm's correction for the number of pairs.
    answers : dict of str to DataFrame
        For each further question, a row a file with a column for each of its numbers.
    comparisons : dict of str to DataFrame
        For each further question, a row for each ``quantity`` and pair of conditions. Fractions
        are compared by their ``difference``, and other quantities by their ``ratio``.
    skipped : DataFrame
        Every ``file`` that was passed over, with the ``reason``.
    notes : tuple of str
        What else there is to say of the run.
    """

    summary: pd.DataFrame
    comparison: pd.DataFrame
    answers: dict[str, pd.DataFrame]
    comparisons: dict[str, pd.DataFrame]
    skipped: pd.DataFrame
    _notices: tuple[Notice, ...] = field(repr=False)
    # For each question, what its compared columns hold.
    _quantities: dict[str, dict[str, Quantity]] = field(repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """What else there is to say of the run."""
        return texts(self._notices)


def quantities_of(experiment: Experiment, question: str) -> dict[str, Quantity]:
    return experiment._quantities[question]  # noqa: SLF001


def failures(experiment: Experiment) -> list[str]:
    tables = (experiment.summary, *experiment.answers.values())
    rows = pd.concat([each[["file", "error"]] for each in tables]).dropna().drop_duplicates()
    return [f"Error in {row.file}: {row.error}" for row in rows.itertuples()]


def describe_experiment(experiment: Experiment, *, by_file: bool = True) -> list[Notice]:
    """The run and its comparisons in words. Without ``by_file``, files' warnings are counted."""
    summary, lines = experiment.summary, list(experiment._notices)  # noqa: SLF001
    units = summary["unit"].dropna().unique()
    if len(units) > 1:
        lines.append(warning(f"The files differ in unit ({', '.join(units)}). Calibrate all."))
    warned = summary.dropna(subset="warnings")
    if by_file:
        lines += [warning(f"{row.file}: {row.warnings}") for row in warned.itertuples()]
    elif len(warned):
        lines.append(warning(f"{counted(len(warned), 'file')} with warnings; report.pdf has them."))
    n_unassigned = int(summary["condition"].isna().sum())
    if 0 < n_unassigned < len(summary):
        lines.append(note(f"{counted(n_unassigned, 'file')} with no condition: not compared."))
    for row in experiment.comparison.itertuples():
        values = f"{row.D:.3g} against {row.D_reference:.3g} {pretty(row.unit)}, "
        text = (
            f"{row.condition} ({counted(row.n_files, 'file')}) against {row.reference} "
            f"({row.n_files_reference}): {values if pd.notna(row.D) else ''}{_verdict(row)}"
        )
        lines.append(note(text))
    for name, table in experiment.comparisons.items():
        for row in table[table["value"].notna()].itertuples():
            quantity = quantities_of(experiment, name)[row.quantity]
            values = " against ".join(
                f"{100 * value:.1f} %" if quantity.kind is Kind.FRACTION else f"{value:.3g}"
                for value in (row.value, row.value_reference)
            )
            pair = f"{row.condition} against {row.reference}"
            lines.append(note(f"{name}, {quantity.title}: {pair}: {values}, {_verdict(row)}"))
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
