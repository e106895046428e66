"""Tables that pandas saved in HDF5, read without unpickling anything."""

import pickletools
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....base.notices import note, warning
from ...columns.groups import may_name_group
from ...columns.names import listed
from ...table import Table, check_size, check_width, with_index_as_columns
from . import shapes
from .finding import Found

_PICKLED_NONE = b"N."


def stored_frame(group: Any, arrays: Mapping[str, Any]) -> Found | None:
    """``arrays`` are the members of the HDF5 ``group``, as nodes of a tree."""
    kind = group.attrs.get("pandas_type")
    if kind == b"frame" and "axis0" in arrays:
        levels = [name for name in _index_levels(group).values() if name]
        return Found("", [*levels, *_texts(arrays["axis0"])], lambda: _of_blocks(group, arrays))
    if kind == b"frame_table" and "table" in arrays:
        names = _block_names(group, arrays["table"].dtype.names)
        columns = [name for own in names.values() for name in own]
        return Found("", columns, lambda: _of_records(group, arrays, names))
    return None


def joined_frames(members: Mapping[str, Any]) -> Found | None:
    """trackpy's store, which has a table for each frame."""
    names = [name for name in members if re.fullmatch(r"Frame_\d+", name)]
    if not names or not isinstance(first := members[names[0]], Found):
        return None

    def load() -> Table:
        tables, size = [], 0
        for name in names:
            tables.append(members[name].load())
            size += 8 * tables[-1].rows.size
            check_size(size)
        return Table(
            pd.concat([each.rows for each in tables], ignore_index=True), notes=tables[0].notes
        )

    return Found("", first.columns, load)


def _of_blocks(group: Any, arrays: Mapping[str, Any]) -> Table:
    """pandas' "fixed" format, which has a matrix for each type of column."""
    blocks = [name.removesuffix("_items") for name in arrays if name.endswith("_items")]
    readable = [block for block in blocks if shapes.is_matrix(arrays.get(f"{block}_values"))]
    shapes.check_total_size(arrays[f"{block}_values"] for block in readable)
    columns: dict[str, Any] = {}
    for block in readable:
        kind = group[f"{block}_values"].attrs.get("value_type")
        values = _decoded(np.asarray(arrays[f"{block}_values"]), kind)
        columns |= zip(_texts(arrays[f"{block}_items"]), values.T, strict=True)
    names = _texts(arrays["axis0"])
    rows = pd.DataFrame({name: columns[name] for name in names if name in columns})
    lost = [name for name in names if name not in columns]

    levels = []
    for member, name in _index_levels(group).items():
        if not shapes.is_array(arrays.get(member)):
            lost.append(name or "the index")
            continue
        level = pd.Index(_decoded(np.asarray(arrays[member]), group[member].attrs.get("kind")))
        if member != "axis1":
            codes = np.asarray(arrays[member.replace("level", "label")])
            level = pd.Index(pd.Series(level).reindex(codes))
        levels.append(level.rename(name))
    table = Table(with_index_as_columns(rows.set_index(levels)) if levels else rows)
    if lost:
        text = f"Left out {listed(lost)}, which pandas pickled."
        if any(map(may_name_group, lost)) or "the index" in lost:
            text += " If ids start again in it, tracks are fused. Save the table as CSV."
            table.notes.append(warning(text))
        else:
            table.notes.append(note(text))
    return table


def _index_levels(group: Any) -> dict[str, str | None]:
    """The member that holds each level of the index, and the level's name."""
    members = [f"axis1_level{n}" for n in range(int(group.attrs.get("axis1_nlevels", 0)))]
    names = {member: group[member].attrs.get("name") for member in members or ["axis1"]}
    return {
        member: name.decode() if isinstance(name, bytes) and name != _PICKLED_NONE else None
        for member, name in names.items()
    }


def _block_names(group: Any, blocks: tuple[str, ...]) -> dict[str, list[str]]:
    """The columns in each field of a table. The levels of a MultiIndex are ordinary fields."""
    attributes = group["table"].attrs
    names = {
        block: _pickled_texts(attributes.get(f"{block}_kind")) or [block]
        for block in blocks
        if block != "index"
    }
    info = _pickled_texts(group.attrs.get("info"))
    if "index_name" in info[:-1]:
        index_name = info[info.index("index_name") + 1]
        if not any(index_name in own or index_name == block for block, own in names.items()):
            return {"index": [index_name]} | names
    return names if attributes.get("index_kind") == b"integer" else {"index": ["level_0"]} | names


def _of_records(group: Any, arrays: Mapping[str, Any], names: dict[str, list[str]]) -> Table:
    """pandas' "table" format, whose records have a field for each type of column."""
    blocks, attributes = shapes.fields_of(arrays["table"]), group["table"].attrs
    columns: dict[str, Any] = {}
    for block, own in names.items():
        kind = attributes.get(f"{block}_dtype", attributes.get(f"{block}_kind"))
        values = _decoded(blocks[block], kind).reshape(-1, len(own)).T
        if attributes.get(f"{block}_meta") == b"category":
            categories = shapes.fields_of(arrays["meta"][block]["meta"]["table"])["values"]
            values = pd.Series(_decoded(categories)).reindex(values[0]).to_numpy()[None]
        columns |= zip(own, values, strict=True)
    return Table(pd.DataFrame(columns))


def _decoded(values: np.ndarray, kind: object = None) -> np.ndarray:
    """pandas stores text as bytes, and durations and dates as whole numbers of their unit."""
    if isinstance(kind, bytes) and kind.startswith((b"timedelta64", b"datetime64")):
        return values.astype(kind.decode() if b"[" in kind else f"{kind.decode()}[ns]")
    return shapes.for_pandas(values.ravel()).reshape(values.shape)


def _texts(node: Any) -> list[str]:
    check_width(shapes.size_of(node))
    return shapes.as_texts(np.asarray(node))


def _pickled_texts(pickled: Any) -> list[str]:
    """The strings in a pickled list. Its opcodes are only read, and never run."""
    if not isinstance(pickled, bytes):
        return []
    return [text for _, text, _ in pickletools.genops(bytes(pickled)) if isinstance(text, str)]
