from datetime import date

import pandas as pd
import pytest

from benchmarks.scenarios.synthetic import combine
from jomap import JomapError, Settings
from jomap.store.retention import prune, prune_cycles
from tests.support import as_role, assert_same_rows, estimate, execute, load_site, query, run, site, stored


def test_each_role_can_do_its_own_job_and_no_more(database):
    loader, pipeline, reader = (as_role(database, role) for role in ("loader", "pipeline", "reader"))
    load_site(loader, site())
    assert run(pipeline, "2025-06-10") == {("1", "2025-06-10"): "ok"}
    assert_same_rows(stored(reader), estimate(site()))
    for user, statement in [
        (reader, "TABLE jomap.cv_points"),
        (reader, "TABLE jomap.cv_points_20250610"),
        (reader, "DELETE FROM jomap.cycle_demand"),
        (pipeline, "DELETE FROM jomap.cv_points"),
        (loader, "DELETE FROM jomap.cycle_demand"),
    ]:
        with pytest.raises(JomapError, match="permission denied"):
            execute(user, statement)


def test_no_trip_id_reaches_any_other_table(database):
    load_site(database, site())
    run(database, "2025-06-10")
    others = query(
        database, "SELECT tablename FROM pg_tables WHERE schemaname = 'jomap' AND tablename !~ '^(cv_points|signal)'"
    )
    dump = str([query(database, f"SELECT t::text FROM jomap.{row['tablename']} t") for row in others])
    assert len(dump) > 10_000 and not any(trip in dump for trip in site().cv_points.trip_id.unique())


@pytest.mark.parametrize("by_hand", [False, True])
def test_dropped_source_rows_leave_results_and_history_as_they_were(database, by_hand):
    made = site("2025-06-10 00:00", 96, penetration=0.02)
    load_site(database, made)
    run(database, "2025-06-10", "2025-06-12")
    before = stored(database)
    with database.connect() as session:
        assert (
            prune(session, date(2025, 6, 12), dry_run=True)["cv_points"]
            == (made.cv_points.ts < "2025-06-12 00:00Z").sum()
        )
        if by_hand:
            session.execute("DELETE FROM jomap.cv_points WHERE ts < '2025-06-12'")
        else:
            prune(session, date(2025, 6, 12))
    assert query(database, "SELECT min(ts)::date AS day FROM jomap.cv_points") == [{"day": date(2025, 6, 12)}]
    assert list(run(database, "2025-06-10", "2025-06-12", force=True).values()) == ["kept", "kept", "ok"]
    assert_same_rows(stored(database), before)
    run(database, "2025-06-13")
    assert_same_rows(stored(database), estimate(made))
    assert run(database, "2025-06-10", settings=Settings(method={"corridor_m": 20})) == {("1", "2025-06-10"): "kept"}


def test_dropped_cycles_leave_their_quarter_hours(database):
    days = ["2025-05-31", "2025-06-01", "2025-06-02"]
    load_site(database, combine(site(f"{day} 07:00", 1) for day in days))
    run(database, days[0], days[-1])
    views = {name: stored(database, name) for name in ("demand_15min", "turn_demand_15min", "measures_daily")}
    cycles = stored(database)
    with database.connect() as session:
        assert prune_cycles(session, date(2025, 6, 2)) == (cycles.service_date < date(2025, 6, 2)).sum()
    assert set(stored(database).service_date) == {date(2025, 6, 2)}
    assert set(run(database, days[0], days[-1]).values()) == {"current"}
    assert all(stored(database, name).equals(rows) for name, rows in views.items())
    run(database, days[0], days[-1], force=True)
    assert_same_rows(stored(database), cycles)
    for name, rows in views.items():
        pd.testing.assert_frame_equal(stored(database, name), rows)
