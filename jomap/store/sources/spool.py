"""Hold a feed's rows on disk, and give them back without repeats, in the order in which runs read them.

That makes the days known before a load's transaction starts, and keeps memory the same for a file of any length.
The file that holds them has no name, so the system frees it even if the load is killed.
"""

import mmap
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa

from jomap.core.arrays import Ints, mixed_in
from jomap.core.service_day import DAY_S, HOURS
from jomap.store.sources.places import Places, hours_of

_PIECE_ROWS = 2**19
"""Numerical: about 30 MB, which is sorted and sent in a fraction of a second."""
_FIRST_PIECE_ROWS = _PIECE_ROWS // 4
"""Numerical: the server idles until the first piece is ready, and stores this many while the next is made."""
_GROUPS = 2_048
"""Numerical: places are dealt into this many, so that one group's day is about a piece even for a state."""
_DAY_US = DAY_S * 10**6


class Spool:
    """Rows lie in buckets by day, group of places and hour. A row's repeats are therefore in its own bucket."""

    def __init__(self, table: str, file: IO[bytes]) -> None:
        """`file` is empty, and open for reading and writing."""
        self.table, self._file = table, file
        self.places: set[str] = set()
        self.rows_by_hour: Counter[int] = Counter()
        """By hours since 1970."""
        self._waiting: list[pa.Table] = []
        self._waiting_rows = 0
        self._parts: list[tuple[int, Ints, Ints]] = []
        """Each with its place in the file, its buckets, in order, and the rows at which they start and end."""

    def add(self, rows: pa.Table) -> None:
        self._waiting.append(rows)
        self._waiting_rows += len(rows)
        if self._waiting_rows >= _PIECE_ROWS:
            self.flush()

    def flush(self) -> None:
        if not self._waiting_rows:
            return
        rows, self._waiting, self._waiting_rows = pa.concat_tables(self._waiting).combine_chunks(), [], 0
        hour, places = hours_of(rows), Places.of(self.table, rows)
        self.places.update(places.names)
        number, hours = pd.factorize(hour)
        self.rows_by_hour.update(dict(zip(hours.tolist(), np.bincount(number).tolist(), strict=True)))
        group = np.array([zlib.crc32(name.encode()) % _GROUPS for name in places.names])[places.place]
        bucket = (hours // HOURS * _GROUPS * HOURS + hours % HOURS)[number] + group * HOURS
        numbers, buckets = pd.factorize(bucket, sort=True)  # Small numbers sort several times as fast.
        order = np.argsort(numbers.astype(np.min_scalar_type(len(buckets))), kind="stable")
        bucket = bucket[order]
        edges = np.r_[0, np.flatnonzero(np.diff(bucket)) + 1, len(rows)]
        self._parts.append((self._file.tell(), bucket[edges[:-1]], edges))
        with pa.ipc.new_stream(self._file, rows.schema) as writer:
            writer.write_table(rows.take(order))
        self._file.flush()

    def pieces(self) -> Iterator[pa.Table]:
        """Everything up to the last `flush`."""
        if not self._parts:
            return
        buckets, bucket = np.unique_inverse(np.concatenate([own for _, own, _ in self._parts]))
        sizes = np.bincount(bucket, np.concatenate([np.diff(edges) for *_, edges in self._parts]))
        piece = (np.cumsum(sizes) - sizes - _FIRST_PIECE_ROWS) // _PIECE_ROWS
        firsts = np.flatnonzero(np.diff(piece, prepend=-np.inf))
        for first, end in zip(buckets[firsts], [*buckets[firsts[1:]], buckets[-1] + 1], strict=True):
            yield self._in_order(pa.concat_tables(self._read(first, end)).combine_chunks())

    def _read(self, first: int, end: int) -> Iterator[pa.Table]:
        # Mapped afresh for each piece, so that the pages which were read do not stay in memory.
        mapped = pa.py_buffer(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ))
        for offset, buckets, edges in self._parts:
            start, stop = edges[np.searchsorted(buckets, [first, end])]
            if stop > start:
                yield pa.ipc.open_stream(mapped[offset:]).read_all()[start:stop]

    def _in_order(self, rows: pa.Table) -> pa.Table:
        """By day, then by what one query reads together, then by time."""
        rank, ts_us = Places.of(self.table, rows).rank, np.asarray(rows["ts"].cast(pa.int64()))
        day = ts_us // _DAY_US
        key = pd.factorize(day * (rank.max() + 1) + rank, sort=True)[0] * _DAY_US + ts_us - day * _DAY_US
        hashes = key.astype(np.uint64)
        for name in ("lat", "lon") if self.table == "cv_points" else ("event_code", "parameter"):
            hashes = mixed_in(hashes, np.asarray(rows[name], np.float64).view(np.uint64))
        ordered = np.sort(hashes)
        if not len(repeated := ordered[1:][np.diff(ordered) == 0]):
            return rows.take(np.argsort(key))
        kept = _first_of_each(rows, np.flatnonzero(pd.Series(hashes).isin(repeated)))
        return rows.take(kept[np.argsort(key[kept])])


def _first_of_each(rows: pa.Table, suspects: Ints) -> Ints:
    """The rows that repeat no earlier one. Only the `suspects` can."""
    is_kept = np.ones(len(rows), dtype=np.bool_)
    numbered = rows.take(suspects).append_column("row", pa.array(suspects))
    firsts = numbered.group_by(rows.column_names, use_threads=False).aggregate([("row", "min")])
    is_kept[suspects] = False
    is_kept[np.asarray(firsts["row_min"])] = True
    return np.flatnonzero(is_kept)
