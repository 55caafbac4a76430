"""Parquet files -> a pandas table. Their size is checked first, from what the footer says."""

from typing import Any, BinaryIO

from pyarrow.parquet import ParquetFile

from ..limits import check_bytes, check_size


def read_parquet(file: BinaryIO) -> Any:
    parquet = ParquetFile(file)
    groups = [parquet.metadata.row_group(i) for i in range(parquet.num_row_groups)]
    columns = [group.column(i) for group in groups for i in range(group.num_columns)]
    check_size("it", parquet.metadata.num_rows)
    size = sum(max(8 * column.num_values, column.total_uncompressed_size) for column in columns)
    check_bytes("decompressed, it", size)
    return parquet.read(use_threads=False).to_pandas()
