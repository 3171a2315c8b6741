"""jomap through PgBouncer in transaction mode."""

from concurrent.futures import ThreadPoolExecutor

import psycopg2
import pytest

from jomap import Settings
from jomap.store.server.schema import migrate
from jomap.store.sources.retention import prune
from tests.support import assert_same_rows, estimate, execute, load_site, query, run, site, stored
from tests.system.pgbouncer import pooled

pytestmark = pytest.mark.system

DAY = "2025-06-10"
LEFT_BEHIND = """
    SELECT name FROM pg_settings WHERE source = 'session' AND name NOT IN ('application_name', 'client_encoding')
    UNION ALL SELECT locktype FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
    UNION ALL SELECT relname FROM pg_class WHERE relnamespace = pg_my_temp_schema()
"""


def as_another_application(database, *statements):
    connection = psycopg2.connect(database.url_with_password)
    with connection, connection.cursor() as cursor:
        cursor.execute("; ".join(statements))
        rows = cursor.fetchall()
    connection.close()
    return rows


def test_everything_works_at_once_and_leaves_nothing_on_a_connection(new_database, processes):
    with pooled(new_database(migrated=False), processes, pool_size=3) as database, ThreadPoolExecutor(4) as threads:
        with database.connect() as session:
            migrate(session)
        counts = list(threads.map(lambda _: load_site(database, site()), range(4)))
        assert sum(one["cv_points"][1] for one in counts) == len(site().cv_points)
        assert list(threads.map(lambda _: run(database, DAY, force=True), range(4))) == [{("1", DAY): "ok"}] * 4
        assert_same_rows(stored(database), estimate(site()))
        with database.connect() as session:
            prune(session, stored(database).service_date[0])
        assert [as_another_application(database, LEFT_BEHIND) for _ in range(3)] == [[]] * 3


def test_the_agencys_pooled_connection_can_still_insert(database, new_database, processes):
    agency = new_database()
    for one in (agency, database):
        load_site(one, site())
    execute(agency, "CREATE TABLE work_orders (id int)")
    settings = Settings(sources={"signal_events": {"schema": "jomap", "table": "signal_events", "conn_id": "agency"}})
    with pooled(agency, processes, pool_size=1) as database.linked["agency"]:
        assert run(database, DAY, settings=settings) == {("1", DAY): "ok"}
        assert (
            as_another_application(database.linked["agency"], "INSERT INTO work_orders VALUES (1)", LEFT_BEHIND) == []
        )
    assert query(agency, "TABLE work_orders") == [{"id": 1}]
