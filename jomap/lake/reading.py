"""Read listed files. One that is missing or damaged is an error, and never fewer rows."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from jomap.core.arrays import Ints
from jomap.errors import JomapError
from jomap.lake.file_format import decoded
from jomap.lake.storage import FileMissing, Storage
from jomap.store.sources.catalog import LakeFile, Listing, Part
from jomap.store.sources.table_rows import SCHEMAS

_OPEN_FILES = 32
"""Numerical: those of a signal and its neighbours, over two dates."""
_LOOKS = 3
"""Assumed: no file is compacted away more than twice during one read."""
_RESTORE = "Restore that file from a copy. docs/lake.md says what to do if there is none"
_Result = TypeVar("_Result")


class Reader:
    def __init__(self, storage: Storage) -> None:
        self._storage, self._opened = storage, lru_cache(_OPEN_FILES)(self._open)

    def row_groups(self, file: LakeFile, groups: Sequence[int], columns: Sequence[str] | None = None) -> list[pa.Table]:
        """As they are stored."""
        with self._storage.errors(file.path):
            opened = self._opened(file)
            stored = opened.read_row_groups(groups, columns, use_threads=False)
            sizes = [opened.metadata.row_group(group).num_rows for group in groups]
        if len(stored) != sum(sizes) or (columns and stored.num_columns != len(columns)):
            raise self._damaged(file, "it lacks rows or columns")
        return [stored.slice(end - size, size) for size, end in zip(sizes, accumulate(sizes), strict=True)]

    def rows(self, listing: Listing) -> Iterator[pa.Table]:
        """As they were loaded, a file at a time. Events have the id that their signal has now."""
        for file, parts in listing.items():
            groups = sorted({part.row_group for part in parts})
            stored = dict(zip(groups, self.row_groups(file, groups), strict=True))
            own = pa.concat_tables([stored[part.row_group].slice(part.first_row, part.rows) for part in parts])
            rows = decoded(own, SCHEMAS[file.source].names)
            yield rows.set_column(0, "intersection_id", _ids(parts)) if file.source == "signal_events" else rows

    def _open(self, file: LakeFile) -> pq.ParquetFile:
        stream = self._storage.open(file.path)
        if stream.size() != file.bytes:
            raise self._damaged(file, f"it has {stream.size():,} bytes, and had {file.bytes:,}")
        opened = pq.ParquetFile(
            stream,
            read_dictionary=SCHEMAS[file.source].names[:1],
            pre_buffer=not self._storage.is_local,
            page_checksum_verification=True,
        )
        inside = (opened.metadata.metadata or {}).get(b"jomap_file")
        if inside != file.path.encode() or opened.metadata.num_rows != file.rows:
            raise self._damaged(file, "it is not the file that was written")
        return opened

    def _damaged(self, file: LakeFile, cause: str) -> JomapError:
        return JomapError(f"[lake]: {self._storage.name(file.path)}: it is damaged, as {cause}. {_RESTORE}")


def read_listed(look: Callable[[], Listing], read: Callable[[Listing], _Result]) -> _Result:
    """If a file has gone since it was listed, as by compaction, the list is looked at again."""
    listing, looks = look(), 1
    while True:
        try:
            return read(listing)
        except FileMissing as error:
            before, listing, looks = listing, look(), looks + 1
            if listing == before or looks > _LOOKS:
                raise JomapError(f"{error}. {_RESTORE}") from None


def id_hashes(ids: pa.ChunkedArray) -> Ints:
    """The same for the same text, in any file."""
    hashes = [np.empty(0, np.int64)]
    for coded in ids.dictionary_encode().chunks:
        own = pd.util.hash_array(np.asarray(coded.dictionary, dtype=object), categorize=False).view(np.int64)
        hashes.append(own[np.asarray(coded.indices)])
    return np.concatenate(hashes)


def _ids(parts: Sequence[Part]) -> pa.Array:
    coded = pa.array([part.place for part in parts]).dictionary_encode()
    return coded.take(np.repeat(np.arange(len(parts)), [part.rows for part in parts]))
