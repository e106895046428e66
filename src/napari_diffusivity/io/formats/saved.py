"""Our own file for a Tracks layer, as CSV or Parquet.

Both hold the layer's data columns and then its features. A JSON description of the rest is the
first line of the CSV file, after `FIRST_LINE_PREFIX`, and an entry in the Parquet file's metadata.
"""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ... import __version__
from ...base.errors import InputError
from ...tracks.records import AXES
from ..columns.names import distinct
from ..layers.record import LayerRecord
from ..transaction import transaction
from ..writing import (
    PARQUET_SUFFIXES,
    check_table_path,
    guard_text,
    is_text,
    unguard_text,
)
from . import parquet
from .format import Format, Request

FORMAT_VERSION = 1
FIRST_LINE_PREFIX = b"# napari-diffusivity tracks "
_PARQUET_KEY = b"napari-diffusivity"


def write(record: LayerRecord, path: Path, *, inputs: Iterable[Path] = ()) -> None:
    """Save a Tracks layer, whole or not at all, and never over one of the ``inputs``."""
    check_table_path(path)
    with transaction(inputs) as outputs, outputs.writing(path) as draft:
        write_draft(record, draft)


def write_draft(record: LayerRecord, draft: Path) -> None:
    """Write within the caller's transaction, in the format of the draft's suffix."""
    features = record.features
    # napari makes this feature again by itself.
    if "track_id" in features and np.array_equal(features["track_id"], record.data[:, 0]):
        features = features.drop(columns="track_id")
    frames = record.state.get("counts_frames", np.all(record.data[:, 1] % 1 == 0))
    data_names = ["track_id", "frame" if frames else "time", *AXES[2 - record.data.shape[1] :]]
    columns = [pa.array(record.data[:, 0].astype(np.int64)), *map(pa.array, record.data.T[1:])]
    columns += [_to_arrow(features[name]) for name in features]
    options = dict(record.options)
    options["metadata"] = {k: v for k, v in options["metadata"].items() if _is_json({k: v})}
    description = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "n_rows": len(record.data),
        "n_data_columns": len(data_names),
        "features": [
            {"name": str(name), "dtype": str(features[name].dtype), "stored": str(column.type)}
            for name, column in zip(features, columns[len(data_names) :], strict=True)
        ],
        "layer": options,
    }
    text = json.dumps(description, default=_plain).encode()
    rows = pa.table(columns, names=distinct([*data_names, *features]))
    with draft.open("wb") as file:
        if draft.suffix.lower() in PARQUET_SUFFIXES:
            pyarrow.parquet.write_table(rows.replace_schema_metadata({_PARQUET_KEY: text}), file)
        else:
            # With no comma or other separator left in it, a spreadsheet sees one harmless cell.
            file.write(FIRST_LINE_PREFIX + _without_separators(text) + b"\n")
            pyarrow.csv.write_csv(_guarded(rows), file)


def is_saved_layer(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return _is_saved_layer(path, file.read(256))
    except (OSError, ValueError):
        return False


def _is_saved_layer(path: Path, start: bytes) -> bool:
    if parquet.FORMAT.recognizes(path, start):
        return _PARQUET_KEY in (parquet.read_schema(path).metadata or {})
    return FIRST_LINE_PREFIX in start[: len(FIRST_LINE_PREFIX) + 8]


def read(path: Path, request: Request) -> LayerRecord:
    with path.open("rb") as file:
        is_parquet = parquet.FORMAT.recognizes(path, file.read(4))
    if is_parquet:
        rows = parquet.read_arrow(path)
        description = _check_version(json.loads(rows.schema.metadata[_PARQUET_KEY]))
    else:
        description, rows = _read_csv(path)
    if rows.num_rows != description["n_rows"]:
        raise InputError(
            f"It has {rows.num_rows:,} rows of the {description['n_rows']:,} that were saved, so "
            "it is cut short or was edited. To read it as a plain table, delete its first line."
        )
    width = description["n_data_columns"]
    data = np.column_stack([column.to_numpy() for column in rows.columns[:width]]).astype(float)
    features = pd.DataFrame(index=range(len(data)))
    for entry, column in zip(description["features"], rows.columns[width:], strict=True):
        values = column.to_pandas(integer_object_nulls=True)
        if entry["stored"] == "string" and not is_parquet:
            values = (
                unguard_text(values.astype("string")).astype(object).where(values.notna(), None)
            )
        plain_text = entry["dtype"] in ("str", "object") and entry["stored"] == "string"
        features[entry["name"]] = (
            values.infer_objects() if plain_text else values.astype(entry["dtype"])
        )
    options = description["layer"]
    options["graph"] = {int(child): parents for child, parents in options.get("graph", {}).items()}
    return LayerRecord("tracks", data, features, options)


def _read_csv(path: Path) -> tuple[dict[str, Any], pa.Table]:
    with path.open("rb") as file:
        try:
            text = unquote_to_bytes(file.readline().partition(FIRST_LINE_PREFIX)[2])
            description = _check_version(json.loads(text))
            types = ["double"] * description["n_data_columns"]
            types += [entry["stored"] for entry in description["features"]]
            names = list(map(str, range(len(types))))
            return description, pyarrow.csv.read_csv(
                file,
                pyarrow.csv.ReadOptions(column_names=names, skip_rows_after_names=1),
                pyarrow.csv.ParseOptions(newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    column_types=dict(zip(names, map(pa.type_for_alias, types), strict=True)),
                    null_values=[""],
                    strings_can_be_null=True,
                    quoted_strings_can_be_null=False,
                ),
            )
        except (json.JSONDecodeError, pa.ArrowInvalid) as error:
            raise InputError(
                "It is a saved layer that is cut short or that another program has changed. To "
                "read it as a plain table, without its calibration, delete its first line."
            ) from error


def _check_version(description: dict[str, Any]) -> dict[str, Any]:
    if description["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"It was saved by a newer napari-diffusivity ({description['version']}). Upgrade to "
            "read it."
        )
    return description


def _without_separators(text: bytes) -> bytes:
    return re.sub(rb"[%,;]", lambda match: b"%%%02X" % match[0][0], text)


def _to_arrow(column: pd.Series) -> pa.Array:
    """Numbers and flags as they are, and anything else or mixed as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    if is_text(column) or column.dtype.kind not in "biuf":
        kinds = {type(value) for value in column.dropna()} if column.dtype == object else set()
        if kinds not in ({bool}, {int}, {float}):
            column = column.astype("string")
            return pa.array(column, from_pandas=True).cast(pa.string())
    return pa.array(column, from_pandas=True)


def _guarded(rows: pa.Table) -> pa.Table:
    """The rows, with no text that a spreadsheet would run as a formula."""
    columns = [
        pa.array(guard_text(column.to_pandas().astype("string")), from_pandas=True)
        if pa.types.is_string(column.type)
        else column
        for column in rows.columns
    ]
    return pa.table(columns, names=list(guard_text(pd.Index(rows.column_names))))


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} is not plain data")


def _is_json(value: Any) -> bool:
    try:
        json.dumps(value, default=_plain)
    except (TypeError, ValueError):
        return False
    return True


FORMAT = Format("saved layer", (), _is_saved_layer, read)
