"""Travel times and leg volumes, for the report and for maps. It reads only views."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from jomap.store.server.connection import Session

_HOURLY = {"hour": int, "cvs": float, "mean_s": float, "square_s2": float, "free_flow_s": float}


def through_times(session: Session, ids: Sequence[str], days: Sequence[date]) -> pd.DataFrame:
    """A row for each link among these signals, date and local hour, of the CVs that went straight on."""
    rows = session.rows(
        "SELECT from_intersection_id AS start, to_intersection_id AS end, service_date, "
        "date_part('hour', bin_start_local)::int AS hour, sum(through_cv_count) AS cvs, "
        "sum(through_cv_count * through_mean_s) / sum(through_cv_count) AS mean_s, "
        "sum(through_cv_count * through_mean_s ^ 2 + (through_cv_count - 1) * coalesce(through_sd_s, 0) ^ 2) "
        "/ sum(through_cv_count) AS square_s2, min(free_flow_s) AS free_flow_s FROM jomap.travel_times_15min "
        "WHERE to_intersection_id = ANY(%s) AND service_date = ANY(%s) AND through_cv_count > 0 GROUP BY 1, 2, 3, 4",
        [list(ids), list(days)],
    )
    return pd.DataFrame(rows, columns=["start", "end", "service_date", *_HOURLY]).astype(_HOURLY)


def mean_days(session: Session, first: date, last: date) -> dict[str, list[dict[str, Any]]]:
    """Each movement and link over these dates. A movement's volume is of its whole days, and its delay of all."""
    queries = {
        "movements": "SELECT intersection_id, approach, turns, "
        "avg(demand_smoothed) FILTER (WHERE coverage_smoothed >= 0.98 AND NOT suspect AND NOT provisional) AS volume, "
        "sum(demand_smoothed) AS vehicles, sum(cv_count)::bigint AS cv_count, bool_or(suspect) AS suspect, "
        "sum(control_delay_s * cv_count) / nullif(sum(cv_count), 0) AS control_delay_s, "
        "avg(coverage_smoothed) AS coverage, count(*) AS days "
        "FROM jomap.measures_daily WHERE service_date BETWEEN %s AND %s GROUP BY 1, 2, 3",
        "links": "SELECT from_intersection_id, to_intersection_id, sum(cv_count)::bigint AS cv_count, "
        + "".join(f"sum({name} * cv_count) / sum(cv_count) AS {name}, " for name in ("median_s", "p80_s", "p95_s"))
        + "avg(free_flow_s) AS free_flow_s FROM jomap.travel_times_daily "
        "WHERE service_date BETWEEN %s AND %s GROUP BY 1, 2",
    }
    return {name: session.rows(query, [first, last]) for name, query in queries.items()}


def legs_of_year(session: Session, day: date) -> list[dict[str, Any]]:
    """Each approach with the leg that it lies on, in the year of this date."""
    return session.rows(
        "SELECT i.intersection_id, ways.approach, v.leg, v.kind, v.volume, v.volume_low, v.volume_high, v.days, "
        "v.peak_hour, v.k_factor, v.d_factor FROM jomap.intersections i, LATERAL ("
        "SELECT DISTINCT approach, leg FROM jomap.legs_of_turns(i.intersection_id, %s) WHERE is_entering) ways, "
        "jomap.leg_volumes v WHERE (v.intersection_id, v.leg, v.year) = (i.intersection_id, ways.leg, %s)",
        [day, day.year],
    )


def dates_with_results(
    session: Session, ids: Sequence[str], first: date | None, last: date | None
) -> tuple[date, date] | None:
    """The first and the last within these, at these signals or else at any."""
    (row,) = session.rows(
        "SELECT min(service_date), max(service_date) FROM jomap.runs "
        "WHERE cycles_estimated > 0 AND (%s OR intersection_id = ANY(%s)) AND service_date BETWEEN %s AND %s",
        [not ids, list(ids), first or date.min, last or date.max],
    )
    return (row["min"], row["max"]) if row["min"] else None
