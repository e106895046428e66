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
from ...table import Table, check_size, check_width
from . import shapes
from .finding import Found


def stored_frame(group: Any, arrays: Mapping[str, Any]) -> Found | None:
    """``arrays`` are the members of the HDF5 ``group``, as nodes of a tree."""
    kind = group.attrs.get("pandas_type")
    if kind == b"frame" and "axis0" in arrays:
        return Found("", _texts(arrays["axis0"]), lambda: _of_blocks(arrays))
    if kind == b"frame_table" and "table" in arrays:
        attributes = group["table"].attrs
        blocks = [name for name in arrays["table"].dtype.names if name != "index"]
        names = {
            block: _pickled_texts(attributes.get(f"{block}_kind")) or [block] for block in blocks
        }
        columns = [name for own in names.values() for name in own]
        return Found("", columns, lambda: _of_records(arrays["table"], names))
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


def _of_blocks(arrays: Mapping[str, Any]) -> Table:
    blocks = [name.removesuffix("_items") for name in arrays if name.endswith("_items")]
    readable = [block for block in blocks if shapes.is_matrix(arrays.get(f"{block}_values"))]
    shapes.check_total_size(arrays[f"{block}_values"] for block in readable)
    columns: dict[str, Any] = {}
    for block in readable:
        columns |= zip(
            _texts(arrays[f"{block}_items"]), np.asarray(arrays[f"{block}_values"]).T, strict=True
        )
    names = _texts(arrays["axis0"])
    table = Table(pd.DataFrame({name: columns[name] for name in names if name in columns}))
    if lost := [name for name in names if name not in columns]:
        text = f"Left out {listed(lost)}, which pandas pickled."
        if any(map(may_name_group, lost)):
            text += " If ids start again in it, tracks are fused. Save the table as CSV."
            table.notes.append(warning(text))
        else:
            table.notes.append(note(text))
    return table


def _of_records(records: Any, names: dict[str, list[str]]) -> Table:
    blocks = shapes.fields_of(records)
    length = len(blocks["index"])
    vectors = {
        name: values
        for block, own in names.items()
        for name, values in zip(own, blocks[block].reshape(length, -1).T, strict=True)
    }
    return Table(pd.DataFrame(shapes.columns_of(vectors, length)))


def _texts(node: Any) -> list[str]:
    check_width(shapes.size_of(node))
    return shapes.as_texts(np.asarray(node))


def _pickled_texts(pickled: Any) -> list[str]:
    """The strings in a pickled list. Its opcodes are only read, and never run."""
    if not isinstance(pickled, bytes):
        return []
    return [text for _, text, _ in pickletools.genops(bytes(pickled)) if isinstance(text, str)]
