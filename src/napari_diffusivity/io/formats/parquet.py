"""Read Parquet files."""

from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute
import pyarrow.parquet

from ..columns.names import distinct, looks_like_localizations
from ..table import Table, check_size, check_width
from ..writing import PARQUET_SUFFIXES
from .delimited import to_pandas
from .format import Format, Request, starts_with


def read_arrow(path: Path) -> pa.Table:
    with pyarrow.parquet.ParquetFile(path) as file:
        metadata = file.metadata
        check_width(metadata.num_columns)
        groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
        check_size(sum(group.total_byte_size for group in groups))
        chunks = [(n, group.column(n)) for group in groups for n in range(metadata.num_columns)]
        size = sum(max(file.schema.column(n).length, 8) * chunk.num_values for n, chunk in chunks)
        check_size(size)
        _check_text(
            path, [chunk for _, chunk in chunks if chunk.physical_type == "BYTE_ARRAY"], size
        )
        return file.read()


def _check_text(path: Path, chunks: list[Any], size: int) -> None:
    """Repeated text is stored once, so only decoding can tell its size. This holds little of it."""
    by_prefix = {c.path_in_schema for c in chunks if "DELTA_BYTE_ARRAY" in c.encodings}
    by_index = {c.path_in_schema for c in chunks if c.has_dictionary_page} - by_prefix
    for names, indexed, n_rows in ((by_index, by_index, 1 << 16), (by_prefix, (), 1 << 8)):
        with pyarrow.parquet.ParquetFile(path, read_dictionary=list(indexed)) as file:
            for batch in file.iter_batches(n_rows, columns=list(names)) if names else ():
                check_size(size := size + sum(map(_decoded_size, batch.columns)))


def _decoded_size(array: pa.Array) -> int:
    if pa.types.is_dictionary(array.type):
        lengths = pyarrow.compute.binary_length(array.dictionary).take(array.indices)
        return pyarrow.compute.sum(lengths).as_py() or 0
    if pa.types.is_struct(array.type):
        return sum(map(_decoded_size, array.flatten()))
    return _decoded_size(array.values) if pa.types.is_nested(array.type) else array.nbytes


def read(path: Path, request: Request) -> Table:
    rows = read_arrow(path)
    return Table(to_pandas(rows.rename_columns(distinct(rows.column_names))))


def has_localizations(path: Path) -> bool:
    return looks_like_localizations(pyarrow.parquet.read_schema(path).names)


FORMAT = Format("Parquet", PARQUET_SUFFIXES, starts_with(b"PAR1"), read, has_localizations)
