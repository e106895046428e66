"""Lay tracks on their movie, in space and time. No layer's own calibration or D changes."""

import warnings
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Points, Shapes

from ...base.errors import InputError
from ...base.units import physical_unit
from ...base.wording import named
from ...io.calibration.lengths import given_pixel_sizes
from ...io.calibration.timing import settle_times
from ...io.columns.source import Source
from ...io.layers.record import own_geometry
from ...tracks.placement import Placement
from ...tracks.records import AXES
from ...workflow.settings import Settings
from .colouring import state_of
from .companions import is_companion

# The kinds of layer that are rescaled with a movie that they lie on.
_MOVABLE = (Image, Labels, Points, Shapes)


def lay_on_movie(viewer: Any, layer: Any, movie: Any, source: Source, settings: Settings) -> str:
    """Put both in µm and seconds, as far as those are known. Returns what to tell the user."""
    layers_on_movie = [each for each in viewer.layers if _lies_on(each, movie)]
    message = put_channels_first(viewer, movie, layer.ndim)
    movie_interval, *movie_pixel = _calibration_of(movie, layer.ndim)
    _, *stated_lengths = _physical_scale(layer)

    given = {} if settings.pixel_size is None else given_pixel_sizes(source, settings.pixel_size)
    pixel = [
        given.get(axis) or source.pixel_size.get(axis) or size
        for axis, size in zip(AXES[1 - layer.ndim :], movie_pixel, strict=True)
    ]
    if stated_lengths[-1] and not pixel[-1]:
        raise InputError(f"To lay the tracks on their movie, give its {named('pixel_size')}.")
    interval, time_scale = _time_axis(source, settings, movie_interval)

    movie_scale = [interval or 1.0, *(size or pixel[-1] or 1.0 for size in pixel)]
    units = ["s" if interval else "pixel", *["um" if pixel[-1] else "pixel"] * len(pixel)]
    length_scale = [own or size for own, size in zip(stated_lengths, movie_scale[1:], strict=True)]

    # The coordinates, in frames and pixels, that the tracks give to the movie's first pixel.
    first = np.zeros(layer.ndim)
    first[-2:] = source.first_pixel
    n_frames = movie.level_shapes[0][-layer.ndim] if movie.ndim >= layer.ndim else np.inf
    last_frame = layer.data[:, 1].max() * time_scale / movie_scale[0]
    # A last frame that the movie lacks shows that frames are counted from 1.
    counts_from_one = np.isclose(last_frame, n_frames)
    first[0] = source.first_frame or (1 if counts_from_one else 0)

    with warnings.catch_warnings():
        # napari remarks on the units while only some layers have them.
        warnings.filterwarnings("ignore", "Inconsistent units")
        for each in (movie, *layers_on_movie):
            _rescale(each, movie_scale, units)
        corner = np.r_[np.zeros(layer.ndim), movie.translate][-layer.ndim :]
        moved = _move(layer, [time_scale, *length_scale], units, corner - first * movie_scale)
    if moved:
        viewer.reset_view()
        show_scale_bar(viewer, units[-1])
    return message


def _time_axis(
    source: Source, settings: Settings, movie_interval: float | None
) -> tuple[float | None, float]:
    """The frame interval in seconds if it is known, and the scale of the tracks' time axis."""
    timing = settle_times(source, settings.frame_interval)
    interval = (timing.interval if timing.unit == "s" else None) or movie_interval
    if source.frame is not None or source.time is None:
        return interval, interval or 1.0
    # The layer's times may be in any unit. Their ratio to the calibrated times gives it.
    ratio = np.ptp(timing.time) / (np.ptp(source.time.values) or 1) or 1.0
    if timing.unit != "s":
        return interval, ratio * (interval or 1)
    if not interval:
        raise InputError(f"To lay the tracks on their movie, give its {named('frame_interval')}.")
    return interval, ratio


def put_channels_first(viewer: Any, movie: Any, n_shared: int) -> str:
    """napari lines layers up by their last axes, so channels must not come between time and y."""
    shape, n_extra = tuple(movie.level_shapes[0][: movie.ndim]), max(movie.ndim - n_shared, 0)
    # The shortest axes are taken to be the channels.
    channels = sorted(np.argsort(shape[:-2], kind="stable")[:n_extra].tolist())
    if channels == list(range(len(channels))):
        return ""
    order = [*channels, *(axis for axis in range(movie.ndim) if axis not in channels)]
    for layer in [each for each in viewer.layers if isinstance(each, Image | Labels)]:
        if tuple(layer.level_shapes[0][: layer.ndim]) == shape:
            views = [
                _transposed(level, order)
                for level in (layer.data if layer.multiscale else [layer.data])
            ]
            kept = {
                name: [getattr(layer, name)[axis] for axis in order]
                for name in ("scale", "translate", "units")
            }
            layer.data = views if layer.multiscale else views[0]
            for name, values in kept.items():
                setattr(layer, name, values)
    return f"The channel axis of {movie.name!r} now comes first, so that its time is the tracks'."


def place_like(source: Any, target: Any) -> None:
    """Give a layer the place and calibration of another, as far as their last axes go."""
    n_axes = target.ndim

    def last(values: Any, default: Any) -> list[Any]:
        return [*[default] * n_axes, *values][-n_axes:]

    def last_block(matrix: Any, size: int) -> Any:
        padded = np.eye(size + len(matrix))
        padded[size:, size:] = matrix
        return padded[-size:, -size:]

    target.affine = np.eye(n_axes + 1)
    target.scale, target.translate = last(source.scale, 1.0), last(source.translate, 0.0)
    target.rotate, target.units = last_block(source.rotate, n_axes), last(source.units, "pixel")
    # What remains is the source's affine transform and its shear.
    wanted = last_block(Placement.of(source).matrix, n_axes + 1)
    target.affine = (wanted @ np.linalg.inv(Placement.of(target).matrix)).round(12)
    if moved := state_of(source).get("laid_on_movie"):
        state_of(target)["laid_on_movie"] = {
            when: {"scale": last(each["scale"], 1.0), "units": last(each["units"], "pixel")}
            for when, each in moved.items()
        }


def _transposed(array: Any, order: list[int]) -> Any:
    if not hasattr(array, "transpose"):
        import dask.array

        array = dask.array.from_array(array)
    return array.transpose([*order, *range(len(order), array.ndim)])


def geometry_of(layer: Any) -> dict[str, Any]:
    units = [str(unit or "pixel") for unit in layer.units]
    return {"scale": layer.scale.tolist(), "units": units, "metadata": layer.metadata}


def _physical_scale(layer: Any) -> list[float | None]:
    """Its scale in seconds and µm, as it was before we moved it. None where it has no unit."""
    own = own_geometry(geometry_of(layer))
    units = map(physical_unit, own["units"])
    return [size * u.factor if u else None for size, u in zip(own["scale"], units, strict=True)]


def _calibration_of(movie: Any, n_axes: int) -> list[float | None]:
    """The frame interval and pixel sizes that the movie's layer states for its last axes."""
    found = [*[None] * n_axes, *_physical_scale(movie)][-n_axes:]
    # One unit for all axes, as in units="um", says nothing about time.
    if found[0]:
        unit = physical_unit(own_geometry(geometry_of(movie))["units"][-n_axes])
        if unit and unit.kind != "time":
            found[0] = None
    return found


def _lies_on(layer: Any, movie: Any) -> bool:
    if layer is movie or is_companion(layer) or not isinstance(layer, _MOVABLE):
        return False
    return np.allclose(layer.scale[-2:], movie.scale[-2:]) and layer.units[-1] == movie.units[-1]


def _rescale(layer: Any, last_scales: list[float], last_units: list[str]) -> None:
    n_shared = min(layer.ndim, len(last_scales))
    scale = np.r_[layer.scale[:-n_shared], last_scales[-n_shared:]]
    units = [*map(str, layer.units[:-n_shared]), *last_units[-n_shared:]]
    _move(layer, scale, units, layer.translate * scale / layer.scale)


def _move(layer: Any, scale: Any, units: list[str], translate: Any) -> bool:
    """Returns whether it moved. Its own calibration is kept, since D is worked out from that."""
    before = geometry_of(layer)
    same_units = list(map(physical_unit, before["units"])) == list(map(physical_unit, units))
    same_place = np.allclose([*layer.scale, *layer.translate], [*scale, *translate], 1e-9, 1e-12)
    if same_units and same_place:
        return False
    own = own_geometry(before)
    # Midway, the scale and the units do not fit each other, and must not be read.
    state_of(layer)["moving"] = True
    try:
        layer.scale, layer.translate, layer.units = scale, translate, units
    finally:
        del state_of(layer)["moving"]
    state_of(layer)["laid_on_movie"] = {
        label: {name: each[name] for name in ("scale", "units")}
        for label, each in (("own", own), ("shown", geometry_of(layer)))
    }
    return True


def show_scale_bar(viewer: Any, unit: str) -> None:
    if unit == "um":
        bar = viewer.canvas.overlays.scale_bar if hasattr(viewer, "canvas") else viewer.scale_bar
        bar.visible = True
        # Later versions of napari take it from the layers.
        if not hasattr(viewer.layers.extent, "units"):
            bar.unit = unit
