"""Put a load's new rows into files of the lake. They count only once the load's transaction has listed them."""

import secrets
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Bools, Ints, mixed_in
from jomap.core.service_day import HOURS, utc
from jomap.errors import JomapError
from jomap.lake.file_format import encoded
from jomap.lake.reading import Reader, id_hashes, read_listed
from jomap.lake.storage import Storage, StorageUnavailable
from jomap.store.server.connection import Session
from jomap.store.sources import catalog
from jomap.store.sources.catalog import LakeFile, Listing
from jomap.store.sources.changes import note_changes
from jomap.store.sources.places import HOUR_S, Places, hours_of
from jomap.store.sources.spool import Spool


class Filing:
    """The target of a load."""

    def __init__(self, storage: Storage) -> None:
        self._storage, self._reader = storage, Reader(storage)
        self._written: list[str] = []

    def prepare(self, session: Session, spool: Spool) -> None:
        """Files need no partitions."""

    def add_new_rows(self, session: Session, spool: Spool, used_hours: Collection[int]) -> int:
        added, changed = 0, set()
        for rows, places in self.new_rows(session, spool):
            self.write(session, spool.table, rows, places)
            changed.update(places.with_hours(rows))
            added += len(rows)
        note_changes(session, spool.table, changed)
        return added

    def new_rows(self, session: Session, spool: Spool) -> Iterator[tuple[pa.Table, Places]]:
        """Those of the spool that no listed file holds, in pieces of one UTC date."""
        for rows in by_date(spool):
            places, ts_us = Places.of(spool.table, rows), np.asarray(rows["ts"].cast(pa.int64()))
            keys, span_us = places.keys(), (int(ts_us.min()), int(ts_us.max()))
            look = partial(catalog.parts_of, session, spool.table, places.names, keys, span_us)
            is_new = read_listed(look, partial(self._are_new, rows))
            if is_new.all():
                yield rows, places
            elif is_new.any():
                yield (rows := rows.filter(is_new)), Places.of(spool.table, rows)

    def write(self, session: Session, table: str, rows: pa.Table, places: Places) -> None:
        day = utc(int(hours_of(rows[:1])[0]) * HOUR_S).date()
        path = f"{table}/date={day}/{catalog.owner(session)}-{secrets.token_hex(8)}.parquet"
        content, parts = encoded(rows, places, path)
        self._written.append(path)
        try:
            self._storage.write(path, content)
        except JomapError as error:
            raise StorageUnavailable(f"{error}. Nothing was stored") from None
        catalog.add_file(session, LakeFile(table, day, path, len(rows), content.size), parts)

    def discard(self) -> None:
        """Only where the transaction is sure not to commit. What cannot be deleted now is left for a sweep."""
        written, self._written = self._written, []
        with suppress(JomapError):
            for path in written:
                self._storage.delete(path)

    def _are_new(self, rows: pa.Table, listing: Listing) -> Bools:
        is_new = np.ones(len(rows), np.bool_)
        if not (listing := {file: parts for file, parts in listing.items() if file.path not in self._written}):
            return is_new
        hashes, ts_us = _row_hashes(rows), np.asarray(rows["ts"].cast(pa.int64()))
        order = np.argsort(hashes)
        hashes, ts_us = hashes[order], ts_us[order]
        for filed in self._reader.rows(listing):
            others = _row_hashes(filed)
            at = np.minimum(np.searchsorted(hashes, others), len(rows) - 1)
            is_same = (hashes[at] == others) & (ts_us[at] == np.asarray(filed["ts"].cast(pa.int64())))
            is_new[order[at[is_same]]] = False
        # Rows that differ only in the sign of a zero, or as NULL and NaN, have one hash and are one row.
        is_new[order[1:][np.diff(hashes) == 0]] = False
        return is_new


def by_date(spool: Spool) -> Iterator[pa.Table]:
    for piece in spool.pieces():
        edges = np.flatnonzero(np.diff(hours_of(piece) // HOURS)) + 1
        yield from (piece[first:end] for first, end in pairwise([0, *edges.tolist(), len(piece)]))


def _row_hashes(rows: pa.Table) -> Ints:
    """Two different rows of one instant have the same about once in 10^19 times."""
    state = id_hashes(rows.column(0)).view(np.uint64)
    for column in rows.columns[1:]:
        if pa.types.is_floating(column.type):
            values = np.asarray(column, np.float64)
            bits = np.where(np.isnan(values), np.nan, values + 0.0).view(np.uint64)
        else:
            bits = np.asarray(column.cast(pa.int64())).view(np.uint64)
        state = mixed_in(state, bits)
    return state.view(np.int64)
