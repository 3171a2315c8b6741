"""One day of `demand_15min` out of a year of results, as a BI tool asks for it."""

from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from benchmarks.scenarios.synthetic import CITY_TIMEZONE
from benchmarks.speed.city import DAY, City
from benchmarks.speed.timing import medians, seconds
from jomap.core.service_day import ServiceDay, dates_between, utc
from jomap.store.server.connection import Session
from jomap.store.server.partitions import partition_results

_SHIFTS = {"date": "{} - back", "timestamp": "{} - back * interval '24 h'"}
_DAY_OF = {"stored_quarter_hours": "cycle_date", "runs": "service_date"}


@dataclass(frozen=True)
class DayQuery:
    stored_rows: int
    by_bin_s: float
    by_date_s: float


def query_a_day(city: City, repeats: int, days: int) -> DayQuery:
    """Fills the days before with copies of the night's quarter-hours, in the order in which nights would write them."""
    with city.database.connect() as session:
        partition_results(session, dates_between(DAY - timedelta(days=days), DAY))
        for table, day_column in _DAY_OF.items():
            _copy_back(session, table, day_column, days)
        day = DAY - timedelta(days=min(days // 2, 30))  # The copies keep the offset of summer time.
        start, end = map(utc, ServiceDay(day, CITY_TIMEZONE).span_s)
        session.execute("RESET jit")
        by_bin, by_date = (
            partial(session.rows, f"SELECT * FROM jomap.demand_15min WHERE {where}")
            for where in (f"bin_start >= '{start}' AND bin_start < '{end}'", f"service_date = '{day}'")
        )
        if not 0 < len(by_bin()) == len(by_date()):
            raise SystemExit("The two queries give different rows")
        stored_rows = session.value("SELECT count(*) FROM jomap.stored_quarter_hours")
        return DayQuery(stored_rows, *medians(repeats, partial(seconds, by_bin), partial(seconds, by_date)))


def _copy_back(session: Session, table: str, day_column: str, days: int) -> None:
    session.execute(f"CREATE TEMP TABLE night AS SELECT * FROM jomap.{table} WHERE {day_column} = %s", [DAY])
    session.execute(f"TRUNCATE jomap.{table}")
    columns = session.rows(
        "SELECT column_name AS name, split_part(data_type, ' ', 1) AS type FROM information_schema.columns "
        "WHERE table_schema = 'jomap' AND table_name = %s ORDER BY ordinal_position",
        [table],
    )
    shifted = ", ".join(_SHIFTS.get(one["type"], "{}").format(one["name"]) for one in columns)
    for back in reversed(range(days)):
        session.execute(f"INSERT INTO jomap.{table} SELECT {shifted} FROM night, (SELECT %s) shift (back)", [back])
    session.execute(f"DROP TABLE night; ANALYZE jomap.{table}")
