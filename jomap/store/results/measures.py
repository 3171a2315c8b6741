"""The measures of many signals and days, for the map, the ranking and comparisons. It reads only views."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from jomap.store.server.connection import Parameters, Session

_COMPARED = (
    "cv_count", "timed_cv_count", "control_delay_s", "control_delay_se_s", "no_stop_share", "arrival_on_green_share",
    "demand_smoothed", "coverage_smoothed",
)  # fmt: skip
_RANKED = (
    "cv_count", "timed_cv_count", "control_delay_s", "no_stop_share", "arrival_on_green_share", "split_failure_share",
    "blocked_exit_share", "queue_95_m", "demand_smoothed", "delay_vehicle_hours",
)  # fmt: skip


def movements_of_day(session: Session, day: date) -> pd.DataFrame:
    """Every signal's rows of `measures_daily`."""
    query = (
        f"SELECT intersection_id, approach || ' ' || turns AS movement, {', '.join(_RANKED)} "
        "FROM jomap.measures_daily WHERE service_date = %s"
    )
    rows = pd.DataFrame(_grouped(session, query, [day]), columns=["intersection_id", "movement", *_RANKED])
    return rows.astype(dict.fromkeys(_RANKED, float))


def bins_to_compare(session: Session, ids: Sequence[str], days: Sequence[date], hourly: bool) -> pd.DataFrame:
    """A row for each movement and local hour, or whole day. With no ids, of every signal."""
    query = (
        "SELECT intersection_id, approach || ' ' || turns AS movement, service_date, "
        f"{'date_part(%(hour)s, bin_start_local)::int' if hourly else '0'} AS hour, "
        f"coalesce(suspect OR provisional, false) AS is_doubtful, {', '.join(_COMPARED)} "
        f"FROM jomap.measures_{'hourly' if hourly else 'daily'} "
        "WHERE (%(all)s OR intersection_id = ANY(%(ids)s)) AND service_date = %(day)s"
    )
    values = {"hour": "hour", "all": not ids, "ids": list(ids)}
    # Day by day, so that each day's groups fit in the server's memory.
    rows = [row for day in days for row in _grouped(session, query, values | {"day": day})]
    columns = ["intersection_id", "movement", "service_date", "hour", "is_doubtful", *_COMPARED]
    return pd.DataFrame(rows, columns=columns).astype(
        dict.fromkeys(_COMPARED, float) | {"hour": float, "is_doubtful": bool}
    )


def days_to_compare(session: Session, ids: Sequence[str], days: Sequence[date]) -> pd.DataFrame:
    """The signal-days that have estimates, with their penetration. With no ids, of every signal."""
    query = (
        "SELECT intersection_id, service_date, penetration, penetration_low, penetration_high, method_version, "
        "EXISTS (SELECT FROM jomap.holidays h WHERE h.date = r.service_date "
        "AND coalesce(h.intersection_id = r.intersection_id, true)) AS is_holiday FROM jomap.runs r "
        "WHERE (%(all)s OR intersection_id = ANY(%(ids)s)) AND service_date = ANY(%(days)s) AND cycles_estimated > 0"
    )
    types = dict.fromkeys(("penetration", "penetration_low", "penetration_high", "method_version"), float) | {
        "is_holiday": bool
    }
    rows = session.rows(query, {"all": not ids, "ids": list(ids), "days": list(days)})
    return pd.DataFrame(rows, columns=["intersection_id", "service_date", *types]).astype(types)


def _grouped(session: Session, query: str, values: Parameters) -> list[dict[str, Any]]:
    """The planner expects far more groups than a day has, and would sort a city's quarter-hours on disk."""
    with session.transaction():
        session.execute("SET LOCAL enable_sort = off; SET LOCAL work_mem = '64MB'")
        return session.rows(query, values)
