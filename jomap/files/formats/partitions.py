"""Columns that stand in a file's path, as in `signal_events/DeviceId=101/date=2025-06-10/part-0.parquet`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from jomap.files.columns import FEED_TABLES, plain, recognised
from jomap.files.raw import Chunk, RawTable
from jomap.settings import FileOptions

_NULL = "__HIVE_DEFAULT_PARTITION__"


def path_values(name: str) -> dict[str, str]:
    """The `key=value` folders above a file. Of two with the same key, the inner one counts."""
    pairs = (folder.partition("=") for folder in Path(name).absolute().parent.parts)
    return {unquote(key): "" if value == _NULL else unquote(value) for key, mark, value in pairs if key and mark}


def with_path_columns(raw: RawTable, options: FileOptions) -> RawTable:
    """Add the keys that are columns of a feed, unless the file has that column itself."""
    values = path_values(raw.name)
    keys = list(values)
    added: dict[str, str] = {}
    for table in FEED_TABLES if values else ():
        own = recognised(raw.header, table, options)
        for column, positions in recognised(keys, table, options).items():
            if column not in own and column != "ts":  # A folder's time is that of a batch, not of a row.
                added |= {keys[position]: values[keys[position]] for position in positions}
        if "ts" in own and "date" not in map(plain, raw.header):  # For times of day that have no date.
            added |= {key: value for key, value in values.items() if plain(key) == "date"}
    if not added:
        return raw

    def chunks() -> Iterator[Chunk]:
        for chunk in raw.chunks():
            cells = chunk.cells
            for key, value in added.items():
                cells = cells.append_column(key, pa.repeat(value, len(cells)))
            yield replace(chunk, cells=cells)

    return replace(raw, header=[*raw.header, *added], chunks=chunks, path_columns=len(added))
