"""One intersection's week from `demand_15min`, out of a year of results for 20."""

from dataclasses import dataclass
from datetime import timedelta

from benchmarks.speed.city import DAY, City
from benchmarks.speed.timing import medians, seconds

_SHIFTED = {
    "cycle_demand": {
        "cycle_start": "cycle_start - back * interval '24 h'",
        "cycle_end": "cycle_end - back * interval '24 h'",
    },
    "runs": {},
}


@dataclass(frozen=True)
class WeekQuery:
    stored_rows: int
    week_rows: int
    rows_read: int
    view_s: float
    bare_s: float
    """Fetching the week's rows of cycle_demand as they are."""


def rows_read(plan: dict) -> float:
    """Of the stored quarter-hours, by a plan from EXPLAIN ANALYZE."""
    own = plan.get("Relation Name", "").startswith("stored_quarter_hours")
    read = own * (plan["Actual Rows"] + plan.get("Rows Removed by Filter", 0)) * plan["Actual Loops"]
    return read + sum(map(rows_read, plan.get("Plans", ())))


def query_a_week(city: City, repeats: int, days: int = 365) -> WeekQuery:
    """Fills the year with copies of the night's results, in the order in which nightly runs would write them."""
    with city.database.connect() as session:
        session.execute("SET maintenance_work_mem = '512MB'")
        indexes = session.rows("SELECT indexname, indexdef FROM pg_indexes WHERE tablename = 'cycle_demand'")
        session.execute("ALTER TABLE jomap.cycle_demand DROP CONSTRAINT cycle_demand_pkey, SET UNLOGGED")
        session.execute(f"DROP INDEX IF EXISTS {', '.join('jomap.' + index['indexname'] for index in indexes)}")
        for table, shifted in _SHIFTED.items():
            session.execute(f"CREATE TEMP TABLE night AS SELECT * FROM jomap.{table} WHERE intersection_id::int <= 20")
            session.execute(f"TRUNCATE jomap.{table}")
            names = session.rows("SELECT * FROM night LIMIT 1")[0]
            columns = ", ".join((shifted | {"service_date": "service_date - back"}).get(name, name) for name in names)
            insert = f"INSERT INTO jomap.{table} SELECT {columns} FROM night, (SELECT %s) shift (back)"
            for back in reversed(range(days)):
                session.execute(insert, [back])
            session.execute("DROP TABLE night")
        for index in indexes:
            session.execute(index["indexdef"])
        session.execute("ANALYZE jomap.cycle_demand, jomap.runs; RESET jit")

        first = DAY - timedelta(days=days // 2 + 3)
        where = f"WHERE intersection_id = '1' AND service_date BETWEEN '{first}' AND '{first + timedelta(days=6)}'"
        view, bare = (f"SELECT * FROM jomap.{name} {where}" for name in ("demand_15min", "cycle_demand"))
        return WeekQuery(
            session.value("SELECT count(*) FROM jomap.cycle_demand"),
            len(session.rows(bare)),
            round(rows_read(session.value(f"EXPLAIN (ANALYZE, FORMAT json) {view}")[0]["Plan"])),
            *medians(repeats, *(lambda text=text: seconds(lambda: session.rows(text)) for text in (view, bare))),
        )
