"""Read and replace the configuration tables."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from psycopg2 import sql

from jomap.errors import JomapError
from jomap.settings import CountsSource, DetectorsSource
from jomap.site.configuration import SiteConfig, refuse_shared_turns, site_configs
from jomap.site.records import RECORDS, Link, Movement
from jomap.site.rivals import LineMap
from jomap.store.server.connection import DatabaseUnavailable, Session
from jomap.store.sources.mapped_calibration import MappedCounts, MappedDetectors

if TYPE_CHECKING:
    from jomap.network.feeders import Feeders

_SITE_TABLES = [table for table in RECORDS if table not in ("detectors", "links")]
_NEIGHBOURS_KEPT = 1_024
"""Numerical: more signals than lie within a link's reach of one area."""


def intersection_ids(session: Session, wanted: Sequence[str] = ()) -> list[str]:
    """Those wanted, or all, in order."""
    known = {row["intersection_id"] for row in session.rows("SELECT intersection_id FROM jomap.intersections")}
    if not known:
        raise JomapError("the database has no intersections. Load some with `jomap load`")
    if unknown := sorted(set(wanted) - known):
        raise JomapError(f"intersection {unknown[0]} is not in the database")
    return sorted(set(wanted) or known)


def timezones(session: Session) -> dict[str, str]:
    rows = session.rows("SELECT intersection_id, timezone FROM jomap.intersections")
    return {row["intersection_id"]: row["timezone"] for row in rows}


def ids_with_phases(session: Session, ids: Sequence[str]) -> list[str]:
    """Those of these signals that could use a log."""
    query = "SELECT DISTINCT intersection_id FROM jomap.movements WHERE phase IS NOT NULL AND intersection_id = ANY(%s)"
    return [row["intersection_id"] for row in session.rows(query, [list(ids)])]


def line_map(session: Session) -> LineMap:
    query = "SELECT intersection_id, array_agg(DISTINCT approach_wkt) AS lines FROM jomap.movements GROUP BY 1"
    return LineMap({row["intersection_id"]: row["lines"] for row in session.rows(query)})


class SiteReader:
    """Detectors and counts come from jomap's own tables, unless the agency's are given."""

    def __init__(
        self, session: Session, detectors: MappedDetectors | None = None, counts: MappedCounts | None = None
    ) -> None:
        self._session = session
        self._detectors = detectors or MappedDetectors(session, DetectorsSource(schema="jomap", table="detectors"))
        self._counts = counts or MappedCounts(session, CountsSource(schema="jomap", table="calibration_counts"))

    def read(
        self, intersection_id: str, needs_movements: bool = True, dates: tuple[date, date] | None = None
    ) -> SiteConfig:
        """Rows written straight into the tables get the same checks as files.

        `dates` are the first and the last that will be read, history included. They spare reading years of counts.
        """
        with self._session.transaction("ISOLATION LEVEL REPEATABLE READ"):
            tables = {table: self._records(table, intersection_id) for table in _SITE_TABLES}
            if needs_movements and not tables["movements"]:
                raise JomapError(f"intersection {intersection_id} has no rows in movements")
            timezone = tables["intersections"][0].timezone
            tables["detectors"] = list(dict.fromkeys(self._detectors.read(intersection_id)))
            tables["calibration_counts"] = self._counts.read(intersection_id, timezone, dates)
            nearby = [self._sound_movements(other) for other in self.line_map.near(intersection_id)]
        refuse_shared_turns(tables["movements"], ["table movements"] * len(tables["movements"]))
        feeders_on = self._feeders.of(intersection_id)
        return replace(site_configs(tables)[intersection_id], movements_nearby=nearby, feeders_on=feeders_on)

    @cached_property
    def line_map(self) -> LineMap:
        return line_map(self._session)

    @cached_property
    def _feeders(self) -> "Feeders":
        from jomap.network.feeders import Feeders  # scipy is slow to import, and a load needs none of it.

        return Feeders(
            self.line_map.places, lru_cache(_NEIGHBOURS_KEPT)(self._sound_movements), given_links(self._session)
        )

    def movements(self, intersection_id: str) -> list[Movement]:
        return self._records("movements", intersection_id)

    def _sound_movements(self, intersection_id: str) -> list[Movement]:
        """A signal whose configuration is broken fails alone, in its own run."""
        try:
            return self.movements(intersection_id)
        except DatabaseUnavailable:
            raise
        except JomapError:
            return []

    def _records(self, table: str, intersection_id: str) -> list[Any]:
        # As JSON, because the driver reads the time 24:00 as 00:00.
        query = sql.SQL("SELECT to_json(t) AS row FROM {} t WHERE intersection_id = %s OR intersection_id IS NULL")
        rows = self._session.rows(query.format(sql.Identifier("jomap", table)), [intersection_id])
        return [RECORDS[table].parse(row["row"], _place(table, row["row"])) for row in rows]


def given_links(session: Session) -> list[Link]:
    """Without any row that was written straight into the table and is broken, which gets a warning."""
    links = []
    for row in session.rows("SELECT * FROM jomap.links"):
        try:
            links.append(
                Link.parse(dict(row), f"table links, row ({row['from_intersection_id']}, {row['to_intersection_id']})")
            )
        except JomapError as error:
            logging.getLogger(__name__).warning("Left out: %s", error)
    return links


def read_site(session: Session, intersection_id: str, needs_movements: bool = True) -> SiteConfig:
    """From jomap's own tables alone."""
    return SiteReader(session).read(intersection_id, needs_movements)


def _place(table: str, row: Mapping[str, Any]) -> str:
    key = (str(row[name]) for name in ("intersection_id", "approach", "turns", "start_time") if row.get(name))
    return f"table {table}, row ({', '.join(key)})"


def write_configuration(session: Session, tables: Mapping[str, Sequence[Any]]) -> None:
    """A file is the whole truth for its intersections, from the earliest `valid_from` that it gives each."""
    for table, records in tables.items():
        target, names = sql.Identifier("jomap", table), list(RECORDS[table].model_fields)
        columns = sql.SQL(", ").join(map(sql.Identifier, names))
        insert = sql.SQL("INSERT INTO {0} ({1}) SELECT {1} FROM json_populate_recordset(NULL::{0}, %s)")
        insert_new = insert.format(target, columns)
        rows = f"[{','.join(record.model_dump_json() for record in records)}]"
        if table == "intersections":
            updates = sql.SQL(", ").join(sql.SQL("{0} = excluded.{0}").format(sql.Identifier(name)) for name in names)
            insert_new += sql.SQL(" ON CONFLICT (intersection_id) DO UPDATE SET ") + updates
        elif table == "holidays":
            session.execute(
                "DELETE FROM jomap.holidays h USING json_populate_recordset(NULL::jomap.holidays, %s) n "
                "WHERE h.date = n.date AND h.intersection_id IS NOT DISTINCT FROM n.intersection_id",
                [rows],
            )
        elif table == "links":
            ids = [record.to_intersection_id for record in records]
            session.execute("DELETE FROM jomap.links WHERE to_intersection_id = ANY(%s)", [ids])
        else:
            since: dict[str, date] = defaultdict(lambda: date.max)
            for record in records:
                since[record.intersection_id] = min(since[record.intersection_id], record.since)
            delete = sql.SQL(
                "DELETE FROM {} t USING unnest(%s::text[], %s::date[]) n (id, since) "
                "WHERE t.intersection_id = n.id AND coalesce(t.valid_from, '0001-01-01') >= n.since"
            )
            session.execute(delete.format(target), [list(since), list(since.values())])
        session.execute(insert_new, [rows])
