"""From whatever the user has to `Trajectories`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..base.errors import InputError
from ..base.wording import named
from ..io.calibration.calibrate import calibrate
from ..io.columns.assigning import source_of_table
from ..io.columns.choosing import Columns
from ..io.columns.source import Source
from ..io.formats.files import read_file
from ..io.inputs_in_use import note_input
from ..io.layers.reading import source_of_record
from ..io.layers.record import LayerRecord, layer_kind, record_of_layer
from ..io.table import KEY, Table
from ..tracks.placement import Placement
from ..tracks.trajectories import Trajectories
from .errors import with_chosen_errors
from .settings import Settings

_CALIBRATION = ("pixel_size", "length_scale", "frame_interval", "exposure")
_ERRORS = ("sigma", "variance", "errors_from", "errors", "brightness", "error_scale")


def load(
    source: Any,
    *,
    pixel_size: Any = None,
    frame_interval: float | str | None = None,
    exposure: float | str | None = None,
    sigma: Any = None,
    variance: Any = None,
    columns: Columns | None = None,
    errors_from: Any = None,
    error_scale: float | None = None,
    length_scale: Any = None,
    table: str | None = None,
    errors: str | None = None,
    brightness: str | None = None,
    skip_first: int = 0,
    stride: int = 1,
) -> Trajectories:
    """Read tracks from a file, a DataFrame or a napari Tracks layer.

    Parameters
    ----------
    pixel_size : in µm, or text such as ``"160 nm"``; one value, or one an axis as (z, y, x).
        Positions that the source states in physical units are never scaled by it.
    frame_interval, exposure : in seconds, or text. The exposure may name a column. It defaults to
        what the source records, or else to the frame interval.
    sigma, variance : the localization error, as a column name, one name an axis, or a constant
        in the result's length unit. Known columns are found unasked. With none, they are
        fitted to the data.
    columns : columns, by name or by number from 1, for the roles ``track_id``, ``frame``, ``time``,
        ``z``, ``y``, ``x`` and ``group``, within which ids start again. ``None`` leaves a role
        unused. A unit may follow a column that states none, as in ``"t [ms]"``.
    errors_from : a Points layer, table or file with the errors, matched by frame and position.
    error_scale : a factor on the errors, such as the one `fit_noise` finds.
    length_scale : corrects lengths that the source states; one factor, or one an axis.
    table : which table or sheet to read, in a file that has several.
    errors : ``"reported"``, those ``"scaled"`` by a fitted factor, a fitted ``"constant"``, a law
        of ``"brightness"``, or the ``"best"`` of `compare_errors`. By default the reported ones if
        there are any, and else the best.
    brightness : the feature for that law. Known ones are tried unasked.
    skip_first, stride : leave out each track's first points; use every nth frame.

    A layer that the widget has analysed, and a file saved from one, remember their calibration,
    which fills in what is not given. Every assumption is listed in the result's ``notes``, and
    those that may make D wrong in its ``warnings`` too.
    """
    opened = open_source(source, columns, table)
    given = Settings(
        pixel_size,
        frame_interval,
        exposure,
        sigma,
        variance,
        error_scale=error_scale,
        length_scale=length_scale,
        errors=errors,
        brightness=brightness,
        skip_first=skip_first,
        stride=stride,
    )
    settings = with_remembered(opened, given, errors_given=errors_from is not None)
    return tracks_of(opened, settings, errors_from)


def tracks_of(source: Source, settings: Settings, errors_from: Any = None) -> Trajectories:
    """``errors_from`` stands in for the setting of that name, where it is no file."""
    holder = settings.errors_from if errors_from is None else errors_from
    names = (
        "pixel_size",
        "length_scale",
        "frame_interval",
        "exposure",
        "sigma",
        "variance",
        "skip_first",
        "stride",
    )

    def build(use_errors: bool) -> tuple[Trajectories, bool]:
        points = open_source(holder) if use_errors and holder is not None else None
        return calibrate(
            source, points, use_errors=use_errors, **{n: getattr(settings, n) for n in names}
        )

    return with_chosen_errors(build, source, settings)


def with_remembered(source: Source, settings: Settings, *, errors_given: bool = False) -> Settings:
    """Fill in the settings that were not given from those that the source remembers."""
    errors_given |= any(getattr(settings, name) is not None for name in _ERRORS[:-1])
    # Errors that were on another layer are out of reach, unless that layer came from a file.
    elsewhere = source.remembered.get("errors_from")
    if elsewhere is not None and not errors_given:
        note_input(Path(elsewhere).expanduser())
    errors_lost = elsewhere is not None and not Path(elsewhere).expanduser().is_file()
    names = _CALIBRATION if errors_given or errors_lost else (*_CALIBRATION, *_ERRORS)
    filled = {
        name: source.remembered[name]
        for name in names
        if getattr(settings, name) is None and source.remembered.get(name) is not None
    }
    if filled:
        kept = ", ".join(f"{named(name)} {value}" for name, value in filled.items())
        source.notes.append(f"Settings kept with the layer are in use: {kept}.")
    return replace(settings, **filled)


def open_source(source: Any, columns: Columns | None = None, table: str | None = None) -> Source:
    if isinstance(source, Source):
        return source
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    if path is not None:
        content = read_file(path, columns, table)
    elif isinstance(source, pd.DataFrame):
        content = _table_of_frame(source)
    elif layer_kind(source):
        content = record_of_layer(source)
    else:
        raise InputError(
            f"Cannot load a {type(source).__name__}. Give a path, a DataFrame or a Tracks layer; "
            "for arrays, use Trajectories.from_arrays."
        )
    if isinstance(content, LayerRecord):
        opened = source_of_record(content, columns)
    else:
        opened = source_of_table(content, columns)
    if layer_kind(source) == "tracks":
        opened.placement = Placement.of(source, source.data[:, 1:])
    opened.path = path.resolve() if path else opened.path
    return opened


def _table_of_frame(frame: pd.DataFrame) -> Table:
    # trackpy indexes its tables by frame, sometimes without keeping the column.
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    rows = (frame.reset_index(levels) if levels else frame).reset_index(drop=True)
    return Table(rows, **frame.attrs.get(KEY, {}))
