"""From whatever the user has to `Trajectories`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from ..analysis.checks.first_steps import long_first_steps
from ..base.errors import InputError
from ..base.notices import note
from ..base.wording import named
from ..io.calibration.calibrate import calibrate
from ..io.columns.assigning import source_of_table
from ..io.columns.choosing import Columns
from ..io.columns.source import Source
from ..io.formats.files import input_files, is_track_folder, read_file
from ..io.layers.reading import source_of_record
from ..io.layers.record import LayerRecord, NapariLayer, layer_kind, record_of_layer
from ..io.movies.opening import holds_images, movie_files, open_movie
from ..io.table import table_of_dataframe
from ..tracks.placement import Placement
from ..tracks.thinning import within_frames
from ..tracks.trajectories import Trajectories, changed
from .errors import with_chosen_errors
from .settings import MOVIE_OPTIONS, Settings, frame_range

# Whatever tracks or localizations can be read from.
Readable: TypeAlias = str | os.PathLike[str] | pd.DataFrame | NapariLayer | Source
Region: TypeAlias = str | os.PathLike[str] | np.ndarray | NapariLayer
# One number, a text with its unit, or one of those for each axis.
PerAxis = float | str | Sequence[float | str]

# The settings that a layer remembers.
_CALIBRATION = ("pixel_size", "length_scale", "frame_interval", "exposure")
_PRECISION = ("sigma", "variance", "errors_from", "errors", "brightness")


def load(
    source: Readable | np.ndarray,
    *,
    pixel_size: PerAxis | None = None,
    frame_interval: float | str | None = None,
    exposure: float | str | None = None,
    sigma: PerAxis | None = None,
    variance: PerAxis | None = None,
    columns: Columns | None = None,
    errors_from: Readable | None = None,
    error_scale: float | None = None,
    length_scale: PerAxis | None = None,
    table: str | None = None,
    errors: str | None = None,
    brightness: str | None = None,
    skip_first: int = 0,
    stride: int = 1,
    region: Region | None = None,
    frames: tuple[int | None, int | None] | str | None = None,
    channel: int | None = None,
    position: int | None = None,
    invert: bool = False,
) -> Trajectories:
    """Read tracks from a file, a DataFrame or a napari layer, or find them in a movie.

    Parameters
    ----------
    source : str, path, DataFrame, array or napari layer
        Tracks, as a file, a DataFrame or a Tracks layer. A file's format is told from its content.
        Or a movie, as a file, a folder of frames, an Image layer or an array with the axes
        (time, y, x). Its spots are fitted and linked, and its own calibration is used.
    pixel_size : float, str or sequence, optional
        In µm, or text such as ``"160 nm"``; one value, or one for each axis as (z, y, x).
        Positions that the source states in physical units are never scaled by it.
    frame_interval : float or str, optional
        The time from one frame to the next, in seconds or as text such as ``"20 ms"``.
    exposure : float or str, optional
        How long the molecules are lit in each frame, in seconds, as text, or as the name of a
        column. It defaults to what the source records, or else to the frame interval.
    sigma : float, str or sequence, optional
        The localization precision as a standard deviation: a column name, or a constant in the
        result's unit of length; one value, or one for each axis. Known columns are found without
        it. If there is none, the precision is fitted to the tracks.
    variance : float, str or sequence, optional
        The same as ``sigma``, but squared.
    columns : dict, optional
        Columns, by name or by number from 1, for the roles ``track_id``, ``frame``, ``time``,
        ``z``, ``y``, ``x`` and ``group``, within which ids start again. ``None`` leaves a role
        unused. A unit may follow a column that states none, as in ``"t [ms]"``.
    errors_from : str, path, DataFrame or Points layer, optional
        Localizations that hold the precisions. They are matched by frame and position.
    error_scale : float, optional
        A factor on the precisions, such as the one that `fit_noise` finds.
    length_scale : float, str or sequence, optional
        A factor that corrects lengths that the source states; one, or one for each axis.
    table : str, optional
        Which table or sheet to read, in a file that has several.
    errors : {"reported", "scaled", "constant", "brightness", "best"}, optional
        The precisions to use: the reported ones, those times a fitted factor, one fitted constant,
        a fitted function of brightness, or the best of `compare_errors`. By default they are the
        reported ones if there are any, and else the best.
    brightness : str, optional
        The column that holds each spot's brightness. Known ones are tried without it.
    skip_first : int, default 0
        Leave out this many points at the start of each track.
    stride : int, default 1
        Use only every nth frame.
    region : str, path, array or napari layer, optional
        A Shapes or Labels layer, a label image, or ImageJ's ``.roi`` or ``RoiSet.zip``. Only
        tracks whose first point lies in a region are kept, whole. They get the feature
        ``"region"``, with its number. Where shapes overlap, the smaller one wins.
    frames : (int, int) or str, optional
        Use only the frames from the first to the last, both included, as ``(100, 499)`` or
        ``"100:499"``. None leaves an end open. A movie's frames count from 0.
    channel, position : int, optional
        Which one to use of a movie that has several, counted from 1.
    invert : bool, default False
        Whether a movie's spots are dark on a bright background.

    Returns
    -------
    Trajectories
        The tracks in µm and seconds, or in pixels and frames where the calibration is unknown.
        Their ``notes`` list every assumption, and their ``warnings`` those that may make D wrong.

    Raises
    ------
    InputError
        If the source cannot be read, a column is missing or ambiguous, or the calibration is
        impossible. The message names the cause and the remedy.

    See Also
    --------
    find_spots : Find the spots in a movie, with more options.
    link : Make tracks from localizations.
    Trajectories.from_arrays : Make tracks from arrays.

    Notes
    -----
    Give the exposure if it is shorter than the frame interval, as with stroboscopic illumination.
    Otherwise too much motion blur is assumed, and D comes out too high.

    A layer that the widget has analysed, and a file saved from one, remember their calibration,
    which fills in what is not given.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_diffusivity as nd
    >>> rows = pd.DataFrame({"track_id": 1, "frame": [0, 1, 2], "y": [0, 1, 3], "x": [2, 1, 1]})
    >>> nd.load(rows, pixel_size="160 nm", frame_interval=0.01, sigma=0.03)
    <Trajectories: 1 track, 3 points, 2D, D in um^2/s>
    """
    given: dict[str, Any] = {
        "pixel_size": pixel_size,
        "frame_interval": frame_interval,
        "exposure": exposure,
        "sigma": sigma,
        "variance": variance,
        "error_scale": error_scale,
        "length_scale": length_scale,
        "errors": errors,
        "brightness": brightness,
        "skip_first": skip_first,
        "stride": stride,
        "columns": columns,
        "table": table,
        "region": region,
        "frames": frames,
        "channel": channel,
        "position": position,
        "invert": invert,
    }
    settings = Settings(**given)
    opened = open_tracks(source, settings)
    settings = with_remembered(opened, settings, errors_given=errors_from is not None)
    return tracks_of(opened, settings, errors_from)


def tracks_of(
    source: Source, settings: Settings, errors_from: Readable | None = None
) -> Trajectories:
    """``errors_from`` stands in for the setting of that name, where it is no file."""
    holder = settings.errors_from if errors_from is None else errors_from
    names = (*_CALIBRATION, "sigma", "variance", "skip_first", "stride")
    options = {name: getattr(settings, name) for name in names}

    def build(use_errors: bool) -> tuple[Trajectories, bool]:
        points = open_source(holder) if use_errors and holder is not None else None
        tracks, has_errors = calibrate(source, points, use_errors=use_errors, **options)
        # The selection comes first, so that precisions are fitted to the chosen tracks alone.
        return _selected(tracks, source, settings), has_errors

    tracks = with_chosen_errors(build, source, settings)
    return changed(tracks, *long_first_steps(tracks, settings.skip_first))


def _selected(tracks: Trajectories, source: Source, settings: Settings) -> Trajectories:
    if settings.frames is not None:
        tracks = within_frames(tracks, *frame_range(settings.frames), source.frame)
    if settings.region is not None:
        from ..io.regions.selecting import in_regions

        tracks = in_regions(tracks, settings.region)
    return tracks


def with_remembered(source: Source, settings: Settings, *, errors_given: bool = False) -> Settings:
    """Fill in the settings that were not given from those that the source remembers."""
    errors_given |= any(getattr(settings, name) is not None for name in _PRECISION)
    # Precisions that were on another layer are out of reach, unless that layer came from a file.
    elsewhere = source.remembered.get("errors_from")
    errors_lost = elsewhere is not None and not Path(elsewhere).expanduser().is_file()
    names = (*_CALIBRATION, *_PRECISION, "error_scale")
    filled = {
        name: source.remembered[name]
        for name in (_CALIBRATION if errors_given or errors_lost else names)
        if getattr(settings, name) is None and source.remembered.get(name) is not None
    }
    if filled:
        kept = ", ".join(f"{named(name)} {value}" for name, value in filled.items())
        source.notes.append(note(f"Settings kept with the layer are in use: {kept}."))
    return replace(settings, **filled)


def inputs_of(source: Source, settings: Settings) -> tuple[Path, ...]:
    """The files on which the tracks depend, including any that is looked for and absent."""
    names = (source.path, settings.errors_from or source.remembered.get("errors_from"))
    inputs = []
    for path in (Path(name).expanduser() for name in names if name):
        inputs += movie_files(path) if names_movie(path) else input_files(path)
    if isinstance(settings.region, str):
        inputs.append(Path(settings.region).expanduser())
    return tuple(inputs)


def names_movie(source: object) -> bool:
    """Whether the user has given us a movie, as opposed to tracks or localizations."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return holds_images(path) and not is_track_folder(path)
    return layer_kind(source) == "image" or len(getattr(source, "shape", ())) > 2


def open_tracks(source: Readable | np.ndarray, settings: Settings) -> Source:
    """Read a source's tracks. If it is a movie, find them in the chosen region and frames."""
    if names_movie(source):
        return _tracks_in_movie(source, settings)
    if given := [named(name) for name in MOVIE_OPTIONS if getattr(settings, name)]:
        raise InputError(f"Only a movie takes {' and '.join(given)}, and these are tracks.")
    return open_source(source, settings.columns, settings.table)


def reading_settings(settings: Settings) -> Settings:
    """Only those settings that `open_tracks` uses."""
    names = ["columns", "table", "region", "frames", *MOVIE_OPTIONS]
    if settings.region is not None:
        names.append("pixel_size")
    return Settings(**{name: getattr(settings, name) for name in names})


def _tracks_in_movie(source: Readable | np.ndarray, settings: Settings) -> Source:
    from .tracking import search_options, track_movie

    movie = open_movie(source, channel=settings.channel, position=settings.position)
    tracked = track_movie(movie, **search_options(movie, settings))
    if isinstance(source, str | os.PathLike):
        tracked.path = Path(source).expanduser().resolve()
    return tracked


def open_source(
    source: Readable, columns: Columns | None = None, table: str | None = None
) -> Source:
    """Read the rows and give the columns their roles, but calibrate nothing yet."""
    if isinstance(source, Source):
        return source
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    if path is not None:
        content = read_file(path, columns, table)
    elif isinstance(source, pd.DataFrame):
        content = table_of_dataframe(source)
    elif layer_kind(source):
        content = record_of_layer(source)
    else:
        raise InputError(
            f"Cannot load a {type(source).__name__}. Give a path, a DataFrame or a Tracks layer; "
            "for arrays of positions, use Trajectories.from_arrays."
        )
    if isinstance(content, LayerRecord):
        opened = source_of_record(content, columns)
    else:
        opened = source_of_table(content, columns)
    if layer_kind(source) == "tracks":
        opened.placement = Placement.of(source, cast(NapariLayer, source).data[:, 1:])
    if path is not None:
        opened.path = path.resolve()
    return opened
