"""Read Parquet files."""

from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute
import pyarrow.parquet

from ..columns.names import distinct, looks_like_localizations
from ..table import Table, check_size, check_width
from ..writing import PARQUET_SUFFIXES
from .delimited import to_pandas
from .format import Format, Request, starts_with


def read_schema(path: Path) -> pa.Schema:
    # pyarrow cannot open a file whose name is not UTF-8.
    with path.open("rb") as raw:
        return pyarrow.parquet.read_schema(raw)


def read_arrow(path: Path) -> pa.Table:
    """Read the file, if its metadata show that it will fit within the limits."""
    with path.open("rb") as raw, pyarrow.parquet.ParquetFile(raw) as file:
        metadata = file.metadata
        check_width(metadata.num_columns)
        groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
        check_size(sum(group.total_byte_size for group in groups))
        chunks = [(n, group.column(n)) for group in groups for n in range(metadata.num_columns)]
        size = sum(max(file.schema.column(n).length, 8) * chunk.num_values for n, chunk in chunks)
        check_size(size)
        _check_text(
            raw, [chunk for _, chunk in chunks if chunk.physical_type == "BYTE_ARRAY"], size
        )
        return file.read()


def _check_text(raw: BinaryIO, chunks: list[Any], size: int) -> None:
    """Add the decoded size of text columns to ``size``, a batch at a time, and check the limit.

    Repeated text is stored once, as a dictionary or a shared prefix, so only decoding can tell.
    """
    by_prefix = {each.path_in_schema for each in chunks if "DELTA_BYTE_ARRAY" in each.encodings}
    by_dictionary = {each.path_in_schema for each in chunks if each.has_dictionary_page} - by_prefix
    # A dictionary can stay encoded while it is measured, so its batches may be larger.
    for names, batch_size in ((by_dictionary, 65_536), (by_prefix, 256)):
        if not names:
            continue
        with pyarrow.parquet.ParquetFile(raw, read_dictionary=list(by_dictionary)) as file:
            for batch in file.iter_batches(batch_size, columns=list(names)):
                size += sum(map(_decoded_size, batch.columns))
                check_size(size)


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
    return looks_like_localizations(read_schema(path).names)


FORMAT = Format("Parquet", PARQUET_SUFFIXES, starts_with(b"PAR1"), read, has_localizations)
