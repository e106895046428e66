"""Analyse every file, then write the tables and the report that span them."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.experiments.conditions import compare_conditions, compare_quantities
from ...analysis.experiments.duplicates import same_tracks
from ...analysis.fitting.curves import ratio_threshold
from ...base.errors import InputError
from ...base.wording import Caution, counted, named
from ...io.columns.names import listed
from ...io.inputs_in_use import protecting, refuse_inputs
from ...io.writing import write_table
from ...questions import all_questions
from ...questions.options import checked, declared
from ..export import Replay, read_settings
from ..settings import Settings, overridden
from .asked import Asked, Asking, plan
from .folder import ANSWERS, CACHE, OUTPUTS, TABLES, ResultFolder
from .inputs import Item, absolute, find_inputs
from .one_file import Part
from .outcome import Experiment
from .running import Found, Runner
from .tables import answer_table, combine, quantities, summary_table

Name = str | os.PathLike[str]


def run_batch(
    inputs: Name | Iterable[Name],
    output: Name,
    *,
    ask: Asking = (),
    samples: Name | None = None,
    pattern: str | None = None,
    labels: str | None = None,
    reference: str | None = None,
    settings: Name | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    threads: int | None = None,
    **options: Any,
) -> Experiment:
    """Analyse folders or files into the folder ``output``, as ``diffusivity batch`` does.

    Parameters
    ----------
    ask : further questions, each a name or the settings file of its export; or a mapping from
        names to their options, such as ``{"populations": {"n_states": 2}}``.
    samples : a CSV file with a row a file. Without it, each subfolder is a condition.
    pattern : only files with names such as ``"*_tracks.csv"``.
    labels : the label image beside each file, such as ``"{stem}_mask.tif"``.
    reference : the condition that the others are compared with.
    settings : an export's JSON file, which ``options`` override.
    jobs, scheduler, threads : files at once; a dask scheduler's address; cores for each file.
    options : those of `load`, and ``remove_drift``, ``cut_wrong_links``, ``confidence``,
        ``min_points`` and ``method``.

    The result has ``summary``, ``comparison`` and ``skipped``; ``answers`` and ``comparisons`` by
    question; and ``notes``. A file that fails has an ``error`` in its row.
    """
    replay = read_settings(absolute(settings)) if settings else Replay(Settings())
    plain = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in options.items()}
    plain = {k: list(v) if isinstance(v, tuple) else v for k, v in plain.items()}
    given = overridden(replay.settings, checked(declared(Settings), plain))
    return run_experiment(
        [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs),
        replay._replace(settings=given),
        Runner(absolute(output), jobs, scheduler, threads),
        ask=ask,
        samples=samples,
        pattern=pattern,
        labels=labels,
        reference=reference,
    )


def run_experiment(
    roots: Iterable[Name],
    replay: Replay,
    runner: Runner,
    *,
    ask: Asking,
    samples: Name | None,
    pattern: str | None,
    labels: str | None,
    reference: str | None,
) -> Experiment:
    settings, out = replay.settings, runner.out
    ratio_threshold(settings.confidence)
    # Workers may run in another folder.
    errors = [absolute(settings.errors_from)] if settings.errors_from else []
    settings = replace(settings, errors_from=str(errors[0])) if errors else settings
    sheet, paths = absolute(samples) if samples else None, list(map(absolute, roots))
    inputs = find_inputs(paths, out, sheet=sheet, pattern=pattern, labels=labels, others=errors)
    items, main = inputs.items, Asked("", "estimate", settings, replay.options_of("estimate"))
    _check(items, main, reference)
    questions = plan(ask, settings, items)
    files = [*OUTPUTS, *(f"{q.name}{end}.csv" for q in questions for end in ("", "_comparison"))]
    folder = ResultFolder(out)
    with protecting([*inputs.other_files, *(item.path for item in items)]):
        refuse_inputs(out / name for name in files)
        folder.claim(files, [TABLES, *[ANSWERS] * bool(questions)])

    runner.run([_part(item, asked) for item in items for asked in (main, *questions)])
    found = {item.name: runner.found[_part(item, main).table] for item in items}
    twins = _twins(items, found)
    items = [item for item in items if item.name not in twins]
    skipped = inputs.skipped | {k: Caution(f"the same tracks as {to}") for k, to in twins.items()}
    notes = [*replay.notes, *inputs.notes, *_about_skipped(skipped)]
    questions = [_agreed(asked, items, runner, notes) for asked in questions]
    parts = [_part(item, asked) for item in items for asked in questions]
    runner.run([part for part in parts if part.table not in runner.found])

    def results(asked: Asked) -> list[tuple[Item, Found]]:
        return [(item, runner.found[_part(item, asked).table]) for item in items]

    summary = summary_table(results(main))
    summary["warnings"] = [
        _all_warnings(item, [runner.found[_part(item, q).table] for q in (main, *questions)], twins)
        for item in items
    ]
    n_reused = sum(_part(item, main).table in runner.reused for item in items)
    headline = (
        f"{counted(len(items), 'file')}: {summary['error'].count():,} failed, "
        f"{n_reused:,} kept from an earlier run."
    )
    answers = {asked.name: answer_table(results(asked)) for asked in questions}
    testing: dict[str, Any] = {"confidence": settings.confidence, "reference": reference}
    earlier = [f"{n}.csv" for n in all_questions() if n not in answers and folder.holds(f"{n}.csv")]
    notes += [f"Left from an earlier run, and not checked: {', '.join(earlier)}."] * bool(earlier)
    experiment = Experiment(
        summary,
        compare_conditions(summary, **testing),
        answers,
        {name: compare_quantities(t, quantities(t), **testing) for name, t in answers.items()},
        pd.DataFrame(
            sorted((k, str(why)) for k, why in skipped.items()), columns=["file", "reason"]
        ),
        tuple(notes),
    )
    with folder.replacing(files) as drafts:
        _write(experiment, [_part(item, main) for item in items], out, drafts)
    return replace(experiment, notes=(headline, *notes))


def _part(item: Item, asked: Asked) -> Part:
    folder = f"{CACHE}/choice_{asked.name}" if asked.undecided else f"{ANSWERS}/{asked.name}"
    return Part(item, asked.of(item), folder if asked.name else TABLES)


def _check(items: list[Item], main: Asked, reference: str | None) -> None:
    if len({_part(item, main).table.lower() for item in items}) < len(items):
        raise InputError("Two inputs' names differ only by a final .csv or by case. Rename one.")
    conditions = sorted({item.condition for item in items if item.condition})
    if reference is not None and reference not in conditions:
        raise InputError(
            f"{named('reference')} is {reference!r}, but the conditions are: "
            f"{listed(conditions) or 'none'}."
        )


def _twins(items: list[Item], found: dict[str, Found]) -> dict[str, str]:
    """For each file whose tracks another has too, that other."""
    read = [(item, each) for item in items if isinstance(each := found[item.name], dict)]
    twins: dict[str, str] = {}
    for group in same_tracks([description["sketch"] for _, description in read]):
        kept = min(
            group, key=lambda k: (not read[k][0].condition, -read[k][1]["details"]["n_points"])
        )
        twins |= {read[k][0].name: read[kept][0].name for k in group if k != kept}
    return twins


def _all_warnings(item: Item, found: list[Found], twins: dict[str, str]) -> str | None:
    warnings = [text for each in found if isinstance(each, dict) for text in each["warnings"]]
    warnings += [
        f"{name} holds the same tracks, and is left out so that they count once."
        for name in twins
        if twins[name] == item.name
    ]
    return " ".join(dict.fromkeys(warnings)) or None


def _about_skipped(skipped: dict[str, str]) -> list[str]:
    lines: list[str] = [
        Caution(f"{name} is passed over: {why}.")
        for name, why in skipped.items()
        if isinstance(why, Caution)
    ]
    if skipped:
        lines.append(f"Passed over: {counted(len(skipped), 'file')}; skipped.csv says why.")
    return lines


def _agreed(asked: Asked, items: list[Item], runner: Runner, notes: list[str]) -> Asked:
    """With the commonest choice, or the lowest of those, where each file has made its own."""
    found = [runner.found[_part(item, asked).table] for item in items]
    for name in asked.undecided:
        if votes := Counter(each["details"][name] for each in found if isinstance(each, dict)):
            choice = min(votes, key=lambda value: (-votes[value], value))
            asked = replace(asked, options=asked.options | {name: choice})
            notes.append(
                f"{asked.name}: every file is fitted with {name} = {choice}, which "
                f"{votes[choice]} of {votes.total()} chose by themselves."
            )
    return asked


def _write(experiment: Experiment, parts: list[Part], out: Path, drafts: dict[str, Path]) -> None:
    from .reporting import write_figures

    tables = {name: getattr(experiment, name) for name in ("summary", "comparison", "skipped")}
    tables |= experiment.answers
    tables |= {f"{name}_comparison": table for name, table in experiment.comparisons.items()}
    for name, table in tables.items():
        write_table(table, drafts[f"{name}.csv"])
    done = [p for p, e in zip(parts, experiment.summary["error"], strict=True) if pd.isna(e)]
    combine([(part.item, out / part.table) for part in done], drafts["combined.csv"])
    pages = {part.item.name: out / part.page for part in done}
    write_figures(experiment, pages, drafts["files.png"], drafts["report.pdf"])
