"""The verdict on a night, from rows of `runs` that are written by hand."""

from datetime import UTC, date, datetime, timedelta

import pytest

from jomap.jobs.health import verdict_on
from jomap.jobs.request import Request
from jomap.settings import HealthSettings
from tests.support import execute

NIGHT = date(2025, 6, 30)
_NIGHTS = """
    INSERT INTO jomap.intersections (intersection_id, timezone) SELECT n, 'UTC' FROM generate_series(0, 9) n;
    INSERT INTO jomap.movements (intersection_id, approach, turns, lanes, approach_wkt)
    SELECT n, 'NB', 'T', 1, '' FROM generate_series(0, 9) n;
    INSERT INTO jomap.runs (intersection_id, service_date, outcome, cycles_estimated, coverage_smoothed, settings,
        version, triggered_by, duration_s)
    SELECT n, %s::date - back, 'ok', 500, 1, '{}', '', '', 0 FROM generate_series(0, 9) n, generate_series(0, 29) back
"""
DEAD = "UPDATE jomap.runs SET outcome = 'no_data', cycles_estimated = 0, coverage_smoothed = 0 WHERE "
TONIGHT = f"service_date = '{NIGHT}'"


@pytest.mark.parametrize(
    ("change", "usual", "missing", "fails"),
    [
        (f"{DEAD} {TONIGHT} AND intersection_id = '3'", 10, 1, False),
        (f"{DEAD} {TONIGHT} AND intersection_id < '3'", 10, 3, True),
        (f"{DEAD} service_date > '2025-06-05'", 10, 10, True),
        (f"{DEAD} service_date > '2025-06-05' AND intersection_id < '6'", 4, 0, False),
        (f"UPDATE jomap.runs SET coverage_smoothed = 0.1 WHERE {TONIGHT}", 10, 10, True),
        (f"DELETE FROM jomap.runs WHERE NOT {TONIGHT}; {DEAD} true", 0, 0, False),
        (f"{DEAD} {TONIGHT} AND intersection_id < '5'; "
         "UPDATE jomap.movements SET valid_to = '2025-06-29' WHERE intersection_id < '5'", 5, 0, False),
    ],
    ids=["one dead", "three dead", "long outage", "long dead", "an hour of data", "first run", "retired"],
)  # fmt: skip
def test_a_night_fails_when_too_few_of_the_usual_signals_have_a_result(database, change, usual, missing, fails):
    execute(database, _NIGHTS, [NIGHT])
    execute(database, change)
    with database.connect() as session:
        verdict = verdict_on(session, Request(NIGHT, NIGHT), HealthSettings())
        assert (verdict.usual, len(verdict.missing), verdict.is_failure) == (usual, missing, fails)
        assert not verdict_on(session, Request(NIGHT, NIGHT), HealthSettings(least_share_with_results=0)).is_failure


def test_status_gives_the_verdict_and_notices_that_no_run_came(database, cli):
    yesterday, db = datetime.now(UTC).date() - timedelta(days=1), ("--db", database.url_with_password)
    execute(database, _NIGHTS, [yesterday + timedelta(days=1)])
    assert "10 of the 10 signals" in cli("status", *db).stdout
    execute(database, DEAD + "service_date >= %s", [yesterday])
    assert "below the least share of 80%" in cli("status", *db, status=1).stdout
    execute(database, "DELETE FROM jomap.runs WHERE service_date > %s", [yesterday - timedelta(days=3)])
    assert "No run has come" in cli("status", *db, status=1).stdout
