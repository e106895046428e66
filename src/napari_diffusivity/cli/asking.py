"""A command for each question. Heavy modules load only once it runs."""

import sys
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..base.errors import InputError
from ..base.wording import named
from ..questions.declaration import Question
from ..questions.options import Fitting
from .console import tell, tell_notices
from .options import SHARED, flag, given_among, parameter, with_settings

if TYPE_CHECKING:
    from ..workflow.settings_file import Replay

File = Annotated[
    Path | None, typer.Argument(help="A track file. Default: the one that --settings names.")
]
Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="A .csv or .parquet file. Default: standard output."),
]
Figure = Annotated[Path | None, typer.Option(help="Also save a figure, as .png, .svg or .pdf.")]
NoChecks = Annotated[
    bool | None, typer.Option("--no-checks", help="Skip the checks that follow the table.")
]


def command_for(question: Question[Any]) -> Callable[..., None]:
    own = question.own_options
    used = {each.name for each in fields(question.options)}
    unused = {each.name for each in fields(Fitting) if each.name not in used}
    flags = [flag(name, option) for name, option in own.items()]
    if question.draws:
        flags.insert(0, parameter("figure", Figure))
    flags.append(parameter("no_checks", NoChecks))

    @with_settings(SHARED.keys() - unused - set(question.without), flags)
    def command(replay: "Replay", file: File = None, output: Output = None, **values: Any) -> None:
        figure, checks = values.pop("figure", None), not values.pop("no_checks", False)
        given = given_among(values)
        given |= {name: tuple(given[name]) for name in given if own[name].repeated}
        options = replay.options_of(question.name) | given
        if missing := [named(name) for name in own if own[name].required and name not in options]:
            raise typer.BadParameter("it is required.", param_hint=" and ".join(missing))
        _run(question, replay, file, options, output, figure, checks)

    return command


def _run(
    question: Question[Any],
    replay: "Replay",
    file: Path | None,
    options: dict[str, Any],
    output: Path | None,
    figure: Path | None,
    checks: bool,
) -> None:
    from ..io.transaction import check_output
    from ..io.writing import check_figure_path, check_table_path, to_csv
    from ..tracks.trajectories import notices_of
    from ..workflow.export import UNCHECKED, export, record_checks
    from ..workflow.main_job import ask, option_files, prepare_file, with_filter

    path = file or replay.source
    if path is None:
        raise InputError("Name a track file.")
    if output:
        check_table_path(output)
        check_output(output, [path])
    if figure:
        check_figure_path(figure)
    notices = replay.notices if file else (*replay.notices, *replay.source_notices)
    whole = prepare_file(path, replay.settings, notices)
    prepared = with_filter(whole)
    report = ask(question, prepared, options)
    inputs = [*prepared.inputs, *option_files(question, options), *filter(None, [replay.path])]
    tell_notices(
        [*notices_of(prepared.tracks), *report.notices], [report.headline, *report.context]
    )
    checks = checks and question.checked
    if output:
        # The checks take longer than the table, so it is written first.
        exported = prepared.with_notices([UNCHECKED]) if checks else prepared
        written = export(report, exported, output, inputs=inputs, figure=figure)
        tell([f"Wrote {', '.join(map(str, written))}"])
    else:
        if figure and report.draw:
            from ..plots.style import save_figure

            save_figure(report.draw, figure, inputs=inputs)
        to_csv(report.table, sys.stdout.buffer)
        sys.stdout.flush()
    if checks:
        from ..workflow.checks import notices_of_checks, verdicts_for

        found = notices_of_checks(verdicts_for(question, whole))
        tell_notices(found)
        if output:
            record_checks(written[-1], found)
