"""Source rows that arrive by logical replication."""

import pytest

from benchmarks.speed.city import new_database as database_on
from jomap.store.embedded import embedded_database
from tests.support import assert_same_rows, estimate, execute, load_site, query, run, site, stored, wait_until

DAY, LATE = "2025-06-10", "ts >= '2025-06-10 14:00Z'"


def test_rows_written_as_a_replica_make_their_day_stale(database):
    load_site(database, site())
    execute(database, f"CREATE TABLE late AS SELECT * FROM jomap.cv_points WHERE {LATE}")
    run(database, DAY)
    for change in (
        f"DELETE FROM jomap.cv_points WHERE {LATE}",
        "INSERT INTO jomap.cv_points_20250610 SELECT * FROM late",
        "UPDATE jomap.signal_events SET ts = ts - interval '0.1 s'",
    ):
        noted = query(database, "SELECT count(*) FROM jomap.source_changes")[0]["count"]
        execute(database, f"SET LOCAL session_replication_role = replica; {change}")
        assert query(database, "SELECT count(*) FROM jomap.source_changes")[0]["count"] < noted + 100
        assert run(database, DAY) == {("1", DAY): "ok"}


@pytest.mark.system
def test_a_real_subscription_delivers_the_second_half_of_a_day(tmp_path):
    made, half = site(), site()
    half.cv_points = half.cv_points[half.cv_points.ts < "2025-06-10 14:00Z"]
    with embedded_database(tmp_path, "wal_level=logical", "fsync=off") as server:
        source, replica = database_on(server, "source"), database_on(server, "replica")
        for database in (source, replica):
            load_site(database, half)
        execute(source, "CREATE PUBLICATION feed FOR TABLE jomap.cv_points WITH (publish_via_partition_root)")
        with source.connect() as session:
            session.execute_alone("SELECT pg_create_logical_replication_slot('feed', 'pgoutput')")
        subscribe = "CREATE SUBSCRIPTION feed CONNECTION %s PUBLICATION feed WITH (create_slot = off, copy_data = off)"
        execute(replica, subscribe, [source.url_with_password])
        run(replica, DAY)
        load_site(source, made)
        count = "SELECT count(*) FROM jomap.cv_points"
        wait_until(lambda: query(replica, count) == query(source, count), "the rows to be replicated")
        assert run(replica, DAY) == {("1", DAY): "ok"}
        assert_same_rows(stored(replica), estimate(made))
