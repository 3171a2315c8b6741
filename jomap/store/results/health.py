"""Which signals usually have data, and which of them got a result on a date."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from jomap.store.server.connection import Session

_USUAL_DAYS = 14
"""Assumed: two weeks hold each weekday twice, and a signal that is dead for over one is no longer news."""
_LEAST_OF_USUAL_COVERAGE = 0.5
"""Assumed: with less, a feed was out for most of the day."""
# The weeks end with the last date that gave any result, so that a long outage of all feeds never becomes usual.
_SIGNALS = """
    WITH asked AS (
        SELECT id, day,
            (SELECT max(service_date) FROM jomap.runs WHERE service_date < day AND outcome = 'ok') AS last_good
        FROM unnest(%(ids)s::text[], %(days)s::date[]) given (id, day)
    )
    SELECT id, day, coalesce(tonight.outcome, 'not_run') AS outcome,
        coalesce(tonight.provisional, false) AS provisional,
        coalesce(usual.is_usual, false) AS is_usual,
        coalesce(tonight.outcome = 'ok' AND NOT tonight.provisional
            AND tonight.coverage_smoothed >= %(least)s * coalesce(usual.coverage, 0), false) AS has_result
    FROM asked
    LEFT JOIN jomap.runs tonight ON tonight.intersection_id = id AND tonight.service_date = day,
    LATERAL (
        SELECT 2 * count(*) FILTER (WHERE r.cycles_estimated > 0) >= nullif(count(*), 0) AS is_usual,
            percentile_cont(0.5) WITHIN GROUP (ORDER BY r.coverage_smoothed)
                FILTER (WHERE r.cycles_estimated > 0) AS coverage
        FROM jomap.runs r
        WHERE r.intersection_id = id AND r.service_date > last_good - %(span)s AND r.service_date <= last_good
            AND r.service_date >= (
                SELECT min(service_date) FROM jomap.runs WHERE intersection_id = id AND cycles_estimated > 0)
    ) usual
    WHERE EXISTS (SELECT FROM jomap.movements WHERE intersection_id = id AND coalesce(valid_to >= day, true))
    ORDER BY id
"""


def signals_by_result(session: Session, days: Mapping[str, date]) -> list[dict[str, Any]]:
    """`days` gives each signal's date. Those that are retired by then, or have no movements, are left out."""
    values = {"ids": list(days), "days": list(days.values()), "span": _USUAL_DAYS, "least": _LEAST_OF_USUAL_COVERAGE}
    return session.rows(_SIGNALS, values)
