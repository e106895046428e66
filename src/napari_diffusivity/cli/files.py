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
    samples: Annotated[Path | None, Option(help="A CSV file with file and condition.")] = None,
    pattern: Annotated[str | None, Option(help='Only names such as "*_tracks.csv".')] = None,
    jobs: Annotated[int, Option(help="How many files to run at once.")] = 1,
    scheduler: Annotated[str | None, Option(help="The address of a dask scheduler.")] = None,
    threads: Annotated[int | None, Option(help="For each file. Default: all cores.")] = None,
) -> None:
    """Estimate D in many files, and compare conditions. Run it again to resume."""
    from ..workflow.batch.experiment import run_experiment
    from ..workflow.batch.inputs import find_items

    items = find_items(inputs, output, samples, pattern)
    with progress("Files"):
        experiment = run_experiment(
            items,
            replay.settings,
            output,
            options=replay.options_of("estimate"),
            jobs=jobs,
            scheduler=scheduler,
            threads=threads,
            on_failure=lambda name, message: tell([f"Error in {name}: {message}"]),
        )
    tell(
        [*replay.notes, *experiment.describe(), f"Results, with each file's notes, are in {output}"]
    )
    if len(experiment.failures):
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
    from ..workflow.export import refuse_overwriting
    from ..workflow.linking import link_source
    from ..workflow.loading import open_source

    settings = replay.settings
    check_table_path(output)
    refuse_overwriting([file], [output])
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
    from ..workflow.export import refuse_overwriting
    from ..workflow.spots import find_spots

    with plain_errors():
        check_table_path(output)
        refuse_overwriting([movie], [output])
        with progress("Frames"):
            found = find_spots(movie, diameter=diameter, threshold=threshold)
        with replacing(output) as (draft,):
            write_table(found, draft)
        tell_notes(found.attrs[KEY]["notes"], [f"Wrote {output}"])
