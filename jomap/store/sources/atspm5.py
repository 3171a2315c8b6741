"""Read signal events in place from ATSPM 5's table of compressed logs.

The layout is that of `EventLogContext` and `CompressedListConverter` in github.com/utahudot/udot-atspm. A row holds
one device's events as gzipped JSON, for `Start` to `End` or, in the first releases, for one `ArchiveDate`.
"""

import gzip
import io
import json
import time
import zlib
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from psycopg2 import sql

from jomap.core.arrays import joined, take
from jomap.core.zones import time_zone
from jomap.errors import JomapError
from jomap.feeds.rows import DETECTOR_CODES, SIGNAL_CODES, Events
from jomap.files.feeds.unknown_ids import no_id_matches
from jomap.files.values.local_time import utc_candidates
from jomap.settings import EventsSource
from jomap.store.server.bulk import column_types
from jomap.store.server.connection import Session
from jomap.store.sources.mapped import unordered_events
from jomap.store.sources.mapped_table import find_table

MAX_LOG_BYTES = 256 * 2**20
"""Bounds the memory that one row can take. Unpacked, it is about three million events, or a busy signal's week."""
_OLD_TABLE, _TABLE = "Controller_Event_Log", "CompressedEvents"
_SLACK = timedelta(hours=1)
"""Rows are sought this far beyond a span, as local times move by an hour when the clocks change."""
_HIGH_RESOLUTION = "\"DataType\" = 'IndianaEvent'"


class CompressedEvents:
    """Answers as `MappedEvents` does."""

    def __init__(
        self, session: Session, source: EventsSource, table: sql.Identifier, zones: Mapping[str, str], has_span: bool
    ) -> None:
        self._session, self._place = session, f"[sources.signal_events]: {table.strings[-1]}"
        self._zones = {name: source.timezone or zone for name, zone in zones.items()}
        first, last = ('"Start"', '"End"') if has_span else ('"ArchiveDate"', "(\"ArchiveDate\" + interval '1 day')")
        self._names = {"table": table, "first": sql.SQL(first), "last": sql.SQL(last)}

    @classmethod
    def find(cls, session: Session, source: EventsSource, zones: Mapping[str, str]) -> Self | None:
        """The source's table if it has this layout. The preset falls back on it where the older table is missing."""
        table = find_table(session, source.schema_name, source.table)
        if not table and source.preset and source.table == _OLD_TABLE:
            table = find_table(session, source.schema_name, _TABLE)
        columns = column_types(session, table["oid"]).keys() if table else set()
        has_span = {"Start", "End"} <= columns
        if table and {"LocationIdentifier", "DataType", "Data"} <= columns and (has_span or "ArchiveDate" in columns):
            return cls(session, source, sql.Identifier(table["nspname"], table["relname"]), zones, has_span)
        return None

    def read(self, intersection_id: str, start_s: float, end_s: float) -> Events:
        return self._read(intersection_id, SIGNAL_CODES, start_s, end_s)

    def detections(self, intersection_id: str, channels: Sequence[int], start_s: float, end_s: float) -> Events:
        events = self._read(intersection_id, DETECTOR_CODES, start_s, end_s)
        return take(events, np.isin(events.parameter, channels))

    def has_rows(self, start_s: float, end_s: float) -> bool:
        """Judged by the rows' spans, with none unpacked."""
        for zone in set(self._zones.values()):
            ids = [name for name, other in self._zones.items() if other == zone]
            if self._rows("true", ids, _local(start_s, zone), _local(end_s, zone), "LIMIT 1"):
                return True
        return False

    def latest_s(self, intersection_id: str) -> float | None:
        zone, now_s = self._zones[intersection_id], time.time()
        newest = "ORDER BY 1 DESC LIMIT 1"
        for row in self._rows(
            "{first}::timestamp AS first", [intersection_id], datetime.min, _local(now_s, zone), newest
        ):
            start_s = row["first"].replace(tzinfo=time_zone(zone)).timestamp()
            events = self.read(intersection_id, start_s, now_s)
            return float(events.time_s.max()) if len(events) else float(start_s)
        return None

    def refuse_other_ids(self, ids: Sequence[str]) -> None:
        if ids and not self._rows("true", ids, datetime.min, datetime.max, "LIMIT 1"):
            query = 'SELECT DISTINCT "LocationIdentifier" AS id FROM {table} WHERE ' + _HIGH_RESOLUTION + " LIMIT 100"
            if theirs := [row["id"] for row in self._session.rows(sql.SQL(query).format(**self._names))]:
                raise JomapError(f"{self._place}: {no_id_matches(theirs, ids)}")

    def _rows(
        self, columns: str, ids: Sequence[str], start: datetime, end: datetime, ending: str = ""
    ) -> list[dict[str, Any]]:
        query = (
            f'SELECT {columns} FROM {{table}} WHERE "LocationIdentifier" IN {{ids}} AND {_HIGH_RESOLUTION} '
            f'AND "Data" IS NOT NULL AND {{last}} > {{start}} AND {{first}} < {{end}} {ending}'
        )
        values = {"ids": sql.Literal(tuple(ids)), "start": sql.Literal(start), "end": sql.Literal(end)}
        names: dict[str, Any] = {**self._names, **values}
        return self._session.rows(sql.SQL(query).format(**names))

    def _read(self, intersection_id: str, codes: Sequence[int], start_s: float, end_s: float) -> Events:
        zone, parts = self._zones[intersection_id], [Events.none()]
        span = _local(start_s, zone) - _SLACK, _local(end_s, zone) + _SLACK
        for row in self._rows('{first} AS first, "Data"', [intersection_id], *span):
            try:
                parts.append(_events(_unpacked(row["Data"]), codes, zone))
            except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError, RecursionError) as error:
                raise JomapError(
                    f"{self._place}: the log of {intersection_id} from {row['first']} cannot be read as gzipped JSON "
                    f"events ({str(error)[:100]}). Export those events from ATSPM as CSV, and use `jomap load`"
                ) from None
        return joined(parts).between(start_s, end_s)


def _local(instant_s: float, zone: str) -> datetime:
    return datetime.fromtimestamp(instant_s, time_zone(zone)).replace(tzinfo=None)


def _unpacked(data: memoryview) -> list[dict[str, Any]]:
    text = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_LOG_BYTES + 1)
    if len(text) > MAX_LOG_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_LOG_BYTES // 2**20} MB")
    content = json.loads(text)
    return list(content["$values"] if isinstance(content, dict) else content)


def _events(records: list[dict[str, Any]], codes: Sequence[int], zone: str) -> Events:
    records = [record for record in records if record["EventCode"] in codes]
    code, parameter = (np.array([one[key] for one in records], np.int64) for key in ("EventCode", "EventParam"))
    # .NET writes up to seven decimals, and an offset only for a time that it knows to be UTC or the server's own.
    written = pa.array([record["Timestamp"] for record in records], pa.string())
    written = pc.replace_substring_regex(written, r"(\.\d{6})\d+", r"\1")
    has_offset = np.array(pc.match_substring_regex(written, r"T.*[Z+-]"), dtype=np.bool_)
    earlier_us, later_us = np.empty((2, len(records)), np.int64)
    absolute = written.filter(has_offset).cast(pa.timestamp("us", "UTC")).cast(pa.int64())
    earlier_us[has_offset] = later_us[has_offset] = np.asarray(absolute)
    naive = written.filter(~has_offset).cast(pa.timestamp("us")).cast(pa.int64())
    earlier_us[~has_offset], later_us[~has_offset] = utc_candidates(np.asarray(naive), zone)
    return unordered_events(earlier_us, later_us, code, parameter)  # ATSPM keeps a log as a set.
