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
from ...tracks.records import AXES
from ...workflow.settings import Settings
from .colouring import state_of
from .companions import is_companion


def lay_on_movie(viewer: Any, layer: Any, movie: Any, source: Source, settings: Settings) -> str:
    """Both end in µm and seconds as far as those are known. Returns what to tell the user."""
    n_axes = layer.ndim - 1
    fellows = [each for each in viewer.layers if _lies_on(each, movie) and each is not layer]
    told = put_channels_first(viewer, movie, layer.ndim)
    own = own_geometry(geometry_of(layer))
    axes, units = AXES[-n_axes:], [physical_unit(text) for text in own["units"]]
    stated = [
        s * unit.factor if unit else None for s, unit in zip(own["scale"], units, strict=True)
    ]
    of_movie = _calibration_of(movie, layer.ndim)

    given = {} if settings.pixel_size is None else given_pixel_sizes(source, settings.pixel_size)
    pixel = [
        given.get(a) or source.pixel_size.get(a) or m
        for a, m in zip(axes, of_movie[1:], strict=True)
    ]
    if stated[-1] and not pixel[-1]:
        raise InputError(f"To lay the tracks on their movie, give its {named('pixel_size')}.")
    timing = settle_times(source, settings.frame_interval)
    interval = (timing.interval if timing.unit == "s" else None) or of_movie[0]
    counts_frames = source.frame is not None or timing.unit != "s"
    if not counts_frames and not interval:
        raise InputError(f"To lay the tracks on their movie, give its {named('frame_interval')}.")
    if source.frame is not None:
        time_scale = interval or 1.0
    else:
        # The layer's times may be in any unit, which settling them has found.
        time_scale = np.ptp(timing.time) / (np.ptp(source.time.values) or 1) or 1.0  # type: ignore[union-attr]
        time_scale *= (interval or 1) if counts_frames else 1

    steps = [interval or 1.0, *(size or pixel[-1] or 1.0 for size in pixel)]
    names = ["s" if interval else "pixel", *["um" if pixel[-1] else "pixel"] * n_axes]
    scale = [
        time_scale,
        *(own_size or step for own_size, step in zip(stated[1:], steps[1:], strict=True)),
    ]
    # A last frame that the movie lacks shows that frames are counted from 1.
    n_frames = movie.level_shapes[0][-layer.ndim] if movie.ndim >= layer.ndim else np.inf
    late = source.first_frame or np.isclose(
        layer.data[:, 1].max() * time_scale / steps[0], n_frames
    )
    shift = (
        -np.array([float(late), *[0.0] * (n_axes - 2), source.first_pixel, source.first_pixel])
        * steps
    )
    with warnings.catch_warnings():
        # napari remarks on the units while only some layers have them.
        warnings.filterwarnings("ignore", "Inconsistent units")
        for each in (movie, *fellows):
            _rescale(each, steps, names)
        corner = np.r_[np.zeros(layer.ndim), movie.translate][-layer.ndim :]
        moved = _move(layer, scale, names, corner + shift)
    if moved:
        viewer.reset_view()
        show_scale_bar(viewer, names[-1])
    return told


def put_channels_first(viewer: Any, movie: Any, n_shared: int) -> str:
    """napari lines layers up by their last axes, so channels must not come between time and y."""
    shape, extra = tuple(movie.level_shapes[0][: movie.ndim]), movie.ndim - n_shared
    channels = sorted(np.argsort(shape[:-2], kind="stable")[: max(extra, 0)].tolist())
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


def _transposed(array: Any, order: list[int]) -> Any:
    if not hasattr(array, "transpose"):
        import dask.array

        array = dask.array.from_array(array)
    return array.transpose([*order, *range(len(order), array.ndim)])


def geometry_of(layer: Any) -> dict[str, Any]:
    units = [str(unit or "pixel") for unit in layer.units]
    return {"scale": layer.scale.tolist(), "units": units, "metadata": layer.metadata}


def _calibration_of(movie: Any, n_axes: int) -> list[float | None]:
    """In seconds and µm, for its last axes; as it came, before we laid any tracks on it."""
    own = own_geometry(geometry_of(movie))
    found = [
        s * u.factor if (u := physical_unit(text)) else None
        for s, text in zip(own["scale"], own["units"], strict=True)
    ]
    # One unit for all axes, as in units="um", says nothing about time.
    if (
        len(found) >= n_axes
        and (unit := physical_unit(own["units"][-n_axes]))
        and unit.kind != "time"
    ):
        found[-n_axes] = None
    return [*[None] * n_axes, *found][-n_axes:]


def _lies_on(layer: Any, movie: Any) -> bool:
    if (
        layer is movie
        or is_companion(layer)
        or not isinstance(layer, Image | Labels | Points | Shapes)
    ):
        return False
    return np.allclose(layer.scale[-2:], movie.scale[-2:]) and layer.units[-1] == movie.units[-1]


def _rescale(layer: Any, steps: list[float], names: list[str]) -> None:
    shared = min(layer.ndim, len(steps))
    scale = np.r_[layer.scale[:-shared], steps[-shared:]]
    _move(
        layer,
        scale,
        [*map(str, layer.units[:-shared]), *names[-shared:]],
        layer.translate * scale / layer.scale,
    )


def _move(layer: Any, scale: Any, units: list[str], translate: Any) -> bool:
    """Whether it did move. What the layer had before is kept, for D to be worked out from."""
    before = geometry_of(layer)
    same_units = [physical_unit(text) for text in before["units"]] == list(
        map(physical_unit, units)
    )
    if same_units and np.allclose(
        [*layer.scale, *layer.translate], [*scale, *translate], 1e-9, 1e-12
    ):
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
