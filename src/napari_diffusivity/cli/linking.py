"""The commands that find spots in a movie, and link them into tracks."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..base.errors import InputError
from ..base.wording import named
from ..workflow.settings import MOVIE_OPTIONS
from .console import progress, tell_notices
from .options import with_settings

if TYPE_CHECKING:
    from ..workflow.settings_file import Replay

_OF_MOVIES = (*MOVIE_OPTIONS, "region", "frames")


@with_settings(
    ("pixel_size", "frame_interval", "exposure", "columns", "table", *_OF_MOVIES), replays=False
)
def link(
    replay: "Replay",
    file: Annotated[Path, Argument(help="A file of localizations, or a movie.")],
    output: Annotated[Path, Option("--output", "-o", help="A .csv or .parquet file of tracks.")],
    search_range: Annotated[
        str | None,
        Option(
            help="Link with trackpy, up to this maximum jump distance: in µm if calibrated, else "
            'pixels; or such as "800 nm". Default: link by the likelihood, which needs no range.'
        ),
    ] = None,
    memory: Annotated[
        int | None,
        Option(
            help="Gap closing: for how many frames a molecule may stay dark. Default: 2, or 0 with "
            "--search-range."
        ),
    ] = None,
    figure: Annotated[Path | None, Option(help="Also save a histogram of the steps.")] = None,
) -> None:
    """Link localizations, or the spots of a movie, into tracks."""
    from ..io.formats import saved
    from ..io.layers.record import record_of_source
    from ..io.movies.opening import open_movie
    from ..io.transaction import transaction
    from ..io.writing import check_figure_path, check_table_path
    from ..workflow.loading import inputs_of, names_movie, open_source
    from ..workflow.tracking import link_source, search_options, spots_source

    settings = replay.settings
    check_table_path(output)
    if figure:
        check_figure_path(figure)
    if names_movie(file):
        movie = open_movie(file, channel=settings.channel, position=settings.position)
        with progress("Finding spots"):
            source = spots_source(movie, **search_options(movie, settings))
        source.path = file
    elif given := [named(name) for name in _OF_MOVIES if getattr(settings, name)]:
        raise InputError(
            f"When linking, only a movie takes {' and '.join(given)}. For localizations, choose "
            "the region and the frames when you analyse the tracks."
        )
    else:
        source = open_source(file, settings.columns, settings.table)
    inputs = inputs_of(source, settings)
    with progress("Linking"):
        linked, draw = link_source(source, search_range, memory, settings.pixel_size)
    timing = {"frame_interval": settings.frame_interval, "exposure": settings.exposure}
    linked.remembered = linked.remembered | {k: v for k, v in timing.items() if v is not None}
    with transaction(inputs) as outputs:
        with outputs.writing(output) as draft:
            saved.write_draft(record_of_source(linked, output.stem), draft)
        if figure:
            from ..plots.style import write_figure

            with outputs.writing(figure) as draft:
                write_figure(draw, draft)
    tell_notices(linked.notes, [f"Wrote {output}"])


@with_settings(("pixel_size", *_OF_MOVIES), replays=False)
def spots(
    replay: "Replay",
    movie: Annotated[
        Path, Argument(help="A TIFF, ND2, .npy or .npz movie, or a folder of frames.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="A .csv or .parquet file, for link.")],
    diameter: Annotated[
        int | None,
        Option(
            help="Use trackpy's centroid, which suits beads and vesicles, within this odd number "
            "of pixels. Default: fit each spot."
        ),
    ] = None,
    threshold: Annotated[
        float | None,
        Option(help="Use trackpy's centroid, and keep spots of at least this mass."),
    ] = None,
) -> None:
    """Find the spots in a movie, with their brightness and localization precision."""
    from ..imaging.moments import with_moments
    from ..io.movies.opening import open_movie
    from ..io.table import KEY, stored_notices
    from ..io.transaction import transaction
    from ..io.writing import check_table_path, write_table
    from ..workflow.spots import find_spots
    from ..workflow.tracking import search_options

    settings = replay.settings
    check_table_path(output)
    opened = open_movie(movie, channel=settings.channel, position=settings.position)
    with progress("Finding spots"):
        where = search_options(opened, settings)
        table = find_spots(opened, diameter=diameter, threshold=threshold, **where)
    notices = stored_notices(table.attrs[KEY])
    if diameter is None and threshold is None:
        with progress("Measuring spots"):
            table = with_moments(table, opened, opened.frame_numbers, invert=settings.invert)
    inputs = list(opened.files)
    if isinstance(settings.region, str):
        inputs.append(Path(settings.region).expanduser())
    with transaction(inputs) as outputs, outputs.writing(output) as draft:
        write_table(table, draft)
    tell_notices(notices, [f"Wrote {output}"])
