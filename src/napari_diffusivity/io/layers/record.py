"""A napari layer's content as plain data, so that reading and saving need no napari."""

from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ...base.arrays import Floats
from ...base.errors import InputError
from ...base.notices import Notice
from ...base.units import NANOMETRE
from ...base.wording import counted
from ...tracks.frames import whole_frames
from ...tracks.ids import number_tracks
from ...tracks.records import AXES
from ..calibration.timing import NO_INTERVAL, settle_times
from ..columns.names import distinct
from ..columns.source import Source
from ..table import KEY, notices_to_store

ORIGINAL_ID = "original_track_id"
# napari indexes a sparse matrix by id, which costs memory for every id below the largest.
LARGEST_ID = 5_000_000
_GEOMETRY = ("scale", "translate", "rotate", "shear", "axis_labels")


class NapariLayer(Protocol):
    """Stands for napari's layers in signatures, since only the plugin may import napari."""

    name: str
    data: Any
    units: Any


@dataclass
class LayerRecord:
    """``options`` are the other arguments of the layer's constructor."""

    kind: str
    data: Floats
    features: pd.DataFrame
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def state(self) -> dict[str, Any]:
        """Our entry in the layer's metadata."""
        return self.options.setdefault("metadata", {}).setdefault(KEY, {})


def layer_kind(layer: object) -> str | None:
    """Such as "tracks" or "labels", for a napari layer."""
    for cls in layer.__class__.__mro__:
        if cls.__module__.startswith("napari.layers.") and hasattr(layer, "data_to_world"):
            return cls.__name__.lower()
    return None


def record_of_layer(layer: Any) -> LayerRecord:
    """A snapshot that later changes to the layer leave alone."""
    kind = layer_kind(layer)
    if kind not in ("tracks", "points"):
        raise InputError(f"{layer.name!r} is not a Tracks or Points layer.")
    names = (*_GEOMETRY, "name", "units", "metadata", "features")
    state = {name: getattr(layer, name) for name in names}
    state |= {"affine": layer.affine.affine_matrix, "graph": getattr(layer, "graph", None)}
    return record_of_state(kind, layer.data, state)


def own_geometry(options: dict[str, Any]) -> dict[str, Any]:
    """A layer's options from before it was laid on a movie, unless they were changed since."""
    moved = options["metadata"].get(KEY, {}).get("laid_on_movie")
    if not moved or options["units"] != moved["shown"]["units"]:
        return options
    unchanged = np.allclose(options["scale"], moved["shown"]["scale"], rtol=1e-9, atol=0)
    return options | moved["own"] if unchanged else options


def record_of_state(kind: str, data: Any, state: dict[str, Any]) -> LayerRecord:
    """From the data and attributes that napari hands to a writer."""
    options = {
        "name": state["name"],
        "units": [str(unit or "pixel") for unit in state["units"]],
        "metadata": {**state["metadata"], KEY: dict(state["metadata"].get(KEY, {}))},
        **{name: np.asarray(state[name]).tolist() for name in (*_GEOMETRY, "affine")},
    }
    if kind == "tracks":
        options["graph"] = {
            int(child): list(map(int, parents)) for child, parents in (state["graph"] or {}).items()
        }
    # Points are edited in place; a Tracks layer's data are only ever replaced.
    values = np.array(data, float) if kind == "points" else np.asarray(data, float)
    return LayerRecord(kind, values, state["features"].copy(deep=False), options)


def track_ids_of(data: Floats, features: pd.DataFrame) -> pd.Series:
    """The user's own id for each row of a Tracks layer."""
    if ORIGINAL_ID in features:
        return features[ORIGINAL_ID]
    return pd.Series(data[:, 0].astype(np.int64))


def record_of_source(source: Source, name: str) -> LayerRecord:
    """A Tracks layer, or a Points layer if there are no ids. Coordinates stay as written."""
    timing = settle_times(source)
    time, time_scale, counts_frames = timing.time, 1.0, timing.unit == "frame"
    if timing.interval:
        frames = time / timing.interval if source.frame is None else source.frame
        if (whole := whole_frames(frames)) is not None:
            time, time_scale, counts_frames = whole, timing.interval, True
    # A still axis stays on the layer, so that its tracks lie where they were seen.
    every = source.position | source.still
    source = replace(source, position={axis: every[axis] for axis in AXES if axis in every})
    columns = [time, *(column.values for column in source.position.values())]
    # napari needs two spatial axes.
    if len(source.position) == 1:
        columns.insert(1, np.zeros(len(time)))
    data = np.column_stack(columns)
    placed = np.isfinite(data).all(axis=1)

    features = source.features.rename(columns={"track_id": "track_id in file"})
    notes = [each for each in (*source.notes, *timing.notes) if not _may_yet_change(each)]
    state: dict[str, Any] = {
        **notices_to_store(notes),
        "feature_units": source.feature_units,
        "unitless_note": source.unitless_note,
        "counts_frames": counts_frames,
        "irregular": source.irregular,
        "movie_pixel_size": source.movie_pixel_size,
        "exposure": source.exposure,
        "first_pixel": source.first_pixel,
        "first_frame": source.first_frame,
        "groups": source.groups,
        "one_dimensional": len(source.position) == 1,
        "path": str(source.path) if source.path else None,
        "settings": source.remembered,
    }
    options: dict[str, Any] = {"name": name, "metadata": {KEY: state}}
    if source.track is not None:
        track, ids = number_tracks(source.track)
        placed &= track >= 0
        state["unplaced"] = np.array([*ids.tolist(), None], object)[track[~placed]].tolist()
        shown, options["graph"] = ids, source.graph
        if len(ids) and (ids.dtype.kind != "i" or ids[0] < 0 or ids[-1] > LARGEST_ID):
            shown, options["graph"] = np.arange(len(ids)), {}
            features = features.assign(**{ORIGINAL_ID: ids[track]})
        data = np.column_stack([np.append(shown, -1)[track], data])
    elif not placed.all():
        state["notes"].append(f"Left out {counted(int((~placed).sum()), 'row')} with no position.")
    if not placed.any():
        raise InputError("No row has a track, a time and a position, so there is nothing to show.")
    data = data[placed]
    # napari refuses negative times.
    earliest = min(float(time[placed].min()), 0.0)
    data[:, -len(columns)] -= earliest
    scale, units = _spatial_calibration(source)
    options |= {
        "scale": [time_scale, *scale],
        "units": ["s" if timing.unit == "s" else "pixel", *units],
        "translate": [earliest * time_scale] + [0.0] * len(scale),
    }
    features = features[placed].reset_index(drop=True)
    kind = "points" if source.track is None else "tracks"
    return LayerRecord(kind, data, features.set_axis(distinct(features), axis=1), options)


def _may_yet_change(notice: Notice) -> bool:
    """Whether a later setting could make this untrue. Reading the layer finds it again if not."""
    return notice == NO_INTERVAL or (notice.fix is not None and "columns" in notice.fix.settings)


def _spatial_calibration(source: Source) -> tuple[list[float], list[str]]:
    """The layer's scale and units, for the two or three spatial axes."""
    n_axes = max(len(source.position), 2)
    if all(column.unit == NANOMETRE for column in source.position.values()):
        return [1.0] * n_axes, ["nm"] * n_axes
    sizes = [source.micrometres_per_unit(axis) for axis in source.position]
    if len(sizes) < n_axes:
        sizes = [sizes[0], sizes[0]]
    return [size or 1.0 for size in sizes], ["um" if size else "pixel" for size in sizes]
