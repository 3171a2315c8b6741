"""Renaming, removing and retiring a signal, and the dates on which it counts as missed."""

from datetime import date

import pytest

from benchmarks.scenarios.synthetic import combine
from jomap.errors import JomapError
from jomap.reporting import pages
from jomap.store.results.tables import EXPORTS
from jomap.store.signals import SIGNAL_TABLES, remove_signal, rename_signal
from jomap.store.sources.retention import prune_cycles
from tests.support import execute, load_site, query, run, site, stored

DAY, NEW = "2025-06-10", "O'Neil; --"


@pytest.fixture
def two(database):
    load_site(database, combine([site(), site(intersection_id="2", lat=41, seed=1)]))
    run(database, DAY)
    return database


def test_every_table_that_names_a_signal_is_known(database):
    named = "SELECT relname FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attname = 'intersection_id' "
    named += "WHERE relnamespace = 'jomap'::regnamespace AND relkind IN ('r', 'p') AND NOT relispartition"
    assert {row["relname"] for row in query(database, named)} == set(SIGNAL_TABLES)


@pytest.mark.parametrize("has_cycles", [True, False])
def test_a_renamed_signal_keeps_its_results_and_its_log(two, has_cycles):
    def quarter_hours(name):
        return stored(two, "demand_15min").query("intersection_id == @name").demand_smoothed.tolist()

    before = quarter_hours("1")
    with two.connect() as session:
        prune_cycles(session, date(2025, 1 if has_cycles else 7, 1))
        counted = rename_signal(session, "1", NEW, dry_run=True)
        assert quarter_hours("1") == before and rename_signal(session, "1", NEW) == counted
    assert quarter_hours(NEW) == pytest.approx(before, nan_ok=True) and not quarter_hours("1")
    assert run(two, DAY, force=True) == {(NEW, DAY): "ok", ("2", DAY): "ok"}
    assert quarter_hours(NEW) == pytest.approx(before, nan_ok=True)


def test_a_removed_signal_leaves_no_result_and_a_taken_id_is_refused(two, cli):
    with two.connect() as session:
        for old, new, cause in (("1", "2", "in use already"), ("3", "4", "not in the database"), ("1", "", "new id")):
            with pytest.raises(JomapError, match=cause):
                rename_signal(session, old, new)
        assert "runs: would delete 1 rows" in cli("remove", "1", "--dry-run", "--db", two.url_with_password).stdout
        assert remove_signal(session, "1")["runs"] == 1
    assert {one for name in EXPORTS for one in stored(two, name).intersection_id} == {"2"}


def test_a_retired_signal_gets_no_more_rows(two):
    execute(two, f"UPDATE jomap.movements SET valid_to = '{DAY}' WHERE intersection_id = '1'")
    assert run(two, "2025-06-11") == {("1", "2025-06-11"): "retired", ("2", "2025-06-11"): "no_data"}
    assert stored(two, "data_quality").intersection_id.tolist() == ["1", "2", "2"]


def test_dates_with_no_data_are_not_missed_and_the_page_opens_on_results(two):
    for day in ("2025-01-01", "2025-09-01"):
        run(two, day)
    assert "not_run" not in set(stored(two, "data_quality").outcome)
    with two.connect() as session:
        page = pages.city_page(session, None, "", 1)
    assert f"<title>jomap, {DAY}" in page and "Dates missed" not in page and "gave no results" in page
    load_site(two, site("2025-07-01 07:00"))
    assert set(stored(two, "data_quality").query("outcome == 'not_run'").service_date) == {date(2025, 7, 1)}
