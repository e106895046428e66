"""What a batch found, as tables and in words."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ...analysis.experiments.means import Comparison
from ...base.notices import Notice, note, texts, warning
from ...base.quantities import Kind, Quantity, format_number, format_value
from ...base.wording import counted
from ...plots.conditions import describe_p
from .asked import ESTIMATE, Asked
from .running import Answer

# Among more pairs of conditions than this, the first would be an arbitrary headline.
MOST_PAIRS_WITHOUT_OVERVIEW = 3


@dataclass(frozen=True)
class Record:
    """What the report and the interfaces need of an experiment, besides its tables.

    Attributes
    ----------
    answers : every file's, by `Asked.name`.
    main : the comparisons of the quantities that a user would publish, ending with ``pooled``.
    pooled : those of the pooled D: one for each unit that the files have.
    warnings, findings : by file.
    calibration : sentences that state it.
    notices : about the run as a whole.
    """

    questions: list[Asked]
    answers: dict[str, list[Answer]]
    main: list[Comparison]
    pooled: list[Comparison]
    confidence: float
    warnings: dict[str, list[str]]
    findings: dict[str, list[str]]
    calibration: list[str]
    methods: str
    notices: list[Notice]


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
        ``p_adjusted``, which has Holm's correction for the number of pairs; and the ``test``.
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
    _record: Record = field(repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """What else there is to say of the run."""
        return (_progress(self), *texts(self._record.notices))


def record_of(experiment: Experiment) -> Record:
    return experiment._record  # noqa: SLF001


def errors_by_file(experiment: Experiment) -> list[tuple[str, str]]:
    """Each file that failed, with each of its errors."""
    answers = [
        each for of_question in record_of(experiment).answers.values() for each in of_question
    ]
    return list(dict.fromkeys((each.file.name, each.error) for each in answers if each.error))


def failures(experiment: Experiment) -> list[str]:
    return [f"Error in {name}: {error}" for name, error in errors_by_file(experiment)]


def headline_of(experiment: Experiment) -> str:
    """The first of the main results, in a sentence."""
    main = record_of(experiment).main
    if not main:
        return "No file gave a result."
    return _in_words(main[0], record_of(experiment).confidence)[0]


def describe_experiment(experiment: Experiment, *, by_file: bool = True) -> list[Notice]:
    """What follows the headline. Without ``by_file``, the files' warnings are only counted."""
    record = record_of(experiment)
    results = [text for each in record.main for text in _in_words(each, record.confidence)]
    lines = [*map(note, results[1:]), note(_progress(experiment)), *record.notices]
    files_with: dict[str, list[str]] = {}
    for name, warnings in record.warnings.items():
        for text in warnings:
            files_with.setdefault(text, []).append(name)
    if by_file:
        lines += [warning(f"{', '.join(names)}: {text}") for text, names in files_with.items()]
    elif n_warned := experiment.summary["warnings"].count():
        lines.append(warning(f"{counted(n_warned, 'file')} with warnings; report.pdf has them."))
    return lines


def describe_value(quantity: Quantity, value: float, low: float, high: float) -> str:
    """For a table whose heading names the confidence interval, such as "65 % (62 to 68)"."""
    text = format_value(value, quantity.kind, quantity.unit)
    if pd.isna(low) or pd.isna(high):
        return text
    return f"{text} ({format_number(low, quantity.kind)} to {format_number(high, quantity.kind)})"


def describe_effect(test: Any, comparison: Comparison) -> str:
    """From a row of its tests: such as "×0.5 (0.4 to 0.7)", or "+12 points (4 to 20)"."""
    quantity = comparison.quantity
    if pd.notna(test.ratio):
        text, limits, form = f"× {test.ratio:.3g}", (test.ratio_low, test.ratio_high), "{:.3g}"
    elif pd.isna(test.difference):
        return ""
    elif quantity.kind is Kind.FRACTION:
        text, form = f"{100 * test.difference:+.1f} points", "{:+.1f}"
        limits = 100 * test.difference_low, 100 * test.difference_high
    else:
        text = format_value(test.difference, quantity.kind, quantity.unit)
        limits, form = (test.difference_low, test.difference_high), "{:.3g}"
    if pd.notna(limits[0]):
        text += f" ({form.format(limits[0])} to {form.format(limits[1])})"
    return text.replace("-", "\N{MINUS SIGN}")


def _progress(experiment: Experiment) -> str:
    estimates = record_of(experiment).answers[ESTIMATE]
    return (
        f"{counted(len(estimates), 'file')}: {experiment.summary['error'].count():,} failed, "
        f"{sum(each.reused for each in estimates):,} kept from an earlier run."
    )


def _overview(comparison: Comparison, confidence: float) -> str:
    """The range of the conditions' means, and how many of the pairs differ."""
    quantity, tests = comparison.quantity, comparison.tests
    compared = comparison.means["condition"].isin([*tests["condition"], *tests["reference"]])
    ends = [
        f"{format_value(row.mean, quantity.kind, quantity.unit)} in {row.condition}"
        for row in comparison.means[compared].sort_values("mean").itertuples()
    ]
    text = f"{quantity.title} in {len(ends)} conditions: from {ends[0]} to {ends[-1]}"
    p_values, level = tests["p_adjusted"].dropna(), 1 - confidence
    if p_values.empty:
        return f"{text}. No pair could be tested."
    n_different = (p_values < level).sum()
    return f"{text} (p < {level:.2g} for {n_different} of {counted(len(p_values), 'pair')})."


def _in_words(comparison: Comparison, confidence: float) -> list[str]:
    """A sentence for each pair of conditions, or for each condition if there is no pair."""
    quantity, sentences = comparison.quantity, []
    if len(comparison.tests) > MOST_PAIRS_WITHOUT_OVERVIEW:
        sentences.append(_overview(comparison, confidence))
    for test in comparison.tests.dropna(subset="value").itertuples():
        value, reference = (
            format_value(each, quantity.kind, quantity.unit)
            for each in (test.value, test.value_reference)
        )
        text = (
            f"{quantity.title}: {value} in {test.condition} against {reference} in {test.reference}"
        )
        if pd.isna(test.p_adjusted):
            sentences.append(f"{text}. {test.note}")
        elif pd.isna(test.n_replicates):
            sizes = f"n = {test.n_files} and {test.n_files_reference} cells"
            sentences.append(f"{text} ({describe_p(test.p_adjusted)}; {sizes}).")
        else:
            sizes = f"n = {test.n_replicates} and {test.n_replicates_reference} replicates"
            sentences.append(f"{text} ({describe_p(test.p_adjusted)}; {sizes}).")
    if sentences:
        return sentences
    for row in comparison.means.itertuples():
        mean = replace(quantity, value=row.mean, low=row.low, high=row.high).describe(confidence)
        source = f"the mean of {row.n_files:,} cells" if row.n_files > 1 else "from one cell"
        where = f" in {row.condition}" if len(comparison.means) > 1 else ""
        sentences.append(f"{quantity.title}{where}: {mean}, {source}.")
    return sentences
