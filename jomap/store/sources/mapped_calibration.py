"""Read detectors and calibration counts in place, with the checks that files get."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from psycopg2 import sql

from jomap.core.service_day import ServiceDay, local_date, utc
from jomap.core.zones import FIRST_S, LAST_S, time_zone
from jomap.errors import JomapError
from jomap.files.counts.reading import LONGEST_INTERVAL_S
from jomap.files.values.local_time import NO_SUCH_TIME, edge_candidates
from jomap.settings import CountsSource, DetectorsSource
from jomap.site.records import CalibrationCount, Detector
from jomap.store.server.connection import Session
from jomap.store.sources.mapped_table import US_PER_UNIT, MappedTable, TimedTable

_EARLIER_COUNTED_DAYS = 7
"""Numerical: no fewer than `SiteConfig.older_counted_days` takes from before a day's history."""


class MappedDetectors(MappedTable):
    def __init__(self, session: Session, source: DetectorsSource) -> None:
        super().__init__(session, source, "detectors", optional=("valid_from", "valid_to"))

    def read(self, intersection_id: str) -> list[Detector]:
        query = self._sql(
            "SELECT btrim({approach}::text) AS approach, {turns}::text AS turns, {channel}::text AS channel, "
            "{valid_from}::date::text AS valid_from, {valid_to}::date::text AS valid_to FROM {table} WHERE {own}",
            own=self._of([intersection_id]),
        )
        rows = ({"intersection_id": intersection_id, **row} for row in self._session.rows(query))
        return [Detector.parse(row, _place(self._table_name, row, row["channel"])) for row in rows]


class MappedCounts(TimedTable):
    def __init__(self, session: Session, source: CountsSource) -> None:
        super().__init__(session, source, "calibration_counts", time_column="start")
        self._timezone = source.timezone
        if self._time_kind("start") != self._time_kind("end"):
            raise self._error(f"{source.columns.start} and {source.columns.end} must be of the same type")

    def read(self, intersection_id: str, timezone: str, dates: tuple[date, date] | None) -> list[CalibrationCount]:
        """All counts, or those that start on `dates` or on the last few counted days before them."""
        where, zone = self._of([intersection_id]), self._timezone or timezone
        if dates:
            first = self._earlier_counted_day(intersection_id, timezone, dates[0])
            span_s = ServiceDay(first, timezone).start_s, ServiceDay(dates[1], timezone).end_s
            where += sql.SQL(" AND ") + self._during(*span_s, zone)
        query = self._sql(
            "SELECT btrim({approach}::text) AS approach, {turns}::text AS turns, {count}::text AS count, "
            "{start}::text AS written, {start_s} AS start_s, {end_s} AS end_s FROM {table} WHERE {where} "
            "ORDER BY {start}, 1, 2",
            start_s=self._seconds("start"),
            end_s=self._seconds("end"),
            where=where,
        )
        rows = [{"intersection_id": intersection_id, **row} for row in self._session.rows(query)]
        counts, places = [], []
        for row, (start_s, end_s) in zip(rows, self._spans_s(rows, zone), strict=True):
            if not np.isnan(start_s + end_s):
                places.append(_place(self._table_name, row, row["written"]))
                counts.append(CalibrationCount.parse(row | {"start": utc(start_s), "end": utc(end_s)}, places[-1]))
        _refuse_overlaps(counts, places)
        return counts

    def _earlier_counted_day(self, intersection_id: str, timezone: str, day: date) -> date:
        zone = self._timezone or timezone
        for _ in range(_EARLIER_COUNTED_DAYS):
            before_s = ServiceDay(day, timezone).start_s - 0.001
            query = self._sql(
                "SELECT {start_s} FROM {table} WHERE {own} AND {during} ORDER BY {start} DESC LIMIT 1",
                start_s=self._seconds("start"),
                own=self._of([intersection_id]),
                during=self._during(FIRST_S, before_s, zone),
            )
            if (stored_s := self._session.value(query)) is None:
                break
            instant_s = utc(stored_s).replace(tzinfo=time_zone(zone)).timestamp() if self.is_naive else stored_s
            day = local_date(min(instant_s, before_s), timezone)
        return day

    def _seconds(self, name: str) -> sql.Composable:
        """Since 1970, with a naive time taken for UTC."""
        if self._epoch_unit:
            return self._sql(
                "{it}::float8 / {per_s}", it=self._names[name], per_s=10**6 // US_PER_UNIT[self._epoch_unit]
            )
        return self._sql("date_part('epoch', {it})", it=self._names[name])

    def _spans_s(self, rows: Sequence[Mapping[str, Any]], zone: str) -> list[list[float]]:
        """NaN for a local time that passed twice or never. Its cycles have no estimates to calibrate."""
        for row in rows:
            start_s, end_s = row["start_s"] or 0, row["end_s"] or 0
            if not (FIRST_S <= start_s <= LAST_S and FIRST_S <= end_s <= LAST_S):
                cause = "start and end must be times between 1990 and 2100"
            elif end_s - start_s > LONGEST_INTERVAL_S:
                cause = "end is more than a year after start"
            else:
                continue
            raise JomapError(f"{_place(self._table_name, row, row['written'])}: {cause}")
        stored_us = np.rint(1e6 * np.ravel([(row["start_s"], row["end_s"]) for row in rows])).astype(np.int64)
        earlier_us, later_us = edge_candidates(stored_us, zone) if self.is_naive else (stored_us, stored_us)
        is_known = (earlier_us == later_us) & (earlier_us != NO_SUCH_TIME)
        return list(np.where(is_known, earlier_us / 1e6, np.nan).reshape(-1, 2).tolist())


def _place(table: str, row: Mapping[str, Any], last_of_key: object) -> str:
    return f"table {table}, row ({row['intersection_id']}, {row['approach']}, {row['turns']}, {last_of_key})"


def _refuse_overlaps(counts: Sequence[CalibrationCount], places: Sequence[str]) -> None:
    """`counts` are of one intersection, in order of their start."""
    latest: dict[tuple[str, str], int] = {}
    for index, count in enumerate(counts):
        for turn in count.turns:
            before = latest.get((count.approach, turn))
            if before is not None and count.start < counts[before].end:
                raise JomapError(
                    f"{places[index]}: its interval overlaps that of {places[before]}, so vehicles would be counted "
                    "twice. Delete one of the two"
                )
            latest[count.approach, turn] = index
