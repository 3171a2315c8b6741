"""Find an agency's own table or view as the settings file maps it, and write queries on it."""

from collections.abc import Collection, Sequence
from datetime import timedelta
from typing import Any

from psycopg2 import sql

from jomap.core.arrays import Ints
from jomap.core.service_day import utc
from jomap.core.zones import time_zone
from jomap.errors import JomapError
from jomap.files.feeds.unknown_ids import no_id_matches
from jomap.files.values.local_time import utc_candidates
from jomap.settings import CountsSource, DetectorsSource, EventsSource, PointsSource
from jomap.store.server.binary_rows import POSTGRES_EPOCH_US
from jomap.store.server.bulk import column_types
from jomap.store.server.connection import DatabaseUnavailable, Session

TimedSource = PointsSource | EventsSource | CountsSource
US_PER_UNIT = {"s": 10**6, "ms": 10**3, "us": 1}
_WHOLE_NUMBERS = {"int2": 2**15, "int4": 2**31, "int8": 2**63}
_NUMBERS = (*_WHOLE_NUMBERS, "numeric", "float4", "float8")
ROWS_FOR_IDS = 100_000
"""How many rows are read for examples of a table's ids. Numerical: it takes a moment, however large the table."""


def find_table(session: Session, schema: str | None, table: str) -> dict[str, Any] | None:
    """The `oid`, `nspname` and `relname` of a table or view, named as written or in lower case."""
    parts = [part for part in (schema, table) if part]
    spellings = [parts, [part.lower() for part in parts]]
    if len(parts) == 1 and parts[0].count(".") == 1:
        spellings += [parts[0].split("."), parts[0].lower().split(".")]
    for names in spellings:
        for row in session.rows(
            "SELECT c.oid, nspname, relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace "
            "WHERE relname = %s AND relkind IN ('r', 'p', 'v', 'm', 'f') "
            "AND coalesce(nspname = %s, pg_table_is_visible(c.oid))",
            [names[-1], names[0] if len(names) == 2 else None],
        ):
            return row
    return None


class MappedTable:
    """Filters compare bare columns with constants, so that the table's own indexes serve."""

    def __init__(
        self, session: Session, source: TimedSource | DetectorsSource, section: str, optional: Collection[str] = ()
    ) -> None:
        """An `optional` column that has not been renamed is NULL if the table lacks it."""
        self._session, self._source, self._place = session, source, f"[sources.{section}]"
        table = find_table(session, source.schema_name, source.table)
        if not table:
            raise self._error(f"there is no table or view {'.'.join(filter(None, (source.schema_name, source.table)))}")
        self._table_name = table["relname"]
        self._names: dict[str, sql.Composable] = {"table": sql.Identifier(table["nspname"], table["relname"])}
        types = column_types(session, table["oid"])
        self._types = {}
        for ours, theirs in source.columns.model_dump(exclude_none=True).items():
            same = [name for name in types if name == theirs] or [n for n in types if n.lower() == theirs.lower()]
            if not same and ours in optional and theirs == ours:
                self._names[ours] = sql.NULL
                continue
            if len(same) != 1:
                raise self._error(f"{source.table} has no column {theirs} for {ours}. It has: {', '.join(types)}")
            self._names[ours], self._types[ours] = sql.Identifier(same[0]), types[same[0]]
        columns = sql.SQL(", ").join(self._names[name] for name in self._types)
        try:
            self._session.execute(self._sql("SELECT {columns} FROM {table} LIMIT 0", columns=columns))
        except DatabaseUnavailable:
            raise
        except JomapError as error:
            raise self._error(str(error)) from None

    def refuse_other_ids(self, ids: Sequence[str]) -> None:
        """A table that has rows, but none for any of these intersections, writes its ids another way."""
        if ids and not self._exists(self._of(ids)):
            query = "SELECT DISTINCT id::text FROM (SELECT {intersection_id} AS id FROM {table} LIMIT {rows}) first"
            rows = self._session.rows(self._sql(query, rows=ROWS_FOR_IDS))
            if theirs := [row["id"] for row in rows if row["id"] is not None]:
                raise self._error(no_id_matches(theirs, ids))

    def _error(self, cause: str) -> JomapError:
        return JomapError(f"{self._place}: {cause}")

    def _sql(self, text: str, **values: object) -> sql.Composable:
        """Values go in as literals, not parameters, since a quoted name may hold a percent sign."""
        parts = {name: v if isinstance(v, sql.Composable) else sql.Literal(v) for name, v in values.items()}
        return sql.SQL(text).format(**self._names, **parts)

    def _exists(self, condition: sql.Composable) -> bool:
        return bool(self._session.value(self._sql("SELECT true FROM {table} WHERE {it} LIMIT 1", it=condition)))

    def _of(self, ids: Sequence[str]) -> sql.Composable:
        if limit := _WHOLE_NUMBERS.get(self._types["intersection_id"]):
            ids = [one for one in ids if one.isascii() and one.isdigit() and int(one) < limit]
        return self._sql("{intersection_id} IN {ids}", ids=tuple(ids)) if ids else sql.SQL("false")


class TimedTable(MappedTable):
    """Its rows are found by a time, which queries call `ts`."""

    def __init__(self, session: Session, source: TimedSource, section: str, time_column: str = "ts") -> None:
        super().__init__(session, source, section)
        self._epoch_unit = source.epoch_unit
        self._names["ts"], self._types["ts"] = self._names[time_column], self._types[time_column]
        kind, theirs = self._types["ts"], getattr(source.columns, time_column)
        if kind not in ("timestamptz", "timestamp", *_NUMBERS):
            raise self._error(f"{theirs} is of type {kind}. Map a view that casts it to a timestamp")
        if (kind in _NUMBERS) != bool(source.epoch_unit):
            cause = "leave out epoch_unit" if source.epoch_unit else 'set epoch_unit to "s", "ms" or "us"'
            raise self._error(f"{theirs} is of type {kind}, so {cause}")

    @property
    def is_naive(self) -> bool:
        return bool(self._types["ts"] == "timestamp")

    def _time_kind(self, name: str) -> str:
        return "number" if self._types[name] in _NUMBERS else str(self._types[name])

    def _bound(self, instant_s: float, zone: str | None, outwards: int) -> sql.Composable:
        """An instant in the time column's own terms, rounded outwards."""
        if unit := self._epoch_unit:
            return sql.Literal(round(instant_s * 1e6) // US_PER_UNIT[unit] + (outwards > 0))
        if not self.is_naive:
            return sql.Literal(utc(instant_s))
        # Near a clock change, the lower of its two offsets for a start and the higher for an end.
        around = (utc(instant_s + side_s).astimezone(time_zone(zone or "UTC")) for side_s in (-3_600, 3_600))
        offset = (min if outwards < 0 else max)(local.utcoffset() or timedelta() for local in around)
        return sql.Literal(utc(instant_s).replace(tzinfo=None) + offset)

    def _during(self, start_s: float, end_s: float, zone: str | None) -> sql.Composable:
        first, last = self._bound(start_s, zone, -1), self._bound(end_s, zone, 1)
        return self._sql("{ts} >= {first} AND {ts} < {last}", first=first, last=last)

    def _as_timestamp(self, column: sql.Composable) -> sql.Composable:
        """Something whose binary form is microseconds since 2000."""
        if not (unit := self._epoch_unit):
            return column
        text = "(round({column}::numeric * {factor}) - {epoch})::bigint"
        return self._sql(text, column=column, factor=US_PER_UNIT[unit], epoch=POSTGRES_EPOCH_US)

    def _instants_us(self, stored_us: Ints, zone: str | None) -> tuple[Ints, Ints]:
        """The earlier and later instant that each time can mean."""
        since_1970_us = stored_us + POSTGRES_EPOCH_US
        return utc_candidates(since_1970_us, zone or "UTC") if self.is_naive else (since_1970_us, since_1970_us)
