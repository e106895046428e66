"""Read Parquet files."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet

from .delimited import to_pandas
from .names import distinct
from .table import Table, check_size, check_width


def read_arrow(path: Path) -> pa.Table:
    with pyarrow.parquet.ParquetFile(path) as file:
        check_width(file.metadata.num_columns)
        check_size(8 * file.metadata.num_rows * file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_size(sum(group.total_byte_size for group in groups))
        return file.read()


def read(path: Path) -> Table:
    rows = read_arrow(path)
    return Table(to_pandas(rows.rename_columns(distinct(rows.column_names))))
