"""Put results on a Tracks layer as features, and colour it by them."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba_array
from napari.utils import Colormap

from ...base.arrays import Bools, Floats, Ints
from ...base.errors import InputError
from ...base.wording import spoken
from ...io.layers.reading import source_of_record
from ...io.layers.record import layer_kind, record_of_layer, track_ids_of
from ...io.table import KEY
from ...plots.colours import (
    CATEGORY_COLOURS,
    COLORMAPS,
    GREY,
    OTHER_COLORMAP,
    P_VALUE_SCALE,
    ColourScale,
    paint,
)
from ...questions.report import Legend

if TYPE_CHECKING:
    from napari.layers import Tracks

# These go with one D, so a new D makes them stale.
_COLUMNS_OF_AN_ESTIMATE = ("D_low", "D_high", "D_map", "D_se", "log_likelihood", "status")
_NO_RESULT_YET, _GREY_NAME = (0.7, 0.7, 0.7, 1.0), "no result yet"


class FeatureColormap(Colormap):
    """Colours raw feature values, where napari's own scaling would let one NaN hide every track.

    With no ``legend`` it spans the values, which may be text.
    """

    legend: Any = None
    # A value for each row of the layer, or None if all are opaque.
    opacity: Any = None

    def map(self, values: Any) -> Any:
        values = np.atleast_1d(values)
        # Most features are constant along a track, so each run of equal values is coloured once.
        starts = np.flatnonzero(np.r_[len(values) > 0, _differs_from_previous(values)])
        legend = self.legend or legend_spanning(values[starts], "")
        run_colours = self.colours_of(values[starts], legend)
        colours = np.repeat(run_colours, np.diff(starts, append=len(values)), axis=0)
        if self.opacity is not None and len(self.opacity) == len(colours):
            colours[:, 3] = self.opacity
        return colours

    def colours_of(self, values: Any, legend: Legend) -> Any:
        palette = self.colors
        if legend.categories:
            names = np.resize(legend.colours or CATEGORY_COLOURS, max(len(legend.categories), 2))
            palette = to_rgba_array(names)
        return paint(positions_on(values, legend), np.asarray(palette, np.float32))


def _differs_from_previous(values: Any) -> Bools:
    """Text is compared by its codes, since it may hold pandas' NA."""
    codes = values if values.dtype.kind in "biuf" else pd.factorize(values)[0]
    return codes[1:] != codes[:-1]


def legend_spanning(values: Any, label: str) -> Legend:
    """A legend that covers all these values, be they numbers or text."""
    if values.dtype.kind not in "biuf":
        categories = sorted(map(str, pd.unique(values[pd.notna(values)])))
        return Legend(label, categories=tuple(categories or [""]))
    finite = values[np.isfinite(values)].astype(float)
    low, high = (finite.min(), finite.max()) if len(finite) else (0, 1)
    return Legend(label, (float(low), float(high if high > low else low + 1)))


def as_numbers(values: Any, legend: Legend) -> Floats:
    """Numbers as they are, and text as its index among the legend's categories."""
    if values.dtype.kind in "biuf":
        return values if values.dtype.kind == "f" else values.astype(float)
    codes, found = pd.factorize(values)
    index = pd.Index(legend.categories).get_indexer(list(map(str, found)))
    return np.append(np.where(index < 0, np.nan, index), np.nan)[codes]


def positions_on(values: Any, legend: Legend) -> Floats:
    """Where values lie on a legend, from 0 to 1."""
    numbers = as_numbers(values, legend)
    if legend.log:
        return ColourScale(*legend.limits).share(numbers)
    low, high = (0, max(len(legend.categories) - 1, 1)) if legend.categories else legend.limits
    return np.clip((numbers - low) / (high - low), 0, 1)


def add_to_layer(
    layer: "Tracks",
    table: pd.DataFrame,
    *,
    colormap: str = COLORMAPS[0],
    limits: tuple[float, float] | None = None,
) -> None:
    """Add a table of results to a napari Tracks layer as features, and colour the tracks by it.

    The colour shows D on a logarithmic scale, or else the table's p-value or state. Tracks with
    no value are grey.

    Parameters
    ----------
    layer : napari.layers.Tracks
        The layer that the tracks were loaded from. It is changed in place.
    table : pandas.DataFrame
        A row for each track, as from `estimate`, or for each segment, as from `find_changes`. It
        needs the column ``track_id``, and one of ``D``, ``p_value`` and ``state``.
    colormap : str, optional
        The name of a matplotlib colormap for D.
    limits : tuple of float, optional
        The D at the two ends of the colours, in the table's unit. By default they are the 5th and
        98th percentiles.

    Raises
    ------
    InputError
        If the layer is not a Tracks layer, the table lacks a needed column, or none of its
        tracks is in the layer. The layer is then unchanged.

    See Also
    --------
    estimate : The D of each track.

    Notes
    -----
    Calling it again replaces the earlier results. A feature of your own that has the name of a
    result is kept, with ``_original`` after its name.

    Examples
    --------
    >>> import napari_diffusivity as nd
    >>> from napari.layers import Tracks
    >>> layer = Tracks([[1, 0, 5.0, 5.0], [1, 1, 6.0, 5.5], [1, 2, 5.5, 7.0]])
    >>> tracks = nd.load(layer, pixel_size=0.1, frame_interval=0.02, sigma=0.02)
    >>> nd.add_to_layer(layer, nd.estimate(tracks))
    >>> layer.color_by
    'D'
    """
    if layer_kind(layer) != "tracks":
        raise InputError("add_to_layer needs a Tracks layer.")
    if "track_id" not in table or not (table["track_id"].is_unique or "segment" in table):
        raise InputError("The table needs a track_id column, with a row a track or a segment.")
    color_by = next((name for name in ("D", "p_value", "state") if name in table), None)
    if color_by is None:
        raise InputError("The table needs a column to colour by: D, p_value or state.")
    if "segment" in table:
        row = _rows_by_count(layer, table)
    else:
        row = table_rows(layer, table["track_id"])
    if not (row >= 0).any():
        raise InputError(f"No track of the table is in the layer {layer.name!r}.")
    scale = None
    if color_by == "D":
        D = table["D"].to_numpy(float)
        scale = ColourScale(*limits, colormap) if limits else ColourScale.around(D, colormap)
    columns = {str(name): per_row(table[name], row) for name in table if name != "track_id"}
    if "unit" in table and color_by == "D":
        state_of(layer)["unit"] = str(table["unit"].iloc[0])
    set_features(layer, columns, stale=_COLUMNS_OF_AN_ESTIMATE if "D" in table else ())
    colour_layer(layer, color_by, scale)


def holds_D(feature: str) -> bool:
    """Whether a result is a diffusion constant, and so shares the one colour scale."""
    return feature in ("D", "D_low", "D_high", "D_map") or feature.endswith("_D")


def state_of(layer: Any) -> dict[str, Any]:
    """Our entry in the layer's metadata, which holds only plain data."""
    return layer.metadata.setdefault(KEY, {})


def table_rows(layer: Any, track_id: Any) -> Ints:
    """For each row of the layer, the index of its track among these ids, or -1."""
    ids = track_ids_of(layer.data, layer.features)
    first = np.flatnonzero(np.diff(layer.data[:, 0], prepend=np.nan) != 0)
    found = pd.Index(track_id).get_indexer(ids.iloc[first].to_numpy())
    if (found < 0).all():
        # Where ids start again in each group, loading has put the group's name before them.
        columns = state_of(layer).get("settings", {}).get("columns")
        prefixed = source_of_record(record_of_layer(layer), columns).track
        return pd.Index(track_id).get_indexer(prefixed)
    return np.repeat(found, np.diff(first, append=len(ids)))


def _rows_by_count(layer: Any, segments: pd.DataFrame) -> Ints:
    """Each layer row's segment, found by counting the points of each segment along its track."""
    lengths = segments.groupby("track_id", sort=False)["n_points"].sum()
    track = table_rows(layer, lengths.index)
    rows = np.flatnonzero(track >= 0)
    if not np.array_equal(np.bincount(track[rows], minlength=len(lengths)), lengths):
        raise InputError(
            'The segments leave out points of the layer. Use "Find changes" in napari instead.'
        )
    return segment_rows(segments, rows[np.argsort(track[rows], kind="stable")], track)


def per_row(column: Any, row: Ints) -> Any:
    """A per-track column spread over a layer's rows. Text is held once a value, not once a row."""
    column = pd.Series(column)
    if column.dtype.kind in "iuf":
        return pd.Series(
            pd.api.extensions.take(column.to_numpy(), row, allow_fill=True), copy=False
        )
    return pd.Series(with_plain_categories(column).array.take(row, allow_fill=True))


def with_plain_categories(column: pd.Series) -> pd.Series:
    """napari makes an array of every feature at each recolouring, which is slow for other text."""
    text = pd.Categorical(column)
    kind = pd.CategoricalDtype(text.categories.astype(object))
    return pd.Series(pd.Categorical.from_codes(text.codes, dtype=kind), column.index)


def segment_rows(segments: pd.DataFrame, source_row: Ints, track_of_row: Ints) -> Ints:
    """Each layer row's segment. A row that was left out takes that of the row before it."""
    row = np.full(len(track_of_row), -1)
    row[source_row] = np.repeat(np.arange(len(segments)), segments["n_points"])
    first_of_track = np.flatnonzero(segments["segment"] == 0)
    starts = np.flatnonzero(np.diff(track_of_row, prepend=-2))
    unset = starts[(row[starts] < 0) & (track_of_row[starts] >= 0)]
    row[unset] = first_of_track[track_of_row[unset]]
    known = (row >= 0) | (track_of_row < 0)
    return row[np.maximum.accumulate(np.where(known, np.arange(len(row)), 0))]


def set_features(
    layer: Any,
    columns: dict[str, Any],
    stale: tuple[str, ...] | None = (),
    legends: dict[str, Legend] | None = None,
) -> None:
    """Write result columns, and remove our ``stale`` ones; None means all that we wrote before."""
    # In place: assigning to layer.features would sort the rows a second time and scramble them.
    features, state = layer.features, state_of(layer)
    ours = [name for name in state.get("results", []) if name in features]
    outdated = [name for name in ours if name not in columns and (stale is None or name in stale)]
    for name, values in columns.items():
        if name in features and name not in ours:
            kept = f"{name}_original"
            while kept in features:
                kept += "_"
            features[kept] = features[name]
        features[name] = pd.Series(values, copy=False).set_axis(features.index)
    if layer.color_by in outdated:
        layer.color_by = "track_id"
    for name in outdated:
        del features[name]
    state["results"] = [name for name in dict.fromkeys([*ours, *columns]) if name not in outdated]
    kept_legends = {
        k: v for k, v in state.get("legends", {}).items() if k not in (*outdated, *columns)
    }
    state["legends"] = kept_legends | {name: asdict(each) for name, each in (legends or {}).items()}
    layer.colormaps_dict = layer.colormaps_dict | colormaps(state)
    layer.events.properties()


def scale_of(state: dict[str, Any]) -> ColourScale:
    return ColourScale(**state.get("colour_scale", {"low": 0.01, "high": 10}))


def colormaps(state: dict[str, Any], opacity: Floats | None = None) -> dict[str, Colormap]:
    """A colormap for each result feature, so that any of them can be picked in napari's menu."""
    found = {}
    for name in state.get("results", []):
        scale, legend = _scale_and_legend(state, name)
        found[name] = FeatureColormap(
            scale.palette(), name=scale.colormap, nan_color=GREY, legend=legend, opacity=opacity
        )
    return found


def _scale_and_legend(state: dict[str, Any], name: str) -> tuple[ColourScale, Legend | None]:
    """Only a D has the colours of D."""
    D_scale = scale_of(state)
    if saved := state.get("legends", {}).get(name):
        fields: dict[str, Any] = {
            key: tuple(each) if isinstance(each, list) else each for key, each in saved.items()
        }
        legend = Legend(**fields)
        return replace(D_scale, colormap=legend.colormap or OTHER_COLORMAP), legend
    if name == "p_value":
        return P_VALUE_SCALE, Legend("p-value", (P_VALUE_SCALE.low, P_VALUE_SCALE.high), log=True)
    if holds_D(name):
        return D_scale, Legend(spoken(name), (D_scale.low, D_scale.high), log=True)
    return replace(D_scale, colormap=OTHER_COLORMAP), None


def make_grey(layer: Any) -> None:
    """Until it has a result, since napari's colours by track id look like one."""
    if layer.color_by == "track_id" and "track_id" not in layer.colormaps_dict:
        grey = Colormap([_NO_RESULT_YET] * 2, name=_GREY_NAME)
        layer.colormaps_dict = layer.colormaps_dict | {"track_id": grey}
        layer.color_by = "track_id"


def end_grey(layer: Any) -> None:
    if getattr(layer.colormaps_dict.get("track_id"), "name", None) == _GREY_NAME:
        layer.colormaps_dict = {k: v for k, v in layer.colormaps_dict.items() if k != "track_id"}
        if layer.color_by == "track_id":
            layer.color_by = "track_id"


def colour_layer(
    layer: Any, feature: str, scale: ColourScale | None, opacity: Floats | None = None
) -> None:
    """``scale`` replaces the layer's scale for D, and ``opacity`` has a value a row."""
    state = state_of(layer)
    if scale is not None:
        state["colour_scale"] = asdict(scale)
    state["color_by"] = feature
    layer.colormaps_dict = layer.colormaps_dict | colormaps(state, opacity)
    # Additive blending would show false colours where tracks cross.
    if layer.blending == "additive":
        layer.blending = "translucent"
    layer.color_by = feature
    end_grey(layer)
