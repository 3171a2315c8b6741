"""Write tables as CSV or Parquet, whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, count
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from jomap.errors import JomapError
from jomap.files.values.spreadsheet import FORMULA_START

TABLE_SUFFIXES = (".csv", ".parquet")


def require_writable(path: Path, suffixes: tuple[str, ...]) -> None:
    """Called before long work, so that a mistyped name costs nothing."""
    if path.suffix.lower() not in suffixes:
        raise JomapError(f"{path}: the name must end in {' or '.join(suffixes)}")
    if path.is_dir() or not os.access(path.absolute().parent, os.W_OK):
        raise JomapError(f"{path}: cannot write there. Does the folder exist?")


@contextmanager
def replacing(path: Path, keeps_suffix: bool = False) -> Iterator[Path]:
    """A scratch path that takes the place of `path` on success."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}{path.suffix * keeps_suffix}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise JomapError(f"{path}: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)


def set_aside(path: Path) -> Path:
    """Rename a file to the first free name of the form `name.1.bak`."""
    backup = next(name for number in count(1) if not (name := path.with_name(f"{path.name}.{number}.bak")).exists())
    return path.rename(backup)


def write_text(text: str, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_table(pieces: Iterable[pa.Table], path: Path) -> int:
    """Return the number of rows. There must be at least one piece, which may be empty."""
    as_csv, rows = path.suffix.lower() == ".csv", 0
    pieces = map(_for_csv, pieces) if as_csv else iter(pieces)
    first = next(pieces)
    with (
        replacing(path) as scratch,
        (arrow_csv.CSVWriter if as_csv else pq.ParquetWriter)(str(scratch), first.schema) as writer,
    ):
        for piece in chain([first], pieces):
            if len(piece):
                writer.write_table(piece)
                rows += len(piece)
    return rows


def _for_csv(table: pa.Table) -> pa.Table:
    # In one piece, as Arrow's CSV writer puts stray bytes in place of an empty one.
    return pa.table([_csv_column(column) for column in table.combine_chunks().columns], names=table.column_names)


def _csv_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_list(column.type):
        return pc.binary_join(column, ";")
    if pa.types.is_timestamp(column.type):
        text = pc.replace_substring(column.cast(pa.timestamp("us")).cast(pa.string()), " ", "T")
        return pc.binary_join_element_wise(text, "+00:00" if column.type.tz else "", "")
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pc.replace_substring_regex(column, FORMULA_START, r"'\1")
    return column
