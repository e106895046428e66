"""Read HDF5 files, MATLAB's version 7.3 among them."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError, import_extra
from ..table import Table
from .containers import pandas_store, shapes
from .containers.finding import read_table
from .format import Format, Request
from .sidecar import add_sidecar


def read(path: Path, request: Request) -> Table:
    with path.open("rb") as raw:
        is_matlab = raw.read(6) == b"MATLAB"
    with import_extra("h5py", "h5py", "Reading HDF5").File(path, "r") as file:
        table = read_table(_node(file, is_matlab), request.table)
        # DECODE keeps its calibration here.
        if isinstance(meta := _Group(file, is_matlab).get("meta"), _Group):
            table.constants |= dict(meta.group.attrs)
    add_sidecar(table, path)
    return table


class _Array:
    """A dataset, known by its shape and type until it is needed."""

    def __init__(self, dataset: Any, is_matlab: bool) -> None:
        self._dataset, self._is_matlab, self.dtype = dataset, is_matlab, dataset.dtype
        # MATLAB stores its arrays the other way round.
        self.shape = dataset.shape[::-1] if is_matlab else dataset.shape

    @property
    def column_names(self) -> list[str]:
        attributes = self._dataset.attrs
        texts = shapes.as_texts(
            np.ravel(attributes.get("column_names", attributes.get("columns", ())))
        )
        return texts if len(texts) == self.shape[-1] else []

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if self._dataset.external or self._dataset.is_virtual:
            raise InputError("Its table is stored in other files, which is refused as unsafe.")
        shapes.check_total_size([self])
        _load_filters(self._dataset)
        values = np.asarray(self._dataset[()], dtype)
        return values.T if self._is_matlab else values


def _load_filters(dataset: Any) -> None:
    """Make sure of the dataset's compression. HDF5 itself lacks blosc, which pandas often uses."""
    import h5py

    pipeline = dataset.id.get_create_plist()
    for code, _, _, name in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        compression = name.decode(errors="replace").partition(";")[0] or f"filter {code}"
        if not h5py.h5z.filter_avail(code):
            import_extra("hdf5plugin", "hdf5plugin", f"Reading {compression} compression")
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"It is compressed with {compression}, which is not supported. Save it with zlib "
                "or blosc compression, or with none."
            )


class _Group(Mapping[str, Any]):
    """A group, whose members are opened when they are first used."""

    def __init__(self, group: Any, is_matlab: bool) -> None:
        import h5py

        self.group = group
        self._member = cache(lambda name: _node(group[name], is_matlab))
        # Other kinds of link could make the file read other files.
        links = {name: group.get(name, getlink=True) for name in group if not name.startswith("#")}
        self._names = dict.fromkeys(
            k for k, link in links.items() if isinstance(link, h5py.HardLink)
        )

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        return self._member(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class _Cells(Sequence[Any]):
    """MATLAB's cell arrays and struct arrays, whose elements are reached by references."""

    def __init__(self, file: Any, references: dict[str | None, Any]) -> None:
        """``references`` has a dataset for each field of a struct, or one under None for cells."""
        self._file, self._datasets = file, references
        self._references = cache(lambda key: np.asarray(_Array(references[key], True)).ravel("F"))

    def __len__(self) -> int:
        return min(each.size for each in self._datasets.values())

    def __getitem__(self, index: Any) -> Any:
        fields = {
            key: _node(self._file[self._references(key)[index]], True) for key in self._datasets
        }
        return fields.get(None, fields)


def _node(item: Any, is_matlab: bool) -> Any:
    """An HDF5 item as a node of the tree, or None if it cannot be part of a table."""
    import h5py

    kind = item.attrs.get("MATLAB_class")
    if isinstance(item, h5py.Group):
        group = _Group(item, is_matlab)
        if not is_matlab:
            return (
                pandas_store.stored_frame(item, group) or pandas_store.joined_frames(group) or group
            )
        members: dict[str | None, Any] = {name: item[name] for name in group}
        is_struct_array = members and all(
            _holds_references(each) and "MATLAB_class" not in each.attrs
            for each in members.values()
        )
        if is_struct_array:
            return _Cells(item.file, members)
        return None if "MATLAB_sparse" in item.attrs else group
    opaque = {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs) or kind == b"char"
    if not isinstance(item, h5py.Dataset) or item.shape is None or opaque:
        return None
    if _holds_references(item):
        return _Cells(item.file, {None: item})
    is_pickle = item.dtype.kind == "O" and not h5py.check_string_dtype(item.dtype)
    return None if is_pickle else _Array(item, is_matlab)


def _holds_references(item: Any) -> bool:
    import h5py

    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _is_hdf5(path: Path, start: bytes) -> bool:
    """The signature may follow a block of the writer's own, of 512 bytes or a multiple."""
    with path.open("rb") as file:
        head = file.read(4100)
    has_signature = any(head.startswith(b"\x89HDF", at) for at in (0, 512, 1024, 2048, 4096))
    return has_signature or start.startswith(b"MATLAB 7.3")


FORMAT = Format("HDF5", (".hdf5", ".h5", ".pmx"), _is_hdf5, read)
