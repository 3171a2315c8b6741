"""Store a retiming, and read the latest of each signal back."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import pyarrow as pa
from psycopg2 import sql

from jomap.store.server.bulk import copy_in
from jomap.store.server.connection import Session

RETIMING_TABLES = ("timing_proposals", "retiming_benefits", "retiming_signals")
_OF_TYPE = "(intersection_id, days) IN (SELECT * FROM unnest(%(ids)s::text[], %(days)s::text[]))"


def replace_retiming(session: Session, tables: Mapping[str, pa.Table]) -> None:
    """In one transaction. A group's plans hold only together, so each group that it touches is withdrawn whole."""
    signals = tables["retiming_signals"].to_pydict()
    keys = {"ids": signals["intersection_id"], "days": signals["days"], "date": signals["service_date"][0]}
    with session.lock("retiming"):
        before = session.rows(
            "SELECT DISTINCT s.intersection_id, s.days FROM jomap.retiming_signals s JOIN jomap.retiming_benefits b "
            "ON (b.intersection_id, b.days, b.service_date) = (s.group_id, s.days, s.service_date) "
            "WHERE (s.group_id, s.days, s.service_date) IN "
            f"(SELECT group_id, days, service_date FROM jomap.retiming_signals WHERE {_OF_TYPE})",
            keys,
        )
        touched = {
            name: [*keys[name], *(row[column] for row in before)]
            for name, column in (("ids", "intersection_id"), ("days", "days"))
        }
        for table in RETIMING_TABLES[:2]:
            session.execute(
                sql.SQL(f"DELETE FROM {{}} WHERE {_OF_TYPE}").format(sql.Identifier("jomap", table)), touched
            )
        session.execute(f"DELETE FROM jomap.retiming_signals WHERE {_OF_TYPE} AND service_date = %(date)s", keys)
        for table in RETIMING_TABLES:
            if len(tables[table]):
                copy_in(session, table, tables[table])


def stored_retiming(session: Session) -> dict[str, list[dict[str, Any]]]:
    """The standing proposals' benefits and signals, and each other signal's latest row that proposes nothing."""
    signals = session.rows(
        "SELECT * FROM (SELECT DISTINCT ON (s.intersection_id, s.days) s.*, b.days IS NOT NULL AS stands "
        "FROM jomap.retiming_signals s LEFT JOIN jomap.retiming_benefits b "
        "ON (b.intersection_id, b.days, b.service_date) = (s.group_id, s.days, s.service_date) "
        "ORDER BY s.intersection_id, s.days, b.days IS NULL, s.service_date DESC) latest "
        "WHERE stands OR advice <> 'retime'"
    )
    benefits = session.rows("SELECT * FROM jomap.retiming_benefits ORDER BY intersection_id, days, start_time")
    return {"retiming_signals": signals, "retiming_benefits": benefits}


def past_proposals(session: Session, first: date, before: date) -> list[dict[str, Any]]:
    """Every signal of each group that was to be retimed, oldest first."""
    return session.rows(
        "SELECT * FROM jomap.retiming_signals WHERE (group_id, days, service_date) IN "
        "(SELECT group_id, days, service_date FROM jomap.retiming_signals "
        "WHERE advice = 'retime' AND service_date >= %s AND service_date < %s) "
        "ORDER BY service_date, intersection_id",
        [first, before],
    )
