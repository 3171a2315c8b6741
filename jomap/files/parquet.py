"""A Parquet file as a raw table of plain columns."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jomap.errors import JomapError
from jomap.files.raw import Chunk, Opener, RawTable, ReadReport

PARQUET_MARK = b"PAR1"


def open_parquet(name: str, opener: Opener, report: ReadReport) -> RawTable:
    try:
        with opener() as stream:
            file = pq.ParquetFile(stream)
            leaves = [file.schema.column(index) for index in range(len(file.schema))]
            # INT96 has no place for a zone. Spark and Hive, which write it, store UTC.
            in_utc = {leaf.path for leaf in leaves if leaf.physical_type == "INT96"}
            header = _plain_columns(file.schema_arrow.empty_table(), in_utc).column_names
    except UnicodeDecodeError:
        raise JomapError(f"{name}: damaged (a column's name is not text)") from None
    if in_utc:
        report.notice(f"Parquet times of type INT96 are read as UTC, as Spark writes them: {', '.join(sorted(in_utc))}")

    def chunks() -> Iterator[Chunk]:
        with opener() as stream:
            row = 1
            # In nanoseconds, a stray date such as 9999-12-31 would wrap round to another.
            file = pq.ParquetFile(stream, pre_buffer=False, buffer_size=2**20, coerce_int96_timestamp_unit="us")
            for batch in file.iter_batches(2**18, use_threads=False):
                batch.validate(full=True)  # Text that is not UTF-8 would fail later, with no file to name.
                yield Chunk(_plain_columns(pa.table(batch), in_utc), np.arange(row, row + len(batch)))
                row += len(batch)

    return RawTable(name, header, chunks, name)


def _plain_columns(table: pa.Table, in_utc: Collection[str]) -> pa.Table:
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()  # A struct `location` becomes `location.latitude` and so on.
    for index, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            plain_type = field.type.value_type
        elif pa.types.is_string_view(field.type):
            plain_type = pa.string()
        elif field.name in in_utc and pa.types.is_timestamp(field.type):
            plain_type = pa.timestamp(field.type.unit, "UTC")
        else:
            continue
        table = table.set_column(index, field.name, table.column(index).cast(plain_type))
    return table
