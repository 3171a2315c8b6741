from datetime import date

import pandas as pd
import pytest

from benchmarks.scenarios.synthetic import combine
from jomap import JomapError, Settings
from jomap.files.columns import FEED_TABLES
from jomap.jobs.intersection import IntersectionJob
from jomap.reporting.network import grade
from jomap.store.server.partitions import add_partitions, partitions_before
from jomap.store.sources.retention import prune, prune_cycles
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


@pytest.mark.system
def test_years_of_partitions_are_pruned_within_the_server_s_default_locks(database):
    days = pd.date_range("2021-01-01", "2025-06-09").date
    load_site(database, site())
    with database.connect() as session:
        for table in FEED_TABLES:
            add_partitions(session, table, days)
        for day in ("2020-06-01", "2021-01-01", "2023-03-03", "2025-06-09", "2025-06-09 23:59Z"):
            session.execute("INSERT INTO jomap.cv_points (trip_id, ts, lat, lon) VALUES ('a', %s, 40, -105)", [day])
        for dry_run in (True, False):
            assert prune(session, date(2025, 6, 10), dry_run) == {"cv_points": 5, "signal_events": 0}
        assert [partitions_before(session, table, "20250610") for table in FEED_TABLES] == [[], []]
        assert session.value("SELECT count(*) FROM jomap.cv_points") == len(site().cv_points)


def test_a_prune_between_a_run_s_two_stages_leaves_no_day_that_looks_whole(database, monkeypatch):
    made, start_job = site("2025-06-10 00:00", 72, penetration=0.02), IntersectionJob.__init__

    def prune_first(*arguments):
        with database.connect() as session:
            prune(session, date(2025, 6, 12))
        start_job(*arguments)

    load_site(database, made)
    monkeypatch.setattr(IntersectionJob, "__init__", prune_first)
    assert list(run(database, "2025-06-10", "2025-06-12").values()) == ["no_data", "ok", "ok"]
    # The prune cuts the second day at 18:00 local time.
    days = query(database, "SELECT * FROM jomap.data_quality WHERE service_date >= '2025-06-11' ORDER BY service_date")
    assert [grade(day) for day in days][:2] == ["partial", "complete"]
    estimated = stored(database).dropna(subset="demand_smoothed")
    assert estimated.cycle_start.min() >= pd.Timestamp("2025-06-11 23:55Z")
