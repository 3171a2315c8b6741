"""Read either feed from an agency's own table or view, in place."""

import time
from collections.abc import Sequence

import numpy as np
from psycopg2 import sql

from jomap.core.arrays import Bools, Ints, joined, take
from jomap.core.service_day import utc
from jomap.core.zones import time_zone
from jomap.feeds.rows import AMBIGUOUS_TIME, DETECTOR_CODES, SIGNAL_CODES, Events, Points
from jomap.files.values.local_time import NO_SUCH_TIME
from jomap.settings import MPS_PER_UNIT, EventsSource, PointsSource
from jomap.site.grid import Area, grid_cell
from jomap.store.server.bulk import copy_out_numbers
from jomap.store.server.connection import Session
from jomap.store.sources.feeds import EVENT_TYPES, POINT_TYPES
from jomap.store.sources.mapped_table import TimedTable


class MappedPoints(TimedTable):
    def __init__(self, session: Session, source: PointsSource) -> None:
        super().__init__(session, source, "cv_points")
        self._mps_per_unit, self._zone = MPS_PER_UNIT[source.speed_unit or "mps"], source.timezone
        self._names.setdefault("speed", sql.NULL)
        if self.is_naive and not source.timezone:
            raise self._error(f'{source.columns.ts} has no offset, so set timezone, such as "UTC" or "America/Denver"')
        for name in ("lat", "lon"):
            if self._types[name] not in ("numeric", "float4", "float8"):
                raise self._error(f"{name} is of type {self._types[name]}. Map a view that gives it in degrees")

    def read(self, area: Area, start_s: float, end_s: float) -> Points:
        query = self._sql(
            "SELECT hashtextextended({trip_id}::text, 0), {time}, {lat}::float8, {lon}::float8, "
            "coalesce({speed}::float8, 'NaN') FROM {table} WHERE {during} AND {trip_id} IS NOT NULL "
            "AND {lat} BETWEEN {south} AND {north} AND {lon} BETWEEN {west} AND {east}",
            time=self._as_timestamp(self._names["ts"]),
            during=self._during(start_s, end_s, self._zone),
            **{side: repr(getattr(area, side)) for side in ("south", "north", "west", "east")},
        )
        rows = copy_out_numbers(self._session, query, None, POINT_TYPES)
        earlier_us, later_us = self._instants_us(rows["ts"], self._zone)
        lat, lon, speed = (rows[name].astype(np.float64) for name in ("lat", "lon", "speed"))
        points = Points(rows["trip"].astype(np.int64), earlier_us, lat, lon, speed * self._mps_per_unit)
        return take(points, (earlier_us == later_us) & np.isin(grid_cell(lon, lat), area.cells)).between(start_s, end_s)

    def cannot_place(self, instants_us: Ints) -> Bools:
        """Which instants lie in a local hour that passed twice, whose points are therefore not read."""
        if not self.is_naive:
            return np.zeros(len(instants_us), dtype=np.bool_)
        zone, quarters = time_zone(self._zone or "UTC"), instants_us // 900_000_000
        local = {quarter: utc(quarter * 900).astimezone(zone) for quarter in np.unique(quarters).tolist()}
        twice = [q for q, at in local.items() if at.replace(fold=0).utcoffset() != at.replace(fold=1).utcoffset()]
        return np.isin(quarters, twice)

    def has_rows(self, start_s: float, end_s: float) -> bool:
        return self._exists(self._during(start_s, end_s, self._zone))


class MappedEvents(TimedTable):
    def __init__(self, session: Session, source: EventsSource, timezones: dict[str, str]) -> None:
        super().__init__(session, source, "signal_events")
        self._zones = {name: source.timezone or zone for name, zone in timezones.items()}

    def read(self, intersection_id: str, start_s: float, end_s: float) -> Events:
        wanted = self._sql("{event_code} IN {codes} AND {parameter} IS NOT NULL", codes=tuple(map(str, SIGNAL_CODES)))
        return self._read(intersection_id, wanted, start_s, end_s)

    def detections(self, intersection_id: str, channels: Sequence[int], start_s: float, end_s: float) -> Events:
        text = "{event_code} IN {codes} AND {parameter}::int = ANY({channels}::int[])"
        wanted = self._sql(text, codes=tuple(map(str, DETECTOR_CODES)), channels=list(channels))
        return self._read(intersection_id, wanted, start_s, end_s)

    def _read(self, intersection_id: str, wanted: sql.Composable, start_s: float, end_s: float) -> Events:
        zone = self._zones[intersection_id]
        query = self._sql(
            "SELECT {time}, {event_code}::int, {parameter}::int FROM {table} WHERE {own} AND {during} AND {wanted}",
            time=self._as_timestamp(self._names["ts"]),
            own=self._of([intersection_id]),
            during=self._during(start_s, end_s, zone),
            wanted=wanted,
        )
        rows = copy_out_numbers(self._session, query, None, EVENT_TYPES)
        earlier_us, later_us = self._instants_us(rows["ts"], zone)
        code, parameter = (rows[name].astype(np.int64) for name in ("code", "parameter"))
        return unordered_events(earlier_us, later_us, code, parameter).between(start_s, end_s)

    def has_rows(self, start_s: float, end_s: float) -> bool:
        """Asked by intersection, as such a table's index mostly leads with it."""
        for zone in set(self._zones.values()):
            own = self._of([name for name, other in self._zones.items() if other == zone])
            if self._exists(own + sql.SQL(" AND ") + self._during(start_s, end_s, zone)):
                return True
        return False

    def latest_s(self, intersection_id: str) -> float | None:
        query = self._sql(
            "SELECT {time} FROM {table} WHERE {own} AND {ts} < {now} ORDER BY {ts} DESC LIMIT 1",
            time=self._as_timestamp(self._names["ts"]),
            own=self._of([intersection_id]),
            now=self._bound(time.time(), self._zones[intersection_id], 1),
        )
        rows = copy_out_numbers(self._session, query, None, {"ts": ">i8"})
        instants_us = self._instants_us(rows["ts"], self._zones[intersection_id])[0]
        return float(instants_us[0] / 1e6) if len(rows) and instants_us[0] != NO_SUCH_TIME else None


def unordered_events(earlier_us: Ints, later_us: Ints, code: Ints, parameter: Ints) -> Events:
    """Rows with no order cannot tell the two passes of a repeated hour apart, so its events are marked in both."""
    twice = earlier_us != later_us
    code = np.where(twice, AMBIGUOUS_TIME, code)
    events = joined([Events(earlier_us, code, parameter), take(Events(later_us, code, parameter), twice)])
    return take(events, events.ts_us != NO_SUCH_TIME)
