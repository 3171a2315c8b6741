from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from jomap import JomapError
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions
from jomap.store.server.connection import Database
from jomap.store.server.schema import migrate, require_current
from jomap.store.sources.loading import load
from jomap.store.sources.wanted import Wanted
from tests.support import assert_same_rows, estimate, execute, load_site, query, run, site, stored


def test_load_run_export_gives_the_rows_of_estimate_and_twice_changes_nothing(database):
    made = site()
    assert load_site(database, made)["cv_points"] == (len(made.cv_points),) * 2
    assert run(database, "2025-06-10") == {("1", "2025-06-10"): "ok"}
    runs = stored(database, "runs")
    assert load_site(database, made)["cv_points"][1] == 0
    assert run(database, "2025-06-10") == {("1", "2025-06-10"): "current"}
    assert_same_rows(stored(database), estimate(made))
    assert stored(database, "runs").equals(runs)


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("intersections", {"timezone": "Mars/Olympus"}, r"intersections.csv, row 2: timezone 'Mars/Olympus': unknown"),
        ("movements", {"approach_wkt": "LINESTRING (1"}, r"movements.csv, row 2: approach_wkt .*not a WKT line"),
        ("movements", {"turns": "T"}, r"movements.csv, row \d: movements .* share a turn"),
        ("movements", {"intersection_id": "9"}, r"movements.csv, row 2: intersection 9 is not in intersections"),
        ("cv_points", {"lat": "north"}, r"cv_points.parquet, row 1: lat or lon is not a number"),
    ],
)
def test_bad_input_names_file_row_and_cause_and_stores_nothing(database, table, change, message):
    made = site()
    setattr(made, table, getattr(made, table).assign(**change))
    with pytest.raises(JomapError, match=message):
        load_site(database, made)
    assert not query(database, "SELECT 1 FROM jomap.intersections UNION ALL SELECT 1 FROM jomap.signal_events")


def test_rows_land_in_daily_partitions_and_stray_ones_are_moved_there(database):
    execute(database, "INSERT INTO jomap.cv_points VALUES ('early', '2025-06-10 01:00Z', 40, -105)")
    load_site(database, site())
    homes = query(
        database, "SELECT DISTINCT relname AS home FROM jomap.cv_points p JOIN pg_class c ON c.oid = p.tableoid"
    )
    assert homes == [{"home": "cv_points_20250610"}]


def test_dropped_rows_are_counted_in_runs(database):
    load_site(database, site())
    execute(database, "INSERT INTO jomap.cv_points SELECT * FROM jomap.cv_points")
    run(database, "2025-06-10")
    (row,) = stored(database, "runs").itertuples()
    assert row.points_in == 2 * row.points_dropped > 0 and row.events_dropped == 0


def test_a_schema_that_is_missing_or_newer_is_named(new_database):
    with new_database(migrated=False).connect() as session:
        with pytest.raises(JomapError, match="jomap init"):
            require_current(session)
        assert migrate(session) and not migrate(session)
        session.execute("INSERT INTO jomap.schema_migrations VALUES ('migrations/999_future.sql', '')")
        with pytest.raises(JomapError, match="newer jomap"):
            migrate(session)


def test_no_message_holds_the_password(database):
    wrong = database.url.set(password="hunter2secret")
    for url in (wrong, f"postgresql://me:x@hunter2secret@127.0.0.1:{wrong.port}/db", "hunter2secret"):
        with pytest.raises(JomapError) as caught, Database(url).connect():
            pass
        assert "hunter2secret" not in str(caught.value)


def test_loads_of_the_same_rows_at_once_store_each_once(database):
    made = site()
    with ThreadPoolExecutor(3) as pool:
        counts = list(pool.map(lambda _: load_site(database, made), range(3)))
    for table in ("cv_points", "signal_events"):
        (held,) = query(database, f"SELECT count(*) FROM jomap.{table}")
        assert held["count"] == sum(one[table][1] for one in counts) == len(getattr(made, table))


def test_leaving_out_what_nothing_reads_changes_no_result(database, tmp_path):
    made = site(detector_events=True)
    far = made.cv_points.assign(lat=made.cv_points.lat + 1, trip_id=made.cv_points.trip_id.astype(str) + "far")
    made.cv_points, report = pd.concat([made.cv_points, far]), ReadReport()
    with database.connect() as session:
        counts = load(session, [made.write(tmp_path)], FileOptions(), report, wanted=Wanted(True, True))
    assert counts["cv_points"][1] <= len(far) and sum("left out" in one for one in report.notices) == 2
    assert counts["signal_events"][1] == (made.signal_events.event_code < 81).sum()
    run(database, "2025-06-10")
    assert_same_rows(stored(database), estimate(made))
