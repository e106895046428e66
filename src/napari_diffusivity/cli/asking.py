"""A command for each question. Heavy modules load only once it runs."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..base.errors import InputError
from ..base.wording import named
from ..questions.declaration import Question
from ..questions.options import Fitting
from ..questions.report import Report
from ..workflow.settings import Settings, without_movie_options
from .console import progress, tell, tell_notices
from .options import SHARED, flag, given_among, parameter, with_settings

if TYPE_CHECKING:
    from ..io.columns.source import Source
    from ..workflow.main_job import Prepared
    from ..workflow.settings_file import Replay

File = Annotated[
    Path | None,
    typer.Argument(help="A track file or a movie. Default: the one that --settings names."),
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        help="A .csv or .parquet file, which gets a JSON file of the settings and methods beside "
        "it. Default: standard output.",
    ),
]
Figure = Annotated[Path | None, typer.Option(help="Also save a figure, as .png, .svg or .pdf.")]
FigureWidth = Annotated[
    int | None,
    typer.Option(min=1, max=2, help="In journal columns: 1 is 85 mm and 2 is 175 mm. Default: 2."),
]
NoChecks = Annotated[
    bool | None, typer.Option("--no-checks", help="Skip the diagnosis that follows the table.")
]


@dataclass(frozen=True)
class _Outputs:
    """Without a ``table``, it goes to standard output."""

    table: Path | None
    figure: Path | None
    figure_columns: int


def command_for(question: Question[Any]) -> Callable[..., None]:
    own = question.own_options
    used = {each.name for each in fields(question.options)}
    unused = {each.name for each in fields(Fitting) if each.name not in used}
    flags = [flag(name, option) for name, option in own.items()]
    if question.draws:
        flags += [parameter("figure", Figure), parameter("figure_width", FigureWidth)]
    flags.append(parameter("no_checks", NoChecks))

    @with_settings(SHARED.keys() - unused - set(question.without), flags)
    def command(replay: "Replay", file: File = None, output: Output = None, **values: Any) -> None:
        outputs = _Outputs(output, values.pop("figure", None), values.pop("figure_width", 0) or 2)
        diagnose = not values.pop("no_checks") and question.checked
        given = given_among(values)
        given |= {name: tuple(given[name]) for name in given if own[name].repeated}
        options = replay.options_of(question.name) | given
        if missing := [named(name) for name in own if own[name].required and name not in options]:
            raise typer.BadParameter("it is required.", param_hint=" and ".join(missing))
        _run(question, replay, file, options, outputs, diagnose)

    return command


def _run(
    question: Question[Any],
    replay: "Replay",
    file: Path | None,
    options: dict[str, Any],
    outputs: _Outputs,
    diagnose: bool,
) -> None:
    from ..io.transaction import check_output
    from ..io.writing import check_figure_path, check_table_path
    from ..tracks.trajectories import notices_of
    from ..workflow.export import UNDIAGNOSED, record_diagnosis
    from ..workflow.file_job import FileJob
    from ..workflow.loading import names_movie
    from ..workflow.main_job import ask, option_files, with_filter

    path = file or replay.source
    if path is None:
        raise InputError("Name a track file or a movie.")
    for output, check_suffix in (
        (outputs.table, check_table_path),
        (outputs.figure, check_figure_path),
    ):
        if output:
            check_suffix(output)
            check_output(output, [path])
    notices = replay.notices if file else (*replay.notices, *replay.source_notices)
    settings, of_backdrop = replay.settings, {}
    if not names_movie(path):
        # With a track file, these choose within the movie that its figure is drawn over.
        if options.get("movie"):
            of_backdrop = {"channel": settings.channel, "position": settings.position}
        # Settings that were saved from a movie also serve for a track file.
        if of_backdrop or replay.path:
            settings = without_movie_options(settings)
    variant = FileJob(path, notices, _read).for_question(question, settings, options)
    prepared = with_filter(variant.prepared)
    report = ask(question, prepared, options | of_backdrop)
    tell([report.headline, *report.context])
    tell_notices([*notices_of(prepared.tracks), *report.notices])
    inputs = [*prepared.inputs, *option_files(question, options), *filter(None, [replay.path])]
    # The diagnosis takes longer than the table, so the table is written first.
    exported = prepared.with_notices([UNDIAGNOSED]) if diagnose else prepared
    settings_file = _write(report, exported, outputs, inputs)
    if diagnose:
        found = variant.review().notices(question, options)
        tell_notices(found)
        if settings_file:
            record_diagnosis(settings_file, found)


def _read(path: Path, settings: Settings) -> "Source":
    from ..workflow.loading import names_movie, open_tracks

    with progress("Frames") if names_movie(path) else nullcontext():
        return open_tracks(path, settings)


def _write(
    report: Report, prepared: "Prepared", outputs: _Outputs, inputs: list[Path]
) -> Path | None:
    """Returns the settings file, if there is one."""
    from ..io.writing import to_csv
    from ..workflow.export import export

    figure, columns = outputs.figure, outputs.figure_columns
    if outputs.table:
        written = export(
            report, prepared, outputs.table, inputs=inputs, figure=figure, figure_columns=columns
        )
        tell([f"Wrote {', '.join(map(str, filter(None, [*written, figure])))}"])
        return written[-1]
    if figure and report.draw:
        from ..plots.style import save_figure

        save_figure(report.draw, figure, columns=columns, inputs=inputs)
    to_csv(report.table, sys.stdout.buffer)
    sys.stdout.flush()
    return None
