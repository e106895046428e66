"""The commands that find spots in a movie, and link them into tracks."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .console import plain_errors, progress, tell_notices
from .options import with_settings

if TYPE_CHECKING:
    from ..workflow.settings_file import Replay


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
    from ..io.formats.files import input_files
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
    inputs = input_files(file)
    if figure:
        from ..plots.style import save_figure

        save_figure(draw, figure, inputs=inputs)
    saved.write(record_of_source(linked, output.stem), output, inputs=inputs)
    tell_notices(linked.notes, [f"Wrote {output}"])


def spots(
    movie: Annotated[Path, Argument(help="A TIFF or .npy movie.")],
    output: Annotated[Path, Option("--output", "-o", help="A .csv or .parquet file, for link.")],
    diameter: Annotated[int, Option(help="An odd number of pixels that covers a spot.")] = 7,
    threshold: Annotated[
        float | None, Option(help="The least mass. Default: above the noise.")
    ] = None,
) -> None:
    """Find spots in a movie, with their brightness."""
    from ..io.table import KEY, stored_notices
    from ..io.transaction import transaction
    from ..io.writing import check_table_path, write_table
    from ..workflow.spots import find_spots

    with plain_errors():
        check_table_path(output)
        with progress("Frames"):
            found = find_spots(movie, diameter=diameter, threshold=threshold)
        with transaction([movie.expanduser()]) as outputs, outputs.writing(output) as draft:
            write_table(found, draft)
        tell_notices(stored_notices(found.attrs[KEY]), [f"Wrote {output}"])
