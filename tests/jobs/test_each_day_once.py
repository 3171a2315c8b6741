"""A night reads its day once, and adds only the last cycles to the day before."""

import pickle

import pandas as pd
import pytest

from jomap.pipeline import day as day_module
from jomap.pipeline.handed_on import unpacked
from jomap.pipeline.prepare import PreparedDay
from jomap.store.sources.feeds import StoredFeeds
from tests.support import assert_same_rows, estimate, execute, load_site, query, run, site, stored

EVE, DAY, MIDNIGHT = "2025-06-10", "2025-06-11", pd.Timestamp("2025-06-11 06:00Z")


def night():
    return site(f"{EVE} 21:00", 6, penetration=0.5)


def until_midnight(made):
    made.cv_points, made.signal_events = (rows[rows.ts < MIDNIGHT] for rows in (made.cv_points, made.signal_events))
    return made


@pytest.fixture
def calls(monkeypatch):
    """The rows that each read of a feed gave, and the date of each whole estimate."""
    seen = {"points": [], "events": [], "estimate_day": []}

    def watch(owner, name, note):
        function = getattr(owner, name)

        def watched(*arguments):
            result = function(*arguments)
            seen[name].append(note(arguments, result))
            return result

        monkeypatch.setattr(owner, name, watched)

    for feed in ("points", "events"):
        watch(StoredFeeds, feed, lambda _, rows: len(rows))
    watch(day_module, "estimate_day", lambda arguments, _: str(arguments[0].day.date))
    return seen


def test_a_days_rows_are_read_once(database, calls):
    made = site(hours=3)
    load_site(database, made)
    run(database, EVE)
    assert len([rows for rows in calls["points"] if rows]) == len([rows for rows in calls["events"] if rows]) == 1
    assert query(database, "TABLE jomap.prepared_days") == []


def test_the_tail_is_added_alone_and_gives_the_rows_of_a_fresh_run(database, new_database, calls):
    load_site(database, until_midnight(night()))
    run(database, EVE)
    before = stored(database)
    load_site(database, night())
    run(database, DAY)
    assert calls["estimate_day"] == [EVE, DAY]
    rows = stored(database)
    assert before.cycle_end.max() < MIDNIGHT < rows[rows.service_date.astype(str) == EVE].cycle_end.max()
    assert_same_rows(rows, estimate(night()))
    fresh = new_database()
    load_site(fresh, night())
    run(fresh, EVE, DAY)
    for view in ("demand_15min", "measures_hourly"):
        pd.testing.assert_frame_equal(stored(database, view), stored(fresh, view))
    totals = "SELECT run_id, cycles, cycles_estimated FROM jomap.runs ORDER BY service_date"
    assert query(database, totals) == query(fresh, totals)


def test_a_tail_that_is_taken_back_leaves_no_rows_behind(database):
    load_site(database, night())
    run(database, EVE)
    for table in ("cv_points", "signal_events"):
        execute(database, f"DELETE FROM jomap.{table} WHERE ts >= %s", [MIDNIGHT])
    run(database, EVE)
    assert_same_rows(stored(database), estimate(until_midnight(night())))


def test_a_prepared_day_that_names_code_is_not_run(tmp_path):
    class MakesAFile:
        def __reduce__(self):
            return open, (str(tmp_path / "made"), "w")

    assert unpacked(pickle.dumps(MakesAFile()), PreparedDay) is None
    assert not (tmp_path / "made").exists()
