"""Read GEFF, the graph exchange format: a zarr folder of nodes and the edges between them."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, import_extra
from ...base.notices import note, warning
from ...base.units import physical_unit
from ...base.wording import counted, named
from ...tracks.records import AXES
from ..columns.branches import branches_of
from ..columns.names import candidates, listed, role_of
from ..columns.numbers import as_numbers
from ..table import Table
from .containers import shapes
from .format import Format, Request

# With splits or merges at over this fraction of its edges, a graph holds candidate links.
_MAX_BRANCHING_FRACTION = 0.5


def find_graphs(folder: Path) -> list[Path]:
    """The folder itself if it is a GEFF store, or else those directly inside this zarr store."""
    attributes = _attributes(folder)
    if attributes is None:
        return []
    if "geff" in attributes:
        return [folder]
    return [each for each in sorted(folder.iterdir()) if "geff" in (_attributes(each) or {})]


def _attributes(folder: Path) -> dict[str, Any] | None:
    """Those of a zarr group of version 3 or 2, or None if the folder is not one."""
    with suppress(OSError, ValueError, AttributeError):
        if (folder / "zarr.json").is_file():
            return json.loads((folder / "zarr.json").read_bytes()).get("attributes", {})
        if (folder / ".zattrs").is_file():
            return dict(json.loads((folder / ".zattrs").read_bytes()))
        if (folder / ".zgroup").is_file():
            return {}
    return None


def read(path: Path, request: Request) -> Table:
    graphs = find_graphs(path)
    if len(graphs) > 1:
        names = listed(each.name for each in graphs)
        raise InputError(f"It holds several graphs: {names}. Open one of those folders.")
    zarr = import_extra("zarr", "zarr>=3", "Reading GEFF")
    store = zarr.open_group(graphs[0], mode="r")
    metadata = store.attrs["geff"]
    node_ids = pd.Index(_load(store["nodes/ids"]))
    if node_ids.empty:
        raise InputError("Its graph has no nodes.")
    # zarr reads a chunk whose file is missing as zeros.
    if not node_ids.is_unique:
        raise InputError("Its nodes' ids are not distinct, so the folder seems incomplete.")
    table = Table(_properties(store, len(node_ids)))
    tracklets = table.rows.get((metadata.get("track_node_props") or {}).get("tracklet"))
    _apply_axes(table, metadata.get("axes") or [])

    edges = _load(store["edges/ids"]).reshape(-1, 2) if "edges/ids" in store else np.empty((0, 2))
    if len(edges):
        rows = node_ids.get_indexer(edges.ravel()).reshape(-1, 2)
        if rows.min() < 0:
            raise InputError("Some of its edges lead to nodes that it does not hold.")
        _add_tracks(table, np.unique(np.sort(rows, axis=1), axis=0), tracklets)
    return table


def _load(array: Any) -> np.ndarray:
    if "'pickle'" in repr(array.metadata.to_dict()):
        raise InputError("It holds pickled objects, which are refused as unsafe.")
    shapes.check_total_size([array])
    values = np.asarray(array[...])
    # pandas does not hold numpy's strings of variable length.
    return values.astype(object) if values.dtype.kind == "T" else values


def _properties(store: Any, n_nodes: int) -> pd.DataFrame:
    """A row a node. Properties of variable length, such as outlines, are left out."""
    columns = {}
    for name, group in sorted(store["nodes/props"].groups()):
        if "data" in group or group["values"].ndim > 2:
            continue
        missing = _load(group["missing"]).astype(bool) if "missing" in group else None
        for column, values in shapes.columns_of({name: _load(group["values"])}, n_nodes).items():
            columns[column] = (
                pd.Series(values) if missing is None else pd.Series(values).mask(missing)
            )
    return pd.DataFrame(columns)


def _apply_axes(table: Table, axes: list[dict[str, Any]]) -> None:
    """Name the axes' columns for their roles, and take their units and scales."""
    spatial = [axis for axis in axes if axis.get("type") == "space"]
    by_role = {str(role_of(axis["name"])): axis for axis in spatial}
    if len(by_role) < len(spatial) or not set(by_role) <= set(AXES):
        # As in OME-Zarr, x is the last.
        by_role = dict(zip(reversed(AXES), reversed(spatial), strict=False))
    for axis in axes:
        if axis.get("type") == "time":
            by_role["frame" if axis.get("unit") == "frame" else "time"] = axis
        elif axis.get("type") == "channel":
            table.groups.append(axis["name"])
    renamed = {name: f"{name} in file" for name in table.rows if role_of(name) in by_role}
    table.rows = table.rows.rename(columns=renamed | {a["name"]: r for r, a in by_role.items()})

    pixel_size = {}
    for role, axis in by_role.items():
        scale, unit = axis.get("scale") or 1, axis.get("unit") or ""
        scaled_unit = physical_unit(axis.get("scaled_unit") or "")
        if role != "frame":
            table.units[role] = unit
        if scaled_unit and role in AXES and not physical_unit(unit):
            pixel_size[role] = scale * scaled_unit.factor
        elif scaled_unit and role == "frame":
            table.frame_interval = scale * scaled_unit.factor
        elif scaled_unit:
            table.rows[role] = table.rows[role].astype(float) * scale
            table.units[role] = axis["scaled_unit"]
        elif scale != 1:
            option = "pixel_size" if role in AXES else "frame_interval"
            text = f"The scale of {axis['name']!r}, {scale:g}, has no unit and is not used."
            if physical_unit(unit):
                table.notes.append(
                    warning(f"{text} D is wrong unless its values are in {unit} already.")
                )
            else:
                table.notes.append(
                    note(f"{text} If it is the calibration, give it as {named(option)}.")
                )
    table.pixel_size = pixel_size


def _add_tracks(table: Table, edges: Ints, tracklets: pd.Series | None) -> None:
    """Each chain of edges is a track, and so is each node with none. ``edges`` holds rows."""
    time = _times(table)
    branches, parents = branches_of(
        list(map(tuple, edges.tolist())), dict(enumerate(time.tolist()))
    )
    track = np.full(len(time), -1)
    track[np.concatenate(branches)] = np.repeat(np.arange(len(branches)), list(map(len, branches)))
    track[track < 0] = len(branches) + np.arange(np.count_nonzero(track < 0))
    ids = _own_ids(track, tracklets)
    renamed = {name: f"{name} in file" for name in table.rows if role_of(name) == "track_id"}
    table.rows = table.rows.rename(columns=renamed).assign(track_id=ids[track])
    table.graph = {int(ids[child]): ids[above].tolist() for child, above in parents.items()}
    n_cut = sum(map(len, parents.values()))
    text = f"The graph splits or merges at {counted(n_cut, 'edge')}. Each branch is a track here."
    if n_cut > _MAX_BRANCHING_FRACTION * len(edges):
        advice = "If these are a tracker's candidate links, D is wrong; save its solution instead."
        table.notes.append(warning(f"{text} {advice}"))
    elif n_cut:
        table.notes.append(note(text))


def _times(table: Table) -> Floats:
    found = candidates(list(table.rows))
    names = found.get("frame") or found.get("time")
    if not names:
        raise InputError(f"Its nodes have no time axis. Their properties are {listed(table.rows)}.")
    return as_numbers(table.rows[names[0]])


def _own_ids(track: Ints, tracklets: pd.Series | None) -> Ints:
    """The file's id for each track, if it has whole numbers that match the edges; else from 0."""
    n_tracks = track.max() + 1
    if tracklets is not None and tracklets.dtype.kind in "iu" and tracklets.min() >= 0:
        ids = np.zeros(n_tracks, np.int64)
        ids[track] = tracklets
        if np.array_equal(ids[track], tracklets) and tracklets.nunique() == n_tracks:
            return ids
    return np.arange(n_tracks)


FORMAT = Format("GEFF", (".geff",), lambda path, _: bool(find_graphs(path)), read)
