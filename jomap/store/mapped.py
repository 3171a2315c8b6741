"""Read an agency's own table or view in place, as the settings file maps it."""

import time
from collections.abc import Sequence
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from psycopg2 import sql

from jomap.core.arrays import Bools, Ints, joined, take
from jomap.core.service_day import utc
from jomap.errors import JomapError
from jomap.feeds.rows import AMBIGUOUS_TIME, SIGNAL_CODES, Events, Points
from jomap.files.local_time import NO_SUCH_TIME, utc_candidates
from jomap.settings import MPS_PER_UNIT, EventsSource, PointsSource
from jomap.site.grid import Area, grid_cell
from jomap.store.bulk import POSTGRES_EPOCH_US, copy_out_numbers
from jomap.store.connection import DatabaseUnavailable, Session
from jomap.store.feeds import EVENT_TYPES, POINT_TYPES

_US_PER_UNIT = {"s": 10**6, "ms": 10**3, "us": 1}
_WHOLE_NUMBERS = {"int2": 2**15, "int4": 2**31, "int8": 2**63}
_NUMBERS = (*_WHOLE_NUMBERS, "numeric", "float4", "float8")


class _MappedTable:
    """Filters compare bare columns with constants, so that the table's own indexes serve."""

    def __init__(self, session: Session, source: PointsSource | EventsSource, feed: str) -> None:
        self._session, self._source, self._place = session, source, f"[sources.{feed}]"
        table = self._find_table()
        self._names: dict[str, sql.Composable] = {"table": sql.Identifier(table["nspname"], table["relname"])}
        query = (
            "SELECT attname, coalesce(base.typname, own.typname) AS type FROM pg_attribute "
            "JOIN pg_type own ON own.oid = atttypid LEFT JOIN pg_type base ON base.oid = own.typbasetype "
            "WHERE attrelid = %s AND attnum > 0 AND NOT attisdropped ORDER BY attnum"
        )
        types = {row["attname"]: row["type"] for row in session.rows(query, [table["oid"]])}
        self._types = {}
        for ours, theirs in source.columns.model_dump(exclude_none=True).items():
            same = [name for name in types if name == theirs] or [n for n in types if n.lower() == theirs.lower()]
            if len(same) != 1:
                raise self._error(f"{source.table} has no column {theirs} for {ours}. It has: {', '.join(types)}")
            self._names[ours], self._types[ours] = sql.Identifier(same[0]), types[same[0]]
        self._require_readable_time()
        try:
            self._session.execute(sql.SQL("SELECT {} FROM {} LIMIT 0").format(self._names["ts"], self._names["table"]))
        except DatabaseUnavailable:
            raise
        except JomapError as error:
            raise self._error(str(error)) from None

    def _find_table(self) -> dict[str, Any]:
        parts = [part for part in (self._source.schema_name, self._source.table) if part]
        spellings = [parts, [part.lower() for part in parts]]
        if len(parts) == 1 and parts[0].count(".") == 1:
            spellings += [parts[0].split("."), parts[0].lower().split(".")]
        for names in spellings:
            for row in self._session.rows(
                "SELECT c.oid, nspname, relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace "
                "WHERE relname = %s AND relkind IN ('r', 'p', 'v', 'm', 'f') "
                "AND coalesce(nspname = %s, pg_table_is_visible(c.oid))",
                [names[-1], names[0] if len(names) == 2 else None],
            ):
                return row
        raise self._error(f"there is no table or view {'.'.join(parts)}")

    def _require_readable_time(self) -> None:
        kind, source = self._types["ts"], self._source
        if kind not in ("timestamptz", "timestamp", *_NUMBERS):
            raise self._error(f"{source.columns.ts} is of type {kind}. Map a view that casts it to a timestamp")
        if (kind in _NUMBERS) != bool(source.epoch_unit):
            cause = "leave out epoch_unit" if source.epoch_unit else 'set epoch_unit to "s", "ms" or "us"'
            raise self._error(f"{source.columns.ts} is of type {kind}, so {cause}")

    def _error(self, cause: str) -> JomapError:
        return JomapError(f"{self._place}: {cause}")

    @property
    def is_naive(self) -> bool:
        return bool(self._types["ts"] == "timestamp")

    def _sql(self, text: str, **values: object) -> sql.Composable:
        """Values go in as literals, not parameters, since a quoted name may hold a percent sign."""
        parts = {name: v if isinstance(v, sql.Composable) else sql.Literal(v) for name, v in values.items()}
        return sql.SQL(text).format(**self._names, **parts)

    def _bound(self, instant_s: float, zone: str | None, outwards: int) -> sql.Composable:
        """An instant in the time column's own terms, rounded outwards."""
        if unit := self._source.epoch_unit:
            return sql.Literal(round(instant_s * 1e6) // _US_PER_UNIT[unit] + (outwards > 0))
        if not self.is_naive:
            return sql.Literal(utc(instant_s))
        # Near a clock change, the lower of its two offsets for a start and the higher for an end.
        around = (utc(instant_s + side_s).astimezone(ZoneInfo(zone or "UTC")) for side_s in (-3_600, 3_600))
        offset = (min if outwards < 0 else max)(local.utcoffset() or timedelta() for local in around)
        return sql.Literal(utc(instant_s).replace(tzinfo=None) + offset)

    def _during(self, start_s: float, end_s: float, zone: str | None) -> sql.Composable:
        first, last = self._bound(start_s, zone, -1), self._bound(end_s, zone, 1)
        return self._sql("{ts} >= {first} AND {ts} < {last}", first=first, last=last)

    def _as_timestamp(self, column: sql.Composable) -> sql.Composable:
        """Something whose binary form is microseconds since 2000."""
        if not (unit := self._source.epoch_unit):
            return column
        text = "(round({column}::numeric * {factor}) - {epoch})::bigint"
        return self._sql(text, column=column, factor=_US_PER_UNIT[unit], epoch=POSTGRES_EPOCH_US)

    def _instants_us(self, stored_us: Ints, zone: str | None) -> tuple[Ints, Ints]:
        """The earlier and later instant that each time can mean."""
        since_1970_us = stored_us + POSTGRES_EPOCH_US
        return utc_candidates(since_1970_us, zone or "UTC") if self.is_naive else (since_1970_us, since_1970_us)

    def _exists(self, condition: sql.Composable) -> bool:
        return bool(self._session.value(self._sql("SELECT true FROM {table} WHERE {it} LIMIT 1", it=condition)))


class MappedPoints(_MappedTable):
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
        zone, quarters = ZoneInfo(self._zone or "UTC"), instants_us // 900_000_000
        local = {quarter: utc(quarter * 900).astimezone(zone) for quarter in np.unique(quarters).tolist()}
        twice = [q for q, at in local.items() if at.replace(fold=0).utcoffset() != at.replace(fold=1).utcoffset()]
        return np.isin(quarters, twice)

    def has_rows(self, start_s: float, end_s: float) -> bool:
        return self._exists(self._during(start_s, end_s, self._zone))


class MappedEvents(_MappedTable):
    def __init__(self, session: Session, source: EventsSource, timezones: dict[str, str]) -> None:
        super().__init__(session, source, "signal_events")
        self._zones = {name: source.timezone or zone for name, zone in timezones.items()}

    def read(self, intersection_id: str, start_s: float, end_s: float) -> Events:
        zone = self._zones[intersection_id]
        query = self._sql(
            "SELECT {time}, {event_code}::int, {parameter}::int FROM {table} "
            "WHERE {own} AND {during} AND {event_code} IN {codes} AND {parameter} IS NOT NULL",
            time=self._as_timestamp(self._names["ts"]),
            own=self._of([intersection_id]),
            during=self._during(start_s, end_s, zone),
            codes=tuple(map(str, SIGNAL_CODES)),
        )
        rows = copy_out_numbers(self._session, query, None, EVENT_TYPES)
        earlier_us, later_us = self._instants_us(rows["ts"], zone)
        twice, parameter = earlier_us != later_us, rows["parameter"].astype(np.int64)
        # A table's rows have no order that would tell the two passes apart.
        code = np.where(twice, AMBIGUOUS_TIME, rows["code"]).astype(np.int64)
        events = joined([Events(earlier_us, code, parameter), take(Events(later_us, code, parameter), twice)])
        return take(events, events.ts_us != NO_SUCH_TIME).between(start_s, end_s)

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

    def _of(self, ids: Sequence[str]) -> sql.Composable:
        if limit := _WHOLE_NUMBERS.get(self._types["intersection_id"]):
            ids = [one for one in ids if one.isascii() and one.isdigit() and int(one) < limit]
        return self._sql("{intersection_id} IN {ids}", ids=tuple(ids)) if ids else sql.SQL("false")
