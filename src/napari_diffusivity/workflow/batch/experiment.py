"""Analyse every file, then write the tables and the report that span them."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ...analysis.experiments.conditions import compare_conditions, compare_quantities
from ...analysis.experiments.duplicates import duplicate_groups
from ...analysis.fitting.curves import ratio_threshold
from ...base.errors import InputError
from ...base.notices import Level, Notice, note, warning
from ...base.wording import counted, named
from ...io.columns.names import listed
from ...io.transaction import Transaction
from ...io.writing import write_table
from ...questions import all_questions
from ...questions.options import checked, declared
from ..settings import Settings, overridden
from ..settings_file import Replay, read_settings
from .asked import Asked, Asking, plan
from .folder import ANSWERS, CACHE, OUTPUTS, TABLES, ResultFolder
from .inputs import InputFile, absolute, find_inputs, readable
from .one_file import Part
from .outcome import Experiment
from .running import Answer, Runner
from .tables import answer_table, combine, compared_quantities, summary_table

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
    **options: object,
) -> Experiment:
    """Analyse many files and compare their conditions, as ``diffusivity batch`` does.

    Parameters
    ----------
    inputs : str, path or iterable of them
        Folders or files. Each file should be one cell.
    output : str or path
        The folder for the tables and ``report.pdf``. Use it again to resume a run.
    ask : str, path, iterable or dict, optional
        Further questions, each a name or the settings file of its export; or a mapping from
        names to their options, such as ``{"populations": {"n_states": 2}}``.
    samples : str or path, optional
        A CSV file with a row a file, which may give its condition, replicate and calibration.
        Without it, each subfolder is a condition.
    pattern : str, optional
        Take only files with names such as ``"*_tracks.csv"``.
    labels : str, optional
        For the question "regions", the label image beside each file, as ``"{stem}_mask.tif"``.
    reference : str, optional
        The condition that the others are compared with. By default every pair is compared.
    settings : str or path, optional
        An export's JSON file, which ``options`` override.
    jobs : int, default 1
        How many files to analyse at once.
    scheduler : str, optional
        The address of a dask scheduler to run on.
    threads : int, optional
        How many cores to use for each file. By default all, or one if files run at once.
    **options
        Those of `load`, and ``remove_drift``, ``cut_wrong_links``, ``confidence``,
        ``min_points`` and ``method``.

    Returns
    -------
    Experiment
        The tables that were written. A file that fails has an ``error`` in its row of
        ``summary``, and does not stop the others.

    Raises
    ------
    InputError
        If the options or the sample sheet are wrong, no file is found, or a result would replace
        a file that this program did not write.

    See Also
    --------
    load : Read one file, with the same options.

    Notes
    -----
    Conditions are compared by Welch's t-test over files, since the tracks of one cell are not
    independent of each other. With replicates the test is over their means, and it is paired if
    both conditions have the same ones. Give replicates whenever days or dishes differ, or that
    difference passes for an effect.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import napari_diffusivity as nd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cell = pathlib.Path(folder, "cell.csv")
    ...     _ = cell.write_text("track_id,frame,y,x\\n1,0,0,2\\n1,1,1,1\\n1,2,3,1\\n")
    ...     experiment = nd.run_batch(cell, f"{folder}/results", sigma=0.1)
    >>> experiment.summary[["file", "n_tracks", "n_points"]]
           file  n_tracks  n_points
    0  cell.csv         1         3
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
    # A mistyped confidence is refused here, and not once for each file.
    ratio_threshold(settings.confidence)
    auxiliary = []
    if settings.errors_from:
        # Workers may run in another folder.
        auxiliary.append(absolute(settings.errors_from))
        settings = replace(settings, errors_from=str(auxiliary[0]))
    inputs = find_inputs(
        list(map(absolute, roots)),
        out,
        sheet=absolute(samples) if samples else None,
        pattern=pattern,
        labels=labels,
        auxiliary=auxiliary,
    )
    files, estimate = inputs.files, Asked("", "estimate", settings, replay.options_of("estimate"))
    _check_names(files, estimate, reference)
    questions = plan(ask, settings, files)
    names = [*OUTPUTS, *(f"{q.name}{end}.csv" for q in questions for end in ("", "_comparison"))]
    folder = ResultFolder(out, [*inputs.auxiliary, *(file.path for file in files)])
    folder.claim(names, [TABLES, ANSWERS] if questions else [TABLES])

    def answers_to(asked: Asked) -> list[Answer]:
        return [runner.answers[_part(file, asked).table] for file in files]

    runner.run([_part(file, asked) for file in files for asked in (estimate, *questions)])
    duplicates = _duplicates(answers_to(estimate))
    files = [file for file in files if file.name not in duplicates]
    skipped = inputs.skipped | {
        name: warning(f"the same tracks as {kept}") for name, kept in duplicates.items()
    }
    notices = [*replay.notices, *inputs.notices, *_about_skipped(skipped)]
    questions = [_with_common_choice(asked, answers_to(asked), notices) for asked in questions]
    parts = [_part(file, asked) for file in files for asked in questions]
    runner.run([part for part in parts if part.table not in runner.answers])

    estimates = answers_to(estimate)
    answers = {asked.name: answers_to(asked) for asked in questions}
    left = [n for n in all_questions() if n not in answers and folder.owns(f"{n}.csv")]
    if left:
        listing = ", ".join(f"{name}.csv" for name in left)
        notices.append(note(f"Left from an earlier run, and not checked: {listing}."))
    summary = summary_table(estimates)
    summary["warnings"] = [
        _all_warnings(of_file, duplicates)
        for of_file in zip(estimates, *answers.values(), strict=True)
    ]
    experiment = _compared(summary, answers, skipped, notices, settings.confidence, reference)
    with folder.writing(names) as outputs:
        done = [_part(each.file, estimate) for each in estimates if not each.error]
        _write(experiment, done, out, outputs)
    progress = note(
        f"{counted(len(files), 'file')}: {summary['error'].count():,} failed, "
        f"{sum(each.reused for each in estimates):,} kept from an earlier run."
    )
    return replace(experiment, _notices=(progress, *notices))


def _part(file: InputFile, asked: Asked) -> Part:
    if not asked.name:
        folder = TABLES
    elif asked.undecided:
        folder = f"{CACHE}/choice_{asked.name}"
    else:
        folder = f"{ANSWERS}/{asked.name}"
    return Part(file, asked.for_file(file), folder)


def _check_names(files: list[InputFile], estimate: Asked, reference: str | None) -> None:
    if len({_part(file, estimate).table.lower() for file in files}) < len(files):
        raise InputError("Two inputs' names differ only by a final .csv or by case. Rename one.")
    conditions = sorted({file.condition for file in files if file.condition})
    if reference is not None and reference not in conditions:
        raise InputError(
            f"{named('reference')} is {reference!r}, but the conditions are: "
            f"{listed(conditions) or 'none'}."
        )


def _duplicates(estimates: list[Answer]) -> dict[str, str]:
    """For each file that repeats another's tracks, the name of the one that is kept."""

    def preference(answer: Answer) -> tuple[bool, int]:
        return bool(answer.file.condition), answer.description["details"]["n_points"]

    read = [each for each in estimates if not each.error]
    duplicates: dict[str, str] = {}
    for indices in duplicate_groups([each.description["sketch"] for each in read]):
        group = [read[index] for index in indices]
        kept = max(group, key=preference)
        duplicates |= {each.file.name: kept.file.name for each in group if each is not kept}
    return duplicates


def _all_warnings(of_file: tuple[Answer, ...], duplicates: dict[str, str]) -> str | None:
    warnings = [text for each in of_file for text in each.description.get("warnings", ())]
    warnings += [
        f"{name} holds the same tracks, and is left out so that they count once."
        for name, kept in duplicates.items()
        if kept == of_file[0].file.name
    ]
    return readable(" ".join(dict.fromkeys(warnings))) or None


def _about_skipped(skipped: dict[str, Notice]) -> list[Notice]:
    notices = [
        warning(f"{name} is passed over: {why.text}.")
        for name, why in skipped.items()
        if why.level is Level.WARNING
    ]
    if skipped:
        notices.append(note(f"Passed over: {counted(len(skipped), 'file')}; skipped.csv says why."))
    return notices


def _with_common_choice(asked: Asked, answers: list[Answer], notices: list[Notice]) -> Asked:
    """Set each undecided option to what most files chose, or in a tie to the lowest of those."""
    for name in asked.undecided:
        if votes := Counter(
            each.description["details"][name] for each in answers if not each.error
        ):
            choice = min(votes, key=lambda value: (-votes[value], value))
            asked = replace(asked, options=asked.options | {name: choice})
            text = (
                f"{asked.name}: every file is fitted with {name} = {choice}, which "
                f"{votes[choice]} of {votes.total()} chose by themselves."
            )
            notices.append(note(text))
    return asked


def _compared(
    summary: pd.DataFrame,
    answers: dict[str, list[Answer]],
    skipped: dict[str, Notice],
    notices: list[Notice],
    confidence: float,
    reference: str | None,
) -> Experiment:
    tables = {name: answer_table(each) for name, each in answers.items()}
    quantities = {name: compared_quantities(each) for name, each in answers.items()}
    comparisons = {
        name: compare_quantities(
            table,
            {column: each.kind for column, each in quantities[name].items()},
            confidence=confidence,
            reference=reference,
        )
        for name, table in tables.items()
    }
    reasons = sorted((name, readable(why.text)) for name, why in skipped.items())
    return Experiment(
        summary,
        compare_conditions(summary, confidence=confidence, reference=reference),
        tables,
        comparisons,
        pd.DataFrame(reasons, columns=["file", "reason"]),
        tuple(notices),
        quantities,
    )


def _write(experiment: Experiment, done: list[Part], out: Path, outputs: Transaction) -> None:
    """``done`` are the estimates of the files that did not fail."""
    from .reporting import write_figures

    tables = {name: getattr(experiment, name) for name in ("summary", "comparison", "skipped")}
    tables |= experiment.answers
    tables |= {f"{name}_comparison": table for name, table in experiment.comparisons.items()}
    for name, table in tables.items():
        with outputs.writing(out / f"{name}.csv") as draft:
            write_table(table, draft)
    with outputs.writing(out / "combined.csv") as draft:
        combine([(part.file, out / part.table) for part in done], draft)
    pages = {part.file.name: out / part.page for part in done}
    with outputs.writing(out / "files.png") as png, outputs.writing(out / "report.pdf") as pdf:
        write_figures(experiment, pages, png, pdf)
