"""The source rows of one intersection and span of time, from the lake."""

import time
from collections import OrderedDict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from jomap.core.arrays import Ints, joined, take
from jomap.core.service_day import utc
from jomap.feeds.rows import AMBIGUOUS_TIME, DETECTOR_CODES, PHASE_GREEN_CODE, SIGNAL_CODES, Events, Points
from jomap.lake.file_format import measurement, whole_name
from jomap.lake.reading import Reader, id_hashes, read_listed
from jomap.lake.storage import Storage
from jomap.site.grid import Area, grid_cell, grid_tile
from jomap.store.server.connection import Session
from jomap.store.sources import catalog
from jomap.store.sources.catalog import Listing
from jomap.store.sources.feeds import StoredFeeds
from jomap.store.sources.places import event_classes, tile_places
from jomap.store.sources.table_rows import stream_rows

_KEPT_ROWS = 1_000_000
"""Numerical: 40 MB. A signal's rows are read again for its links and its midnights, and for its neighbours' links."""
_MEASURED = ("lat", "lon", "speed_mps")
_COLUMNS = {
    "cv_points": ["trip_id", "ts", *_MEASURED, *map(whole_name, _MEASURED)],
    "signal_events": ["ts", "event_code", "parameter", "ambiguous"],
}
_AMBIGUOUS = 2**32
"""Added to the code of an event whose time is ambiguous, until it is known to be wanted."""
_Rows = TypeVar("_Rows", Points, Events)


class LakeFeeds(StoredFeeds):
    """Rows that are in jomap's own tables are read too, and first, so that none is missed while they are moved."""

    def __init__(self, session: Session, storage: Storage) -> None:
        super().__init__(session)
        self._reader = Reader(storage)
        self._kept: OrderedDict[tuple[str, int], Any] = OrderedDict()

    def points(self, area: Area, start_s: float, end_s: float) -> Points:
        cells = area.cells.tolist()
        where = "jomap.grid_cell(lon, lat) = ANY(%s::float8[]) AND ts >= %s AND ts < %s"
        in_table = stream_rows(self._session, "cv_points", "cv_points", where, [cells, utc(start_s), utc(end_s)])
        strays = list(map(_points, in_table))
        tiles = tile_places(np.unique(grid_tile(area.cells)))
        filed = self._read("cv_points", tiles, cells, (start_s, end_s), _points)
        found = [Points.none()]
        for points in (*strays, *filed):
            rows = np.flatnonzero(points.within(start_s, end_s) & area.holds(points.lon, points.lat))
            found.append(take(points, rows[np.isin(grid_cell(points.lon[rows], points.lat[rows]), area.cells)]))
        return joined(found)

    def events(self, intersection_id: str, start_s: float, end_s: float) -> Events:
        strays = super().events(intersection_id, start_s, end_s)
        return joined([strays, self._events(intersection_id, SIGNAL_CODES, start_s, end_s)])

    def detections(self, intersection_id: str, channels: Sequence[int], start_s: float, end_s: float) -> Events:
        strays = super().detections(intersection_id, channels, start_s, end_s)
        filed = self._events(intersection_id, DETECTOR_CODES, start_s, end_s)
        return joined([strays, take(filed, np.isin(filed.parameter, channels))])

    def latest_s(self, intersection_id: str) -> float | None:
        (key,) = event_classes(np.array([PHASE_GREEN_CODE])).tolist()
        filed_us = catalog.latest_us(self._session, intersection_id, key, time.time_ns() // 1_000)
        return max(filter(None, (super().latest_s(intersection_id), filed_us and filed_us / 1e6)), default=None)

    def _has_rows_by(self, table: str, instant_s: float) -> bool:
        return super()._has_rows_by(table, instant_s) or catalog.has_rows_by(self._session, table, instant_s)

    def _events(self, intersection_id: str, codes: Sequence[int], start_s: float, end_s: float) -> Events:
        classes = np.unique(event_classes(np.array(codes))).tolist()
        filed = self._read("signal_events", [intersection_id], classes, (start_s, end_s), _events)
        events = joined([Events.none(), *(one.between(start_s, end_s) for one in filed)])
        is_ambiguous = events.code >= _AMBIGUOUS // 2
        is_wanted = np.isin(events.code - _AMBIGUOUS * is_ambiguous, codes)
        return take(replace(events, code=np.where(is_ambiguous, AMBIGUOUS_TIME, events.code)), is_wanted)

    def _read(
        self,
        source: str,
        places: Collection[str],
        keys: Collection[int],
        span_s: tuple[float, float],
        convert: Callable[[pa.Table], _Rows],
    ) -> list[_Rows]:
        """The parts that may hold such rows."""

        def read(listing: Listing) -> list[_Rows]:
            found = []
            for file, parts in listing.items():
                if lacking := sorted({one.row_group for one in parts if (file.path, one.row_group) not in self._kept}):
                    stored = self._reader.row_groups(file, lacking, _COLUMNS[source])
                    self._kept |= {(file.path, at): convert(rows) for at, rows in zip(lacking, stored, strict=True)}
                for part in parts:
                    self._kept.move_to_end(key := (file.path, part.row_group))
                    found.append(take(self._kept[key], slice(part.first_row, part.first_row + part.rows)))
            return found

        span_us = round(span_s[0] * 1e6), round(span_s[1] * 1e6)
        found = read_listed(partial(catalog.parts_of, self._session, source, places, keys, span_us), read)
        kept_rows = sum(map(len, self._kept.values()))
        while kept_rows > _KEPT_ROWS:
            kept_rows -= len(self._kept.popitem(last=False)[1])
        return found


def _microseconds(rows: pa.Table) -> Ints:
    return np.asarray(rows["ts"].cast(pa.int64()))


def _points(rows: pa.Table) -> Points:
    return Points(id_hashes(rows["trip_id"]), _microseconds(rows), *(measurement(rows, name) for name in _MEASURED))


def _events(rows: pa.Table) -> Events:
    code = np.asarray(rows["event_code"], np.int64) + _AMBIGUOUS * np.asarray(rows["ambiguous"])
    return Events(_microseconds(rows), code, np.asarray(rows["parameter"], np.int64))
