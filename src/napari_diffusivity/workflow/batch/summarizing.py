"""From every file's answers to the `Experiment` that spans them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ...analysis.experiments.conditions import compare_conditions, compare_quantities
from ...analysis.experiments.means import Comparison, comparison_of
from ...base.notices import Notice, note, warning
from ...base.quantities import Kind, Quantity
from ...base.units import pretty
from ...base.wording import counted
from ..settings_file import quantities_in
from .asked import ESTIMATE, Asked
from .inputs import readable
from .methods import experiment_methods, merged_sentences
from .outcome import Experiment, Record
from .running import Answer
from .tables import answer_table, summary_table


def summarize(
    questions: list[Asked],
    answers: dict[str, list[Answer]],
    skipped: dict[str, Notice],
    notices: list[Notice],
    *,
    confidence: float,
    reference: str | None,
) -> Experiment:
    """``answers`` are by `Asked.name`, starting with those of the estimate."""

    def compare(
        table: pd.DataFrame, of_files: Sequence[Answer], quantities: list[list[Quantity]]
    ) -> tuple[pd.DataFrame, list[Comparison]]:
        kinds = {q.name: q.kind for own in quantities for q in own if q.kind is not Kind.COUNT}
        tests = compare_quantities(table, kinds, confidence=confidence, reference=reference)
        return tests, _main_comparisons(of_files, quantities, tests, confidence)

    estimates = answers[ESTIMATE]
    by_file = {own[0].file.name: own for own in zip(*answers.values(), strict=True)}
    warnings = {name: _warnings(own) for name, own in by_file.items()}
    summary = summary_table(estimates)
    summary["warnings"] = [" ".join(texts) or None for texts in warnings.values()]
    _, pooled = compare(summary, estimates, [[_pooled_D(row)] for _, row in summary.iterrows()])
    tables, tests = {}, {}
    main: list[Comparison] = []
    for asked in questions:
        own = answers[asked.name]
        tables[asked.name] = answer_table(own)
        quantities = [[] if each.error else quantities_in(each.description) for each in own]
        tests[asked.name], found = compare(tables[asked.name], own, quantities)
        main += _told_apart(found, main + pooled, asked)
    main += pooled
    record = Record(
        questions,
        answers,
        main,
        pooled,
        confidence,
        warnings,
        {name: _findings(own, questions) for name, own in by_file.items()},
        merged_sentences(estimates).get("calibration", []),
        experiment_methods(list(answers.values()), main),
        [*notices, *_about_files(summary)],
    )
    reasons = sorted((name, readable(why.text)) for name, why in skipped.items())
    return Experiment(
        summary,
        compare_conditions(summary, confidence=confidence, reference=reference),
        tables,
        tests,
        pd.DataFrame(reasons, columns=["file", "reason"]),
        record,
    )


def _pooled_D(row: pd.Series) -> Quantity:
    limits = row["D_low"], row["D_high"]
    return Quantity("D", "Pooled D", Kind.D, row["D"], row["unit"], *limits, main=True)


def _main_comparisons(
    answers: Sequence[Answer],
    quantities: list[list[Quantity]],
    tests: pd.DataFrame,
    confidence: float,
) -> list[Comparison]:
    """One for each main quantity, and for each unit of D that the files have."""
    examples: dict[tuple[str, str], Quantity] = {}
    rows: dict[tuple[str, str], list[tuple[object, ...]]] = {}
    for answer, own in zip(answers, quantities, strict=True):
        for each in own:
            if each.main and each.kind is not Kind.COUNT and math.isfinite(each.value):
                key, file = (each.name, answer.description["units"]["D"]), answer.file
                examples.setdefault(key, each)
                row = (file.name, file.condition, file.replicate, each.value, each.low, each.high)
                rows.setdefault(key, []).append(row)
    columns = ["file", "condition", "replicate", "value", "low", "high"]
    return [
        comparison_of(
            quantity,
            pd.DataFrame(rows[name, unit], columns=columns),
            tests[(tests["quantity"] == name) & (tests["unit"] == unit)],
            confidence,
        )
        for (name, unit), quantity in examples.items()
    ]


def _told_apart(new: list[Comparison], earlier: list[Comparison], asked: Asked) -> list[Comparison]:
    """Leave out what repeats another question's values, and rename what only shares its title."""
    taken, renamed = {each.quantity.title for each in earlier}, []
    source = asked.name.replace("_", " ")
    for each in new:
        if any(each.files["value"].equals(other.files["value"]) for other in earlier):
            continue
        quantity = each.quantity
        if quantity.title in taken:
            group = f"{quantity.group}, {source}" if quantity.group else source
            quantity = replace(quantity, group=group)
        renamed.append(replace(each, quantity=quantity))
    return renamed


def _warnings(of_file: Sequence[Answer]) -> list[str]:
    """Each question words the same diagnosis in its own way, so the estimate's stands for all."""
    estimate, repeats = of_file[0], []
    if stated := _distinct([estimate], "diagnosis"):
        alike = [
            each for each in of_file if each.part.asked.settings == estimate.part.asked.settings
        ]
        repeats = [text for text in _distinct(alike, "diagnosis") if text not in stated]
    return [text for text in _distinct(of_file, "warnings") if text not in repeats]


def _findings(of_file: Sequence[Answer], questions: list[Asked]) -> list[str]:
    """Without those that only lead to a question which the batch has asked already."""
    asked = {each.question_name for each in questions}
    answered = [
        text
        for each in of_file
        for text, question in each.description.get("questions_advised", {}).items()
        if question in asked
    ]
    return [text for text in _distinct(of_file, "findings") if text not in answered]


def _distinct(answers: Sequence[Answer], key: str) -> list[str]:
    texts = [readable(text) for each in answers for text in each.description.get(key, ())]
    return list(dict.fromkeys(texts))


def _about_files(summary: pd.DataFrame) -> list[Notice]:
    notices = []
    units = [pretty(unit) for unit in summary["unit"].dropna().unique()]
    if len(units) > 1:
        text = f"The files differ in unit ({', '.join(units)}), and are compared only where they "
        notices.append(warning(text + "agree. Give each a pixel size and a frame interval."))
    n_unassigned = int(summary["condition"].isna().sum())
    if 0 < n_unassigned < len(summary):
        notices.append(note(f"{counted(n_unassigned, 'file')} with no condition: not compared."))
    return notices
