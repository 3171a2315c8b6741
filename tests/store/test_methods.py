"""Which method made a number, in databases that were upgraded."""

from datetime import date

import pytest

from jomap.pipeline.fingerprints import METHOD_VERSION
from jomap.reporting.comparison.before_after import BeforeAfter
from jomap.reporting.comparison.periods import Periods
from tests.store.test_released_formats import LAST_DAY, restored, upgraded
from tests.support import execute, load_site, query, run, site, stored


@pytest.mark.parametrize(("release", "method"), [("c31c897", 1), ("540d010", 4)])
def test_old_days_keep_their_method_until_they_are_redone(new_database, cli, release, method):
    def labels():
        (row,) = query(
            database, "SELECT method_version, version, settings FROM jomap.runs WHERE service_date = %s", [LAST_DAY]
        )
        return row

    database = restored(new_database, release)
    said = cli("init", "--db", database.url_with_password).stdout
    assert "are stale" in said and f"--to {LAST_DAY}`" in said
    for view in ("data_quality", "demand_daily", "measures_daily", "signal_demand_daily", "turn_demand_15min"):
        assert set(stored(database, view).method_version) == {method}
    before = labels()
    execute(database, "UPDATE jomap.movements SET lanes = -lanes")
    assert run(database, str(LAST_DAY))["1", str(LAST_DAY)] == "failed" and labels() == before
    execute(database, "UPDATE jomap.movements SET lanes = -lanes")
    run(database, str(LAST_DAY))
    assert labels()["method_version"] == METHOD_VERSION


def test_days_of_the_first_method_are_marked_in_the_turns_and_in_a_comparison(new_database):
    database = upgraded(new_database)
    turns = stored(database, "turn_demand_15min")
    assert turns.turns_unknown.all() and turns.suspect[turns.demand.notna()].all()
    execute(database, "UPDATE jomap.runs SET method_version = 5 WHERE service_date = %s", [LAST_DAY])
    with database.connect() as session:
        comparison = BeforeAfter.read(session, ["1"], Periods((date(2025, 6, 11),) * 2, (LAST_DAY,) * 2))
    assert "different methods" in comparison.verdict() and "few CVs" not in comparison.verdict()


def test_the_last_cycle_of_an_old_day_does_not_blank_the_next_days_intervals(database):
    load_site(database, site("2025-06-10 23:00"))
    run(database, "2025-06-10", "2025-06-11")
    errors = "error_cycle_sd = NULL, error_hour_sd = NULL, error_day_sd = NULL"
    execute(database, f"UPDATE jomap.cycle_demand SET {errors} WHERE service_date = '2025-06-10'")
    for view in ("demand_daily", "signal_demand_daily"):
        has_interval = (
            stored(database, view).groupby("service_date").demand_smoothed_low.agg(lambda low: low.notna().mean())
        )
        assert has_interval.tolist() == [0, 1]
