"""The dates for which jomap's own tables hold source rows."""

from collections import Counter
from collections.abc import Iterable
from datetime import date

from jomap.core.service_day import local_date
from jomap.store.server.connection import Session

_QUARTER_HOUR_S = 900
"""Every zone's midnight falls on one."""


def points_by_date(session: Session, zones: Iterable[str]) -> dict[date, int]:
    """A point counts on its date in each of the zones. It reads the whole table."""
    query = "SELECT floor(date_part('epoch', ts) / %s) AS quarter, count(*) AS points FROM jomap.cv_points GROUP BY 1"
    points: Counter[date] = Counter()
    for row in session.rows(query, [_QUARTER_HOUR_S]):
        for day in {local_date(row["quarter"] * _QUARTER_HOUR_S, zone) for zone in zones}:
            points[day] += row["points"]
    return dict(points)


def stored_span_s(session: Session) -> tuple[float, float] | None:
    """The first and the last hour for which either feed has delivered rows that are still there."""
    query = (
        "SELECT min(hour) AS first, max(hour) AS last FROM jomap.source_changes WHERE hour < now() "
        "AND hour >= (SELECT coalesce(max(dropped_before), '-infinity') FROM jomap.prunings)"
    )
    (row,) = session.rows(query)
    return (row["first"].timestamp(), row["last"].timestamp()) if row["first"] else None
