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

from jomap.core.arrays import Ints
from jomap.core.service_day import DAY_S, HOURS
from jomap.feeds.rows import OVERLAP_CODES
from jomap.site.grid import grid_cell, grid_tile
from jomap.store.changes import HOUR_S, tile_places

_PIECE_ROWS = 2**19
"""Numerical: about 30 MB, which is sorted and sent in a fraction of a second."""
_FIRST_PIECE_ROWS = _PIECE_ROWS // 4
"""Numerical: the server idles until the first piece is ready, and stores this many while the next is made."""
_GROUPS = 256
"""Numerical: places are dealt into this many, so that one group's hour fits in memory even for a large city."""
_DAY_US = DAY_S * 10**6
_ODD_NUMBER = np.uint64(0x9E3779B97F4A7C15)
"""Multiplying by it mixes bits, for a hash."""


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
        hour, (place, names) = hours_of(rows), self._places_of(rows)
        self.places.update(names)
        hours, counts = np.unique_counts(hour)
        self.rows_by_hour.update(dict(zip(hours.tolist(), counts.tolist(), strict=True)))
        group = np.array([zlib.crc32(name.encode()) % _GROUPS for name in names])[place]
        bucket = (hour // HOURS * _GROUPS + group) * HOURS + hour % HOURS
        order = np.argsort(bucket, kind="stable")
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

    def places_and_hours(self, rows: pa.Table) -> list[tuple[str, int]]:
        place, names = self._places_of(rows)
        hours, places = np.divmod(pd.unique(hours_of(rows) * len(names) + place), len(names))
        return [(names[one], hour) for one, hour in zip(places.tolist(), hours.tolist(), strict=True)]

    def _read(self, first: int, end: int) -> Iterator[pa.Table]:
        # Mapped afresh for each piece, so that the pages which were read do not stay in memory.
        mapped = pa.py_buffer(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ))
        for offset, buckets, edges in self._parts:
            start, stop = edges[np.searchsorted(buckets, [first, end])]
            if stop > start:
                yield pa.ipc.open_stream(mapped[offset:]).read_all()[start:stop]

    def _places_of(self, rows: pa.Table) -> tuple[Ints, list[str]]:
        """The number of each row's place, and the places' names as `source_changes` has them."""
        if self.table == "cv_points":
            place, tiles = pd.factorize(grid_tile(_cells(rows)))
            return place.astype(np.int64), tile_places(np.asarray(tiles))
        coded = rows["intersection_id"].combine_chunks().dictionary_encode()
        return np.asarray(coded.indices, np.int64), coded.dictionary.to_pylist()

    def _in_order(self, rows: pa.Table) -> pa.Table:
        """By day, then by what one query reads together, then by time."""
        if self.table == "cv_points":
            together, details = pd.factorize(_cells(rows), sort=True)[0], ("lat", "lon")
        else:
            is_other = np.asarray(rows["event_code"]) > max(OVERLAP_CODES)
            together, details = 2 * self._places_of(rows)[0] + is_other, ("event_code", "parameter")
        day, in_day_us = np.divmod(np.asarray(rows["ts"].cast(pa.int64())), _DAY_US)
        key = pd.factorize(day * (together.max() + 1) + together, sort=True)[0] * _DAY_US + in_day_us
        hashes = key.astype(np.uint64)
        for name in details:
            hashes = hashes * _ODD_NUMBER + np.asarray(rows[name], np.float64).view(np.uint64)
        kept = _first_of_each(rows, np.flatnonzero(pd.Series(hashes).duplicated(keep=False)))
        return rows.take(kept[np.argsort(key[kept])])


def hours_of(rows: pa.Table) -> Ints:
    return np.asarray(rows["ts"].cast(pa.int64()), np.int64) // (HOUR_S * 10**6)


def _cells(points: pa.Table) -> Ints:
    return grid_cell(np.asarray(points["lon"]), np.asarray(points["lat"]))


def _first_of_each(rows: pa.Table, suspects: Ints) -> Ints:
    """The rows that repeat no earlier one. Only the `suspects` can."""
    is_kept = np.ones(len(rows), dtype=np.bool_)
    numbered = rows.take(suspects).append_column("row", pa.array(suspects))
    firsts = numbered.group_by(rows.column_names, use_threads=False).aggregate([("row", "min")])
    is_kept[suspects] = False
    is_kept[np.asarray(firsts["row_min"])] = True
    return np.flatnonzero(is_kept)
