"""Read Parquet files."""

from collections.abc import Collection
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from ..columns.names import distinct, looks_like_localizations
from ..table import Table, check_size, check_width
from ..writing import PARQUET_SUFFIXES
from .delimited import to_pandas
from .format import Format, starts_with


def read_arrow(path: Path) -> pa.Table:
    with pyarrow.parquet.ParquetFile(path) as file:
        check_width(file.metadata.num_columns)
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups))
        return file.read()


def read(path: Path, wanted: Collection[str] = ()) -> Table:
    rows = read_arrow(path)
    return Table(to_pandas(rows.rename_columns(distinct(rows.column_names))))


def has_localizations(path: Path) -> bool:
    return looks_like_localizations(pyarrow.parquet.read_schema(path).names)


FORMAT = Format("Parquet", PARQUET_SUFFIXES, starts_with(b"PAR1"), read, has_localizations)
