"""Read the source tables for one intersection and span of time."""

from collections.abc import Sequence

import numpy as np
from psycopg2 import sql

from jomap.core.service_day import utc
from jomap.feeds.rows import AMBIGUOUS_TIME, SIGNAL_CODES, Events, Points
from jomap.site.grid import Area
from jomap.store.server.binary_rows import POSTGRES_EPOCH_US
from jomap.store.server.bulk import copy_out_numbers
from jomap.store.server.connection import Session
from jomap.store.sources.changes import Cells, ChangeStamps

POINT_TYPES = {"trip": ">i8", "ts": ">i8", "lat": ">f8", "lon": ">f8", "speed": ">f8"}
EVENT_TYPES = {"ts": ">i8", "code": ">i4", "parameter": ">i4"}
# Trip ids are hashed in the database, so none reaches this process.
_POINTS = sql.SQL(
    "SELECT hashtextextended(trip_id, 0), ts, lat, lon, coalesce(speed_mps, 'NaN') FROM jomap.cv_points "
    "WHERE jomap.grid_cell(lon, lat) = ANY(%s::float8[]) AND ts >= %s AND ts < %s "
    "AND lon BETWEEN %s AND %s AND lat BETWEEN %s AND %s"
)
_EVENTS = sql.SQL(
    "SELECT ts, CASE WHEN ambiguous THEN %s ELSE event_code END, parameter FROM jomap.signal_events "
    "WHERE intersection_id = %s AND ts >= %s AND ts < %s AND event_code = ANY(%s) "
    "AND (event_code <= 66 OR event_code BETWEEN 101 AND 111 OR event_code IN (173, 181))"  # As the two indexes say it.
)
_DETECTIONS = sql.SQL(
    "SELECT ts, CASE WHEN ambiguous THEN %s ELSE event_code END, parameter FROM jomap.signal_events "
    "WHERE intersection_id = %s AND ts >= %s AND ts < %s AND (event_code = 81 OR event_code = 82) "
    "AND parameter = ANY(%s)"
)


class StoredFeeds:
    """jomap's own `cv_points` and `signal_events`."""

    identity = ""
    """Changes if the same rows would be read in another way."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._stamps = ChangeStamps(session)

    def points(self, area: Area, start_s: float, end_s: float) -> Points:
        where = [area.cells.tolist(), utc(start_s), utc(end_s), area.west, area.east, area.south, area.north]
        rows = copy_out_numbers(self._session, _POINTS, where, POINT_TYPES)
        position = (rows[name].astype(np.float64) for name in ("lat", "lon", "speed"))
        return Points(rows["trip"].astype(np.int64), rows["ts"] + POSTGRES_EPOCH_US, *position)

    def events(self, intersection_id: str, start_s: float, end_s: float) -> Events:
        return self._read_events(_EVENTS, intersection_id, utc(start_s), utc(end_s), list(SIGNAL_CODES))

    def detections(self, intersection_id: str, channels: Sequence[int], start_s: float, end_s: float) -> Events:
        return self._read_events(_DETECTIONS, intersection_id, utc(start_s), utc(end_s), list(channels))

    def _read_events(self, query: sql.SQL, *parameters: object) -> Events:
        rows = copy_out_numbers(self._session, query, [AMBIGUOUS_TIME, *parameters], EVENT_TYPES)
        return Events(rows["ts"] + POSTGRES_EPOCH_US, rows["code"].astype(np.int64), rows["parameter"].astype(np.int64))

    def stamp(self, intersection_id: str, cells: Cells, start_s: float, end_s: float) -> str | None:
        """Text that changes whenever a row in the span does. Take it before reading the rows that it stands for."""
        return self._stamps.of(intersection_id, cells, start_s, end_s)

    def reaches(self, table: str, end_s: float) -> bool:
        """Whether the feed has delivered anything, anywhere, for the hour before this instant or soon after."""
        query = "SELECT true FROM jomap.source_changes WHERE source = %s AND hour > %s AND hour < %s LIMIT 1"
        return bool(self._session.value(query, [table, utc(end_s - 7_200), utc(end_s + 7_200)]))

    def latest_s(self, intersection_id: str) -> float | None:
        """When the intersection's last phase event so far happened."""
        query = "SELECT max(ts) FROM jomap.signal_events WHERE intersection_id = %s AND event_code <= 66 AND ts < now()"
        latest = self._session.value(query, [intersection_id])
        return latest.timestamp() if latest else None

    def has_aged_past(self, table: str, instant_s: float) -> bool:
        """Whether the feed's rows up to this instant were pruned, or have all gone in some other way."""
        query = "SELECT true FROM jomap.prunings WHERE dropped_before > %s LIMIT 1"
        return bool(self._session.value(query, [utc(instant_s)])) or not self._has_rows_by(table, instant_s)

    def _has_rows_by(self, table: str, instant_s: float) -> bool:
        query = sql.SQL("SELECT true FROM {} WHERE ts <= %s LIMIT 1").format(sql.Identifier("jomap", table))
        return bool(self._session.value(query, [utc(instant_s)]))
