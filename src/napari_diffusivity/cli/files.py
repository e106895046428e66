"""The commands that make files from files: a whole experiment, and linking."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from .console import plain_errors, progress, tell, tell_notes
from .options import with_settings

if TYPE_CHECKING:
    from ..workflow.export import Replay


@with_settings()
def batch(
    replay: "Replay",
    inputs: Annotated[list[Path], Argument(help="Folders or files. Subfolders are conditions.")],
    output: Annotated[Path, Option("--output", "-o", help="The folder for the results.")],
    ask: Annotated[
        list[str] | None,
        Option(help="A further question: its name, or its export's JSON file. May be repeated."),
    ] = None,
    samples: Annotated[
        Path | None, Option(help="A CSV file with file, and condition, replicate or calibration.")
    ] = None,
    pattern: Annotated[str | None, Option(help='Only names such as "*_tracks.csv".')] = None,
    labels: Annotated[
        str | None, Option(help='For regions: the image beside each file, as "{stem}_mask.tif".')
    ] = None,
    reference: Annotated[str | None, Option(help="The condition to compare with.")] = None,
    jobs: Annotated[int, Option(help="How many files to run at once.")] = 1,
    scheduler: Annotated[str | None, Option(help="The address of a dask scheduler.")] = None,
    threads: Annotated[int | None, Option(help="For each file. Default: all cores.")] = None,
) -> None:
    """Ask questions of many files, and compare conditions. Run it again to resume."""
    from ..workflow.batch.experiment import run_experiment
    from ..workflow.batch.inputs import absolute
    from ..workflow.batch.outcome import failures, in_words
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
    tell([*in_words(experiment), f"Results are in {output}. Start with report.pdf."])
    if failures(experiment):
        raise typer.Exit(1)


@with_settings(("pixel_size", "frame_interval", "exposure", "columns", "table"), replays=False)
def link(
    replay: "Replay",
    file: Annotated[Path, Argument(help="A file of localizations.")],
    output: Annotated[Path, Option("--output", "-o", help="A .csv or .parquet file of tracks.")],
    search_range: Annotated[
        str, Option(help='The longest step: in µm if calibrated, else pixels; or such as "800 nm".')
    ],
    memory: Annotated[int, Option(help="How many frames a molecule may stay dark.")] = 0,
    figure: Annotated[
        Path | None, Option(help="Also save the step lengths against the range.")
    ] = None,
) -> None:
    """Link localizations into tracks, keeping all their columns."""
    from ..io.formats import saved
    from ..io.layers.record import record_of_source
    from ..io.writing import check_table_path
    from ..workflow.linking import link_source
    from ..workflow.loading import open_source

    settings = replay.settings
    check_table_path(output)
    with progress("Frames"):
        source = open_source(file, settings.columns, settings.table)
        linked, draw = link_source(source, search_range, memory, settings.pixel_size)
    timing = {"frame_interval": settings.frame_interval, "exposure": settings.exposure}
    linked.remembered = linked.remembered | {k: v for k, v in timing.items() if v is not None}
    if figure:
        from ..plots.style import save_figure

        save_figure(draw, figure)
    saved.write(record_of_source(linked, output.stem), output)
    tell_notes(linked.notes, [f"Wrote {output}"])


def spots(
    movie: Annotated[Path, Argument(help="A TIFF or .npy movie.")],
    output: Annotated[Path, Option("--output", "-o", help="A .csv or .parquet file, for link.")],
    diameter: Annotated[int, Option(help="An odd number of pixels that covers a spot.")] = 7,
    threshold: Annotated[
        float | None, Option(help="The least mass. Default: above the noise.")
    ] = None,
) -> None:
    """Find spots in a movie, with their brightness."""
    from ..io.table import KEY
    from ..io.writing import check_table_path, replacing, write_table
    from ..workflow.spots import find_spots

    with plain_errors():
        check_table_path(output)
        with progress("Frames"):
            found = find_spots(movie, diameter=diameter, threshold=threshold)
        with replacing(output) as (draft,):
            write_table(found, draft)
        tell_notes(found.attrs[KEY]["notes"], [f"Wrote {output}"])
