"""The command that analyses a whole experiment."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from .console import progress, tell, tell_notices
from .options import with_settings

if TYPE_CHECKING:
    from ..workflow.settings_file import Replay


@with_settings()
def batch(
    replay: "Replay",
    inputs: Annotated[
        list[Path], Argument(help="Folders, track files or movies. Each subfolder is a condition.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The folder for the results.")],
    ask: Annotated[
        list[str] | None,
        Option(
            help="A further question, such as spectrum, or its export's JSON file. May be repeated."
        ),
    ] = None,
    samples: Annotated[
        Path | None,
        Option(
            help="A CSV file that gives each file's condition, replicate, calibration or region."
        ),
    ] = None,
    pattern: Annotated[str | None, Option(help='Only names such as "*_tracks.csv".')] = None,
    labels: Annotated[
        str | None, Option(help='For regions: the image beside each file, as "{stem}_mask.tif".')
    ] = None,
    reference: Annotated[str | None, Option(help="The condition to compare with.")] = None,
    jobs: Annotated[int, Option(help="How many files to run at once.")] = 1,
    scheduler: Annotated[str | None, Option(help="The address of a dask scheduler.")] = None,
    threads: Annotated[int | None, Option(help="Cores for each file. Default: all.")] = None,
) -> None:
    """Analyse many cells, compare conditions and write a report. Run it again to resume."""
    from ..workflow.batch.experiment import run_experiment
    from ..workflow.batch.inputs import absolute
    from ..workflow.batch.outcome import describe_experiment, failures, headline_of
    from ..workflow.batch.running import Runner

    def tell_at_once(name: str, error: str) -> None:
        tell([f"Error in {name}: {error}"])

    with progress("Files"):
        experiment = run_experiment(
            inputs,
            replay,
            Runner(absolute(output), jobs, scheduler, threads, tell_at_once),
            ask=ask or (),
            samples=samples,
            pattern=pattern,
            labels=labels,
            reference=reference,
        )
    tell([headline_of(experiment)])
    tell_notices(describe_experiment(experiment), note_prefix="")
    tell([f"Results are in {output}. Start with report.pdf."])
    if failures(experiment):
        raise typer.Exit(1)
