"""Store and look up intersection-days: their summaries, their results and their row in `runs`."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from datetime import date, timedelta
from typing import Any

import pyarrow as pa
from psycopg2 import sql
from psycopg2.extras import Json

from jomap.core.service_day import utc
from jomap.site.configuration import COUNT_MEMORY_DAYS
from jomap.store.server.bulk import copy_in
from jomap.store.server.connection import Session

SUMMARY_FORMAT = 1
RESULT_TABLES = (
    "cycle_demand",
    "alpha_priors",
    "calibration",
    "signal_plans",
    "timing_plans",
    "peak_tracks",
    "corridor_tracks",
    "link_times",
    "alert_findings",
)
_HAS_OVERHANG = (
    "EXISTS (SELECT FROM jomap.stored_quarter_hours q WHERE q.intersection_id = r.intersection_id "
    "AND q.service_date = r.service_date + 1 AND q.cycle_date = r.service_date)"
)
_CHANGE_MARKS = (
    f"SELECT {_HAS_OVERHANG} AS had_overhang, coalesce(cycles_estimated > 0, false) AS had_estimates, "
    "overhang_changed_at, has_estimates_changed_at FROM jomap.runs r WHERE intersection_id = %s AND service_date = %s"
)
_NO_MARKS = {
    "had_overhang": False,
    "had_estimates": False,
    "overhang_changed_at": None,
    "has_estimates_changed_at": None,
}


@dataclass(frozen=True)
class Provenance:
    """What a summary or result was made from."""

    basis: str
    """Fingerprint of everything but its source rows."""
    stamp: str | None
    """The source tables' change stamp, if they have one."""
    extents_us: dict[str, list[int]]
    """The first and last instant of each feed that had rows."""
    handover: dict[str, Any] | None = None
    tail_digest: str | None = None
    """Of a result whose last cycles need rows from after midnight: where it stopped, and those rows' digest."""


@dataclass(frozen=True)
class StoredSummary:
    fingerprint: str
    layout: str
    provenance: Provenance
    payload: bytes | None
    scale_payload: bytes | None
    watch_payload: bytes | None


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
        payloads = (row[name] and bytes(row[name]) for name in ("payload", "scale_payload", "watch_payload"))
        return StoredSummary(row["fingerprint"], row["layout"], Provenance(**row["provenance"]), *payloads)
    return None


def summary_provenances(session: Session, intersection_id: str, dates: Sequence[date]) -> dict[date, Provenance]:
    rows = session.rows(
        "SELECT service_date, provenance FROM jomap.day_summaries "
        "WHERE intersection_id = %s AND service_date = ANY(%s)",
        [intersection_id, list(dates)],
    )
    return {row["service_date"]: Provenance(**row["provenance"]) for row in rows}


def scale_fingerprints(
    session: Session, dates: tuple[date, date], intersection_id: str, layout: str
) -> dict[date, str]:
    """Of the days between these that have evidence of scale for this layout, and of older ones that were counted."""
    rows = session.rows(
        "SELECT service_date, fingerprint FROM jomap.day_summaries WHERE intersection_id = %s "
        "AND service_date BETWEEN %s AND %s AND layout = %s AND scale_payload IS NOT NULL",
        [intersection_id, dates[0] - timedelta(days=COUNT_MEMORY_DAYS), dates[1], layout],
    )
    return {row["service_date"]: row["fingerprint"] for row in rows}


def read_scale_payloads(session: Session, intersection_id: str, dates: Sequence[date]) -> dict[date, bytes]:
    rows = session.rows(
        "SELECT service_date, scale_payload FROM jomap.day_summaries "
        "WHERE intersection_id = %s AND service_date = ANY(%s) AND scale_payload IS NOT NULL",
        [intersection_id, list(dates)],
    )
    return {row["service_date"]: bytes(row["scale_payload"]) for row in rows}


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
        before = next(iter(session.rows(_CHANGE_MARKS, key)), {})
        for table in (*RESULT_TABLES, "leg_days", "runs"):
            delete = sql.SQL("DELETE FROM {} WHERE intersection_id = %s AND service_date = %s")
            session.execute(delete.format(sql.Identifier("jomap", table)), key)
        # The triggers on cycle_demand miss a day whose cycles retention has dropped.
        session.execute(
            "DELETE FROM jomap.stored_quarter_hours "
            "WHERE intersection_id = %(id)s AND service_date IN (%(day)s, %(day)s + 1) AND cycle_date = %(day)s",
            {"id": intersection_id, "day": day},
        )
        # After a change of time zone, some of these cycles are stored under the date next door.
        beside = [intersection_id, day - timedelta(days=2), day + timedelta(days=2)]
        of_dates = "WHERE intersection_id = %s AND service_date BETWEEN %s AND %s"
        misdated = f"DELETE FROM jomap.cycle_demand {of_dates} AND cycle_start >= %s AND cycle_start < %s"
        if session.execute(misdated, [*beside, *map(utc, span_s)]):
            session.execute(f"UPDATE jomap.runs SET updated_at = clock_timestamp() {of_dates}", beside)
        for table, rows in tables.items():
            if len(rows):
                copy_in(session, table, rows)
        _upsert(session, "runs", intersection_id, day, _with_json(run))
        _mark_change(session, intersection_id, day, before)


def replace_tail(
    session: Session,
    intersection_id: str,
    day: date,
    ends: Sequence[tuple[str, str, float]],
    cycles: pa.Table,
    run: Mapping[str, Any],
) -> None:
    """`ends` has each movement's approach and turns, and the instant from which its rows are replaced."""
    approaches, turns, ends_s = zip(*ends, strict=True)
    with session.transaction():
        (before,) = session.rows(_CHANGE_MARKS, [intersection_id, day])
        session.execute(
            "DELETE FROM jomap.cycle_demand c USING unnest(%s, %s, %s) tail (approach, turns, starts) "
            "WHERE intersection_id = %s AND service_date = %s AND cycle_start >= %s "
            "AND (c.approach, c.turns) = (tail.approach, tail.turns) AND cycle_start >= tail.starts",
            [list(approaches), list(turns), list(map(utc, ends_s)), intersection_id, day, utc(min(ends_s))],
        )
        if len(cycles):
            copy_in(session, "cycle_demand", cycles)
        update_run(session, intersection_id, day, run)
        _mark_change(session, intersection_id, day, before)


def _mark_change(session: Session, intersection_id: str, day: date, before: Mapping[str, Any]) -> None:
    """For the change feed. `before` is the day's row of _CHANGE_MARKS before the write, if it had one."""
    session.execute(
        f"""
        UPDATE jomap.runs r SET updated_at = clock_timestamp(),
            overhang_changed_at = CASE WHEN %(had_overhang)s OR {_HAS_OVERHANG}
                THEN clock_timestamp() ELSE %(overhang_changed_at)s END,
            has_estimates_changed_at = CASE WHEN %(had_estimates)s <> coalesce(cycles_estimated > 0, false)
                THEN clock_timestamp() ELSE %(has_estimates_changed_at)s END
        WHERE intersection_id = %(id)s AND service_date = %(day)s
        """,
        _NO_MARKS | dict(before) | {"id": intersection_id, "day": day},
    )


def has_cycles(session: Session, intersection_id: str, day: date) -> bool:
    query = "SELECT true FROM jomap.cycle_demand WHERE intersection_id = %s AND service_date = %s LIMIT 1"
    return bool(session.value(query, [intersection_id, day]))


def first_run(session: Session, intersection_id: str) -> date | None:
    first: date | None = session.value(
        "SELECT min(service_date) FROM jomap.runs WHERE intersection_id = %s", [intersection_id]
    )
    return first


def record_failure(session: Session, intersection_id: str, day: date, values: Mapping[str, Any]) -> None:
    """Results that are stored keep the version and the settings that made them."""
    if (stored := read_run(session, intersection_id, day)) and stored.run_id:
        kept = {name: value for name, value in values.items() if name not in ("version", "settings")}
        update_run(session, intersection_id, day, kept)
    else:
        _upsert(session, "runs", intersection_id, day, _with_json(values))


def update_run(session: Session, intersection_id: str, day: date, values: Mapping[str, Any]) -> None:
    """Set these columns of a row that is there, and leave the others."""
    changes = sql.SQL(", ").join(sql.SQL("{} = %s").format(sql.Identifier(name)) for name in values)
    query = sql.SQL("UPDATE jomap.runs SET {} WHERE intersection_id = %s AND service_date = %s").format(changes)
    session.execute(query, [*_with_json(values).values(), intersection_id, day])


def _with_json(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: Json(value) if name in ("settings", "provenance") else value for name, value in values.items()}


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
