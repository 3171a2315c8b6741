"""Source rows that arrive or leave by logical replication."""

from datetime import date

import pytest

from benchmarks.speed.city import new_database as database_on
from jomap.store.server.embedded import embedded_database
from jomap.store.server.schema import migrate
from jomap.store.sources.retention import prune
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


@pytest.mark.parametrize("published", ["TABLE jomap.cv_points, jomap.signal_events", "ALL TABLES"])
def test_published_tables_take_a_new_day_a_live_feed_and_a_prune(database, published):
    execute(database, f"CREATE PUBLICATION feed FOR {published} WITH (publish_via_partition_root)")
    load_site(database, site())
    execute(database, "INSERT INTO jomap.cv_points (trip_id, ts) VALUES ('live', now()), ('stray', '2020-01-01')")
    assert run(database, DAY) == {("1", DAY): "ok"}
    assert run(database, DAY, force=True) == {("1", DAY): "ok"}
    assert query(database, "SELECT trip_id FROM jomap.cv_points_default") == [{"trip_id": "stray"}]
    with database.connect() as session:
        prune(session, date(2025, 7, 1))
    assert query(database, "SELECT trip_id FROM jomap.cv_points") == [{"trip_id": "live"}]


def test_a_publication_without_the_trip_ids_takes_a_new_day_and_a_prune(database):
    execute(database, "CREATE PUBLICATION feed FOR TABLE jomap.cv_points (ts, lat) WITH (publish_via_partition_root)")
    load_site(database, site())
    with database.connect() as session:
        assert prune(session, date(2025, 7, 1))["cv_points"] == len(site().cv_points)


def test_the_schema_is_made_in_a_database_that_publishes_everything(new_database):
    database = new_database(migrated=False)
    execute(database, "CREATE PUBLICATION everything FOR ALL TABLES")
    with database.connect() as session:
        migrate(session)
    load_site(database, site())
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
        # A row that moves from the default partition to its own must stay at the subscriber.
        execute(source, "INSERT INTO jomap.cv_points (trip_id, ts) VALUES ('early', '2025-07-01 12:00Z')")
        execute(source, "SELECT jomap.add_partition('cv_points', '2025-07-01')")
        execute(source, "INSERT INTO jomap.cv_points (trip_id, ts) VALUES ('last', '2025-07-01 13:00Z')")
        count = "SELECT count(*) FROM jomap.cv_points"
        wait_until(lambda: query(replica, count) == query(source, count), "the rows to be replicated")
        assert run(replica, DAY) == {("1", DAY): "ok"}
        assert_same_rows(stored(replica), estimate(made))
