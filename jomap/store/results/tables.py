"""Read result tables and views as Arrow tables."""

import tempfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
from psycopg2 import sql

from jomap.errors import JomapError
from jomap.store.results.alerts import IDS_OF_ALERT
from jomap.store.server.connection import Session

EXPORTS = {
    "cycle_demand": "approach, turns, cycle_start",
    "alpha_priors": "tod_period, approach, turns",
    "calibration": "approach, turns",
    "signal_plans": "plan_start, approach, turns",
    "timing_plans": "start_time, phase",
    "timing_proposals": "days, start_time, phase",
    "retiming_benefits": "days, start_time",
    "retiming_signals": "days",
    "runs": "",
    "demand_15min": "approach, turns, bin_start",
    "demand_hourly": "approach, turns, bin_start",
    "demand_daily": "approach, turns",
    "turn_demand_15min": "approach, turn, bin_start",
    "measures_15min": "approach, turns, bin_start",
    "measures_hourly": "approach, turns, bin_start",
    "measures_daily": "approach, turns",
    "turning_movements": "peak, approach, turns",
    "data_quality": "",
    "signal_demand_daily": "",
    "signal_demand_monthly": "day_type",
    "movements_by_date": "approach, turns",
    "alerts": "kind, approach, turns",
    "travel_times_15min": "from_intersection_id, bin_start",
    "travel_times_daily": "from_intersection_id",
    "leg_volumes": "leg",
}
"""What can be exported, and how each intersection-day's rows are sorted."""
_CHANGED_DAYS = (
    "SELECT DISTINCT intersection_id, date_trunc(%(unit)s, service_date::timestamp)::date AS date "
    "FROM jomap.data_quality WHERE updated_at > %(since)s"
)
# The list of dates alone reaches the indexes under a view.
_AMONG_CHANGED = (
    "AND {date} = ANY(ARRAY(SELECT DISTINCT unnest(%(dates)s::date[]))) "
    "AND (intersection_id, {date}) IN (SELECT * FROM unnest(%(changed_ids)s::text[], %(dates)s::date[]))"
)
_DATED_BY = {
    "month": ("month", "month"),
    "year": ("make_date(year, 1, 1)", "year"),
    "first_date": ("first_date", "day"),
    "service_date": ("service_date", "day"),
}
"""By a column that a table has: the date of a row, and the span of time that it stands for."""
_OF_SIGNALS = "(%(all)s OR intersection_id = ANY(%(ids)s)) AND {date} BETWEEN %(first)s AND %(last)s"
_OF_ALERTS = f"(%(all)s OR {IDS_OF_ALERT} && %(ids)s::text[]) AND last_date >= %(first)s AND first_date <= %(last)s"
_ARROW_TYPES = {
    "integer": pa.int64(),
    "bigint": pa.int64(),
    "double precision": pa.float64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "timestamp with time zone": pa.timestamp("us", "UTC"),
    "timestamp without time zone": pa.timestamp("us"),
}


def stream_table(
    session: Session,
    name: str,
    ids: Sequence[str] = (),
    first: date | None = None,
    last: date | None = None,
    since: datetime | None = None,
) -> Iterator[pa.Table]:
    """One snapshot in pieces of bounded size; the first piece may be empty. With `since`, the days changed after it."""
    columns = session.rows(
        "SELECT attname, format_type(atttypid, NULL) AS type FROM pg_attribute "
        "WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped AND attname NOT IN ('provenance', 'sheet') "
        "ORDER BY attnum",
        [f"jomap.{name}"],
    )
    schema = pa.schema([(column["attname"], _ARROW_TYPES.get(column["type"], pa.string())) for column in columns])
    dated = next(one for one in _DATED_BY if one in schema.names)
    dated_by, unit = _DATED_BY[dated]
    if first and unit != "day":
        first = first.replace(day=1, month=1 if unit == "year" else first.month)
    wanted = _OF_ALERTS if name == "alerts" else _OF_SIGNALS.format(date=dated_by)
    if since and name == "alerts":
        raise JomapError("a later run can change any alert, so --since cannot pick them. Export them all")
    values: dict[str, object] = {"all": not ids, "ids": list(ids), "first": first or date.min, "last": last or date.max}
    changed = ""
    if since:
        days = session.rows(_CHANGED_DAYS, {"unit": unit, "since": since})
        values |= {"changed_ids": [row["intersection_id"] for row in days], "dates": [row["date"] for row in days]}
        changed = _AMONG_CHANGED.format(date=dated_by)
    order = ["intersection_id", dated, *filter(None, EXPORTS.get(name, "").split(", "))]
    is_text = {column["attname"] for column in columns if column["type"] == "text"}
    query = sql.SQL(
        f"COPY (SELECT {{}} FROM {{}} WHERE {wanted} {changed} ORDER BY {{}}) TO STDOUT (FORMAT csv, HEADER)"
    ).format(
        sql.SQL(", ").join(map(sql.Identifier, schema.names)),
        sql.Identifier("jomap", name),
        sql.SQL(", ").join(sql.Identifier(key) + sql.SQL(' COLLATE "C"' * (key in is_text)) for key in order),
    )
    with tempfile.TemporaryFile() as spool:
        session.copy(query, spool, values)
        spool.seek(0)
        convert = arrow_csv.ConvertOptions(
            column_types=schema,
            true_values=["t"],
            false_values=["f"],
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        )
        parse = arrow_csv.ParseOptions(newlines_in_values=True)
        yield _with_lists(schema.empty_table())
        with arrow_csv.open_csv(spool, arrow_csv.ReadOptions(use_threads=False), parse, convert) as batches:
            for batch in batches:
                yield _with_lists(pa.table(batch))


def read_table(
    session: Session, name: str, ids: Sequence[str] = (), first: date | None = None, last: date | None = None
) -> pa.Table:
    return pa.concat_tables(stream_table(session, name, ids, first, last))


def require_export(name: str) -> None:
    if name not in EXPORTS:
        raise JomapError(f"there is no result table or view {name}. Choose from: {', '.join(EXPORTS)}")


def _with_lists(table: pa.Table) -> pa.Table:
    if "cycle_start" not in table.column_names:
        return table
    words = pc.utf8_trim(table["flags"], "{}")
    flags = pc.if_else(pc.equal(words, ""), pa.scalar([], pa.list_(pa.string())), pc.split_pattern(words, ","))
    return table.set_column(table.column_names.index("flags"), "flags", flags)
