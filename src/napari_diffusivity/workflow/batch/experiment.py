"""Analyse every file, then write the tables and the report that span them."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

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
from ..loading import reading_settings
from ..settings import Settings, frame_range, overridden
from ..settings_file import Replay, read_settings
from .asked import ESTIMATE, Asked, Asking, for_any_file, plan
from .folder import ANSWERS, CACHE, OUTPUTS, TABLES, TRACKS, ResultFolder
from .inputs import InputFile, absolute, find_inputs, readable
from .one_file import Part
from .outcome import Experiment, record_of
from .running import Answer, Runner
from .summarizing import summarize
from .tables import combine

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
    settings: Name | Settings | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    threads: int | None = None,
    **options: object,
) -> Experiment:
    """Analyse many files and compare their conditions, as ``diffusivity batch`` does.

    Parameters
    ----------
    inputs : str, path or iterable of them
        Folders or files. Each track file or movie should be one cell.
    output : str or path
        The folder for the tables, ``report.pdf`` and ``methods.txt``. Use it again to resume a run.
    ask : str, path, iterable or dict, optional
        Further questions, each a name or the settings file of its export; or a mapping from
        names to their options, such as ``{"spectrum": {"bound_below": 0.1}}``.
    samples : str or path, optional
        A CSV file with a row a file, which may give its condition, replicate, calibration,
        region and frames. Without it, each subfolder is a condition.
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
        Those of `load`, and ``fix``, ``remove_drift``, ``cut_wrong_links``, ``confidence``,
        ``min_points`` and ``method``. ``fix=True`` applies each file's own diagnosis. ``region``
        is a file, and may name one beside each input, as ``"{stem}_mask.tif"``.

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
    if isinstance(settings, str | os.PathLike):
        replay = read_settings(absolute(settings))
    else:
        replay = Replay(settings or Settings())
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
    settings, out = for_any_file(replay.settings), runner.out
    # Mistyped settings are refused here, and not once for each file.
    ratio_threshold(settings.confidence)
    if settings.frames is not None:
        frame_range(settings.frames)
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
        region=settings.region if isinstance(settings.region, str) else None,
        auxiliary=auxiliary,
    )
    files = inputs.files
    estimate = Asked(ESTIMATE, "estimate", settings, replay.options_of("estimate"))
    reference = reference and readable(reference)
    _check_names(files, estimate, reference)
    questions = plan(ask, settings, files)
    runner.tracks = {file.name: _tracks_part(file, estimate) for file in files if file.is_movie}
    names = [*OUTPUTS, *(f"{q.name}{end}.csv" for q in questions for end in ("", "_comparison"))]
    subfolders = {TABLES: True, ANSWERS: questions, TRACKS: runner.tracks}
    folder = ResultFolder(out, [*inputs.auxiliary, *(file.path for file in files)])
    folder.claim(names, [name for name, is_needed in subfolders.items() if is_needed])

    runner.run([_part(file, asked) for file in files for asked in (estimate, *questions)])
    duplicates = _duplicates(_answers(runner, files, estimate))
    files = [file for file in files if file.name not in duplicates]
    skipped = inputs.skipped | {
        name: warning(f"the same tracks as {kept}") for name, kept in duplicates.items()
    }
    notices = [*replay.notices, *inputs.notices, *_about_skipped(skipped)]
    notices += _about_shared_region(files, estimate)
    estimates = _answers(runner, files, estimate)
    answers = {ESTIMATE: [_with_duplicates_named(each, duplicates) for each in estimates]}
    for index, asked in enumerate(questions):
        questions[index], answers[asked.name] = _agreed(runner, files, asked, notices)
    left = [n for n in all_questions() if n not in answers and folder.owns(f"{n}.csv")]
    if left:
        listing = ", ".join(f"{name}.csv" for name in left)
        notices.append(note(f"Left from an earlier run, and not checked: {listing}."))
    experiment = summarize(
        questions, answers, skipped, notices, confidence=settings.confidence, reference=reference
    )
    with folder.writing(names) as outputs:
        _write(experiment, out, outputs)
    return experiment


def _answers(runner: Runner, files: list[InputFile], asked: Asked) -> list[Answer]:
    return [runner.answers[_part(file, asked).table] for file in files]


def _tracks_part(movie: InputFile, estimate: Asked) -> Part:
    """It has only the settings that change the tracks, so that no other has them found again."""
    settings = reading_settings(estimate.for_file(movie).settings)
    return Part(movie, replace(estimate, settings=settings, options={}), TRACKS)


def _part(file: InputFile, asked: Asked) -> Part:
    if asked.name == ESTIMATE:
        folder = TABLES
    elif asked.undecided:
        folder = f"{CACHE}/choice_{asked.name}"
    else:
        folder = f"{ANSWERS}/{asked.name}"
    return Part(file, asked.for_file(file), folder)


def _check_names(files: list[InputFile], estimate: Asked, reference: str | None) -> None:
    if len({_part(file, estimate).table.lower() for file in files}) < len(files):
        raise InputError(
            "Two inputs' names differ only by a final .csv, by case or by the form of an accent. "
            "Rename one."
        )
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


def _with_duplicates_named(answer: Answer, duplicates: dict[str, str]) -> Answer:
    return answer.with_warnings(
        f"{name} holds the same tracks, and is left out so that they count once."
        for name, kept in duplicates.items()
        if kept == answer.file.name
    )


def _about_shared_region(files: list[InputFile], estimate: Asked) -> list[Notice]:
    """A region that came with the settings was probably drawn round one cell only."""
    regions = [estimate.for_file(file).settings.region for file in files]
    n_sharing = max(map(regions.count, filter(None, regions)), default=0)
    if n_sharing < 2:
        return []
    text = (
        f"One region is used for {n_sharing:,} files. If it was drawn round one cell, it misses "
        'the others; give each its own, as "{stem}_mask.tif" or in the sample sheet.'
    )
    return [warning(text)]


def _about_skipped(skipped: dict[str, Notice]) -> list[Notice]:
    notices = [
        warning(f"{name} is passed over: {why.text}.")
        for name, why in skipped.items()
        if why.level is Level.WARNING
    ]
    if skipped:
        notices.append(note(f"Passed over: {counted(len(skipped), 'file')}; skipped.csv says why."))
    return notices


def _agreed(
    runner: Runner, files: list[InputFile], asked: Asked, notices: list[Notice]
) -> tuple[Asked, list[Answer]]:
    """Ask again with each undecided option as most files chose it, or in a tie the lowest of those.

    What a file was warned of when it chose for itself is kept.
    """
    first, agreed = _answers(runner, files, asked), asked
    for name in asked.undecided:
        if votes := Counter(each.description["details"][name] for each in first if not each.error):
            choice = min(votes, key=lambda value: (-votes[value], value))
            agreed = replace(agreed, options=agreed.options | {name: choice})
            label = asked.question.own_options[name].label
            text = (
                f'{asked.question.title}: every file is fitted with "{label}" set to {choice}, '
                f"which {votes[choice]} of {votes.total()} chose by themselves."
            )
            notices.append(note(text))
    if agreed == asked:
        return asked, first
    runner.run([_part(file, agreed) for file in files])
    answers = [
        final.with_warnings(
            f"When this file was fitted by itself: {text}"
            for text in own.description.get("warnings", ())
            if text not in final.description.get("warnings", ())
        )
        for own, final in zip(first, _answers(runner, files, agreed), strict=True)
    ]
    return agreed, answers


def _write(experiment: Experiment, out: Path, outputs: Transaction) -> None:
    from .reporting import write_figures

    record = record_of(experiment)
    tables = {name: getattr(experiment, name) for name in ("summary", "comparison", "skipped")}
    tables |= experiment.answers
    tables |= {f"{name}_comparison": table for name, table in experiment.comparisons.items()}
    for name, table in tables.items():
        with outputs.writing(out / f"{name}.csv") as draft:
            write_table(table, draft)
    done = [each for each in record.answers[ESTIMATE] if not each.error]
    with outputs.writing(out / "combined.csv") as draft:
        combine([(each.file, out / each.part.table) for each in done], draft)
    outputs.write_bytes(out / "methods.txt", f"{record.methods}\n".encode())
    with outputs.writing(out / "files.png") as png, outputs.writing(out / "report.pdf") as pdf:
        write_figures(experiment, out, png, pdf)
