"""From whatever the user has to `Trajectories`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import ColumnError, InputError
from ..trajectories import Trajectories, build
from ..units import PIXEL, pretty, quantity
from .files import read_file
from .layer_record import LayerRecord, layer_kind, record_of_layer
from .layers import source_of_record
from .lengths import settle_lengths
from .matching import match_errors
from .names import listed, split_name
from .placement import Placement
from .source import Columns, Source, how_to_name, source_of_table
from .table import KEY, Table
from .timing import settle_exposure, settle_times
from .uncertainty import SUPPLY, Uncertainty, settle_uncertainty

_CALIBRATION = ("pixel_size", "frame_interval", "exposure")
_ERRORS = ("sigma", "variance", "errors_from", "error_scale")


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
) -> Trajectories:
    """Read tracks from a file, a DataFrame or a napari Tracks layer.

    Parameters
    ----------
    pixel_size : in µm, or text such as ``"160 nm"``; one value, or one an axis as (z, y, x).
        Positions that the source states in physical units are never scaled by it.
    frame_interval, exposure : in seconds, or text. The exposure defaults to the frame interval.
    sigma, variance : the localization error, as a column name, one name an axis, or a constant
        in the result's length unit. Known columns are found unasked. With none, one sigma is
        fitted to the data.
    columns : column names for the roles ``track_id``, ``frame``, ``time``, ``z``, ``y`` and ``x``.
        ``None`` leaves a role unused.
    errors_from : a Points layer, table or file with the errors, matched by frame and position.
    error_scale : a factor on the errors, such as the one `fit_noise` finds.

    A layer that the widget has analysed, and a file saved from one, remember their calibration,
    which fills in what is not given. Every assumption is listed in the result's ``notes``.
    """
    opened = open_source(source, columns)
    options = {
        "pixel_size": pixel_size,
        "frame_interval": frame_interval,
        "exposure": exposure,
        "sigma": sigma,
        "variance": variance,
        "errors_from": errors_from,
        "error_scale": error_scale,
    }
    return calibrate(opened, **with_remembered(opened, options))


def with_remembered(source: Source, options: dict[str, Any]) -> dict[str, Any]:
    """Fill in the options that were not given from those that the source remembers."""
    errors_given = any(options.get(n) is not None for n in ("sigma", "variance", "errors_from"))
    # Errors that were on another layer are out of reach, unless that layer came from a file.
    elsewhere = source.remembered.get("errors_from")
    errors_lost = elsewhere is not None and not Path(elsewhere).is_file()
    names = _CALIBRATION if errors_given or errors_lost else (*_CALIBRATION, *_ERRORS)
    filled = {
        name: source.remembered[name]
        for name in names
        if options.get(name) is None and source.remembered.get(name) is not None
    }
    if filled:
        kept = ", ".join(f"{name} {value}" for name, value in filled.items())
        source.notes.append(f"Settings kept with the layer are in use: {kept}.")
    return options | filled


def open_source(source: Any, columns: Columns | None = None) -> Source:
    if isinstance(source, Source):
        return source
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    if path is not None:
        wanted = [str(name) for name in columns.values()] if isinstance(columns, dict) else []
        content = read_file(path, wanted)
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
        opened = source_of_record(content)
        if columns and columns != opened.remembered.get("columns"):
            if dict(columns) != {"z": None}:
                raise InputError('On a layer the axes are fixed; columns may only be {"z": None}.')
            opened.position.pop("z", None)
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


def calibrate(
    source: Source,
    *,
    pixel_size: Any = None,
    frame_interval: Any = None,
    exposure: Any = None,
    sigma: Any = None,
    variance: Any = None,
    errors_from: Any = None,
    error_scale: float | None = None,
) -> Trajectories:
    if source.track is None:
        raise ColumnError(
            "There are no track ids: these localizations are not linked. Link them with "
            'nd.link, "diffusivity link", or "Link localizations" in napari. If one of the columns '
            f"{listed(source.features) or 'here'} holds ids, name it with "
            f"{how_to_name('track_id')}."
        )
    lengths, timing = settle_lengths(source, pixel_size), settle_times(source, frame_interval)
    exposure, exposure_note = settle_exposure(timing, exposure)
    if errors_from is None:
        reported = settle_uncertainty(source, lengths, sigma, variance)
    else:
        reported = match_errors(source, lengths, timing, open_source(errors_from), sigma, variance)
    n_axes = len(source.position)
    errors = reported or Uncertainty([np.zeros(len(timing.time))] * n_axes, [True] * n_axes, [])

    def padded(column: Any) -> Any:
        """With a row that has no position for each one that the layer could not hold."""
        return np.append(column, [np.nan] * len(source.unplaced)) if source.unplaced else column

    ids = source.track
    if source.unplaced:
        ids = pd.concat([ids.astype(object), pd.Series(source.unplaced, dtype=object)])
    tracks = build(
        ids,
        np.array(padded(timing.time)),
        [padded(column.values * lengths.factor[axis]) for axis, column in source.position.items()],
        [padded(column) for column in errors.variance],
        exposure=exposure,
        exact=errors.exact,
        length_unit=lengths.unit,
        time_unit=timing.unit,
    )
    units = [column.unit for column in source.position.values()]
    settled = (*source.notes, *lengths.notes, *timing.notes, exposure_note, *errors.notes)
    tracks = replace(
        tracks,
        notes=(*dict.fromkeys(settled), *tracks.notes),
        _frame_interval=timing.interval,
        _scale=lengths.factor,
        _source_in_pixels=all(u in (None, PIXEL) for u in units) or bool(source.pixel_size),
        _placement=source.placement,
        _features=source.features,
    )
    if reported is None:
        tracks = _with_fitted_error(tracks, source)
    return tracks if error_scale is None else _with_scaled_errors(tracks, error_scale)


def _with_scaled_errors(tracks: Trajectories, error_scale: float) -> Trajectories:
    factor, _ = quantity(error_scale, PIXEL, "error_scale")
    if factor == 1:
        return tracks
    note = f"The errors are multiplied by {factor:g}."
    return tracks._changed(note, variance=tracks.variance * factor**2)


def _with_fitted_error(tracks: Trajectories, source: Source) -> Trajectories:
    """The one place where loading calls on an analysis."""
    from ..analysis.noise import fit_noise
    from ..analysis.pooled import estimate_pooled

    def with_sigma(sigma: float, note: str = "") -> Trajectories:
        return tracks._changed(note, variance=np.full(tracks.variance.shape, sigma**2))

    missing = "No error column was found"
    if widths := [n for n in source.features if split_name(n)[0].startswith("sigma")]:
        missing += f" ({listed(widths)} is usually the spot's width, so it is used only if named)"
    refusal = ColumnError(f"{missing}, and the tracks are too few or short to fit one. {SUPPLY}")
    if len(tracks._usable(min_points=3)) == 0:
        raise refusal
    fit = fit_noise(tracks)
    if not fit.determined:
        # An error that is unknown but far below the steps does not matter to D.
        limits = (fit.sigma_low, fit.sigma_high)
        if np.isinf(fit.sigma_high):
            raise refusal
        most, least = (estimate_pooled(with_sigma(sigma))["D"].iloc[0] for sigma in limits)
        if least < most / 2:
            raise refusal
    return with_sigma(
        # Rounded, so that the last digits of a machine's linear algebra cannot change a table.
        float(f"{fit.sigma:.3g}"),
        f"{missing}, so one sigma was fitted to all tracks: {fit.sigma:.3g} {pretty(fit.unit)} "
        f"({fit.sigma_low:.3g} to {fit.sigma_high:.3g}). Give sigma if you know it.",
    )
