"""Store and look up intersection-days: their summaries, their results and their row in `runs`."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import pyarrow as pa
from psycopg2 import sql
from psycopg2.extras import Json

from jomap.core.service_day import utc
from jomap.store.bulk import copy_in
from jomap.store.connection import Session

SUMMARY_FORMAT = 1
RESULT_TABLES = ("cycle_demand", "alpha_priors", "calibration", "signal_plans", "peak_tracks", "corridor_tracks")


@dataclass(frozen=True)
class Provenance:
    """What a summary or result was made from."""

    basis: str
    """Fingerprint of everything but its source rows."""
    stamp: str | None
    """The source tables' change stamp, if they have one."""
    extents_us: dict[str, list[int]]
    """The first and last instant of each feed that had rows."""


@dataclass(frozen=True)
class StoredSummary:
    fingerprint: str
    layout: str
    provenance: Provenance
    payload: bytes | None
    scale_payload: bytes | None


@dataclass(frozen=True)
class StoredRun:
    run_id: str | None
    outcome: str
    reason: str | None
    provisional: bool
    provenance: Provenance | None


def read_summary(session: Session, intersection_id: str, day: date) -> StoredSummary | None:
    for row in session.rows(
        "SELECT * FROM jomap.day_summaries WHERE intersection_id = %s AND service_date = %s AND format = %s",
        [intersection_id, day, SUMMARY_FORMAT],
    ):
        payloads = (row[name] and bytes(row[name]) for name in ("payload", "scale_payload"))
        return StoredSummary(row["fingerprint"], row["layout"], Provenance(**row["provenance"]), *payloads)
    return None


def summary_provenances(session: Session, intersection_id: str, dates: Sequence[date]) -> dict[date, Provenance]:
    rows = session.rows(
        "SELECT service_date, provenance FROM jomap.day_summaries "
        "WHERE intersection_id = %s AND service_date = ANY(%s)",
        [intersection_id, list(dates)],
    )
    return {row["service_date"]: Provenance(**row["provenance"]) for row in rows}


def read_scale_payloads(
    session: Session, intersection_id: str, dates: Sequence[date], layout: str
) -> dict[date, tuple[str, bytes]]:
    """The fingerprint and the evidence of scale of each of these days that has any, for this layout."""
    rows = session.rows(
        "SELECT service_date, fingerprint, scale_payload FROM jomap.day_summaries "
        "WHERE intersection_id = %s AND service_date = ANY(%s) AND layout = %s AND scale_payload IS NOT NULL",
        [intersection_id, list(dates), layout],
    )
    return {row["service_date"]: (row["fingerprint"], bytes(row["scale_payload"])) for row in rows}


def write_summary(session: Session, intersection_id: str, day: date, summary: StoredSummary) -> None:
    values = asdict(summary) | {"provenance": Json(asdict(summary.provenance)), "format": SUMMARY_FORMAT}
    _upsert(session, "day_summaries", intersection_id, day, values)


def read_run(session: Session, intersection_id: str, day: date) -> StoredRun | None:
    for row in session.rows(
        "SELECT run_id, outcome, reason, provisional, provenance FROM jomap.runs "
        "WHERE intersection_id = %s AND service_date = %s",
        [intersection_id, day],
    ):
        row["provenance"] = row["provenance"] and Provenance(**row["provenance"])
        return StoredRun(**row)
    return None


def days_to_look_back_on(session: Session, intersection_id: str, first: date, last: date) -> list[date]:
    """Those that have been run, and those after the signal's first run whose summary found source rows."""
    query = """
        SELECT service_date FROM jomap.runs
        WHERE intersection_id = %(id)s AND service_date BETWEEN %(first)s AND %(last)s
        UNION
        SELECT service_date FROM jomap.day_summaries
        WHERE intersection_id = %(id)s AND service_date BETWEEN %(first)s AND %(last)s
            AND provenance -> 'extents_us' <> '{}'
            AND service_date > (SELECT min(service_date) FROM jomap.runs WHERE intersection_id = %(id)s)
        ORDER BY 1
    """
    return [row["service_date"] for row in session.rows(query, {"id": intersection_id, "first": first, "last": last})]


def result_lock(session: Session, intersection_id: str, day: date) -> AbstractContextManager[None]:
    return session.lock(f"estimating {intersection_id} on {day}")


def replace_day(
    session: Session,
    intersection_id: str,
    day: date,
    span_s: tuple[float, float],
    tables: Mapping[str, pa.Table],
    run: Mapping[str, Any],
) -> None:
    """Readers see the old day whole or the new day whole."""
    key = [intersection_id, day]
    with session.transaction():
        for table in (*RESULT_TABLES, "runs"):
            delete = sql.SQL("DELETE FROM {} WHERE intersection_id = %s AND service_date = %s")
            session.execute(delete.format(sql.Identifier("jomap", table)), key)
        # After a change of time zone, some of these cycles are stored under the date next door.
        session.execute(
            "DELETE FROM jomap.cycle_demand WHERE intersection_id = %s AND cycle_start >= %s AND cycle_start < %s",
            [intersection_id, *map(utc, span_s)],
        )
        for table, rows in tables.items():
            if len(rows):
                copy_in(session, table, rows)
        record_run(session, intersection_id, day, run)


def record_run(session: Session, intersection_id: str, day: date, values: Mapping[str, Any]) -> None:
    """Set these columns of `runs`, and leave the others."""
    as_json = {name: Json(values[name]) for name in ("settings", "provenance") if name in values}
    _upsert(session, "runs", intersection_id, day, {**values, **as_json})


def restamp_run(session: Session, intersection_id: str, day: date, provenance: Provenance) -> None:
    query = "UPDATE jomap.runs SET provenance = %s WHERE intersection_id = %s AND service_date = %s"
    session.execute(query, [Json(asdict(provenance)), intersection_id, day])


def _upsert(session: Session, table: str, intersection_id: str, day: date, values: Mapping[str, Any]) -> None:
    names = [sql.Identifier(name) for name in values]
    query = sql.SQL(
        "INSERT INTO {} (intersection_id, service_date, {}) VALUES %s "
        "ON CONFLICT (intersection_id, service_date) DO UPDATE SET {}"
    ).format(
        sql.Identifier("jomap", table),
        sql.SQL(", ").join(names),
        sql.SQL(", ").join(sql.SQL("{0} = excluded.{0}").format(name) for name in names),
    )
    session.execute(query, [(intersection_id, day, *values.values())])
