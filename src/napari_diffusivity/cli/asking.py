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
from .console import tell, tell_notes
from .options import SHARED, flag, given_among, parameter, with_settings

if TYPE_CHECKING:
    from ..workflow.export import Replay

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
    unused = {each.name for each in fields(Fitting)} - {
        each.name for each in fields(question.options)
    }
    flags = [parameter("figure", Figure)] * question.draws + [flag(*each) for each in own.items()]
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
    from ..io.writing import check_figure_path, check_table_path, to_csv
    from ..workflow.export import add_warnings, export
    from ..workflow.main_job import ask, prepare_file, with_filter

    if (path := file or replay.source) is None:
        raise InputError("Name a track file.")
    if output:
        check_table_path(output)
    if figure:
        check_figure_path(figure)
    notes = replay.notes + (() if file else replay.source_notes)
    whole = prepare_file(path, replay.settings, notes)
    prepared = with_filter(whole)
    report = ask(question, prepared, options)
    if figure and report.draw:
        from ..plots.style import save_figure

        save_figure(report.draw, figure)
    tell_notes(prepared.tracks.notes, report.summary)
    if output:
        written = export(report, prepared, output)
        tell([f"Wrote {', '.join(map(str, written))}"])
    else:
        to_csv(report.table, sys.stdout.buffer)
        sys.stdout.flush()
    if checks:
        from ..workflow.checks import verdicts_for, warnings_of

        tell(warnings := warnings_of(verdicts_for(question, whole)))
        if output and warnings:
            add_warnings(written[-1], warnings)
