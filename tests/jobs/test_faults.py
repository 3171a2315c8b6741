"""Kills, dropped connections, races and broken configuration."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import date

import numpy as np
import psutil
import pytest

from benchmarks.scenarios.synthetic import combine
from jomap.cli.processes import is_alive
from jomap.jobs import parallel
from jomap.jobs.batch import in_batches
from jomap.jobs.request import Request
from jomap.settings import Settings
from jomap.store.results.days import RESULT_TABLES
from jomap.store.server.connection import DatabaseUnavailable, Session
from jomap.store.server.embedded import embedded_database
from jomap.store.server.schema import migrate
from tests.support import (
    PATIENCE_S,
    assert_same_rows,
    estimate,
    execute,
    load_site,
    query,
    run,
    site,
    stored,
    wait_until,
)

DAY = "2025-06-10"
PARTIAL_DAYS = """
    SELECT * FROM (SELECT intersection_id, service_date, run_id, count(*) FROM jomap.cycle_demand GROUP BY 1, 2, 3) c
    FULL JOIN (SELECT intersection_id, service_date, run_id, cycles FROM jomap.runs) r
        USING (intersection_id, service_date, run_id)
    FULL JOIN (SELECT DISTINCT intersection_id, service_date, run_id, true AS priors FROM jomap.alpha_priors) p
        USING (intersection_id, service_date, run_id)
    WHERE count IS DISTINCT FROM cycles OR priors IS NULL
"""
# Counts the statements that write, and holds a run just after the one numbered 0 while a test has the lock.
GATE = """
    CREATE SEQUENCE public.writes MINVALUE -10000 START 1;
    CREATE FUNCTION public.gate() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        IF nextval('public.writes') = 0 THEN PERFORM pg_advisory_xact_lock(1); END IF;
        RETURN NULL;
    END $$;
""" + "".join(
    f"CREATE TRIGGER gate AFTER INSERT OR DELETE ON jomap.{table} EXECUTE FUNCTION public.gate();"
    for table in (*RESULT_TABLES, "runs", "day_summaries")
)
HELD_UP = "SELECT count(*) FROM pg_locks WHERE NOT granted"
OTHER_CONNECTIONS = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'jomap' AND pid <> pg_backend_pid()"


@pytest.mark.system
def test_a_connection_that_drops_before_any_statement_leaves_one_whole_day(database, monkeypatch):
    load_site(database, site())
    run(database, DAY)
    old = stored(database)
    execute(database, "UPDATE jomap.intersections SET jam_spacing_m = 8")
    cursor, left = Session._cursor, [-1]

    def dropping(session):
        left[0] -= 1
        if left[0] == 0:
            execute(
                database,
                "SELECT pg_terminate_backend(%s, %s)",
                [session._connection.get_backend_pid(), 1000 * PATIENCE_S],
            )
        return cursor(session)

    monkeypatch.setattr(Session, "_cursor", dropping)
    for statement in range(1, 500):
        left[0] = statement
        try:
            run(database, DAY)
        except DatabaseUnavailable:
            assert not query(database, PARTIAL_DAYS)
            if stored(database, "runs").run_id[0] == old.run_id[0]:
                assert_same_rows(stored(database), old)
                continue
        break
    else:
        pytest.fail("the day was never replaced")
    left[0] = -1
    made = site()
    made.intersections["jam_spacing_m"] = 8
    assert statement > 20
    assert_same_rows(stored(database), estimate(made))


@pytest.mark.system
def test_twenty_kills_never_show_a_partial_day(tmp_path, cli, monkeypatch):
    home, arguments = tmp_path / "home", ["run", "--from", DAY, "--to", "2025-06-11"]
    monkeypatch.setenv("JOMAP_HOME", str(home))
    made = combine(site(f"2025-06-{day} 07:00", hours=1, seed=day) for day in (10, 11))
    with embedded_database(home, "fsync=off") as database, database.connect() as session:
        migrate(session)
        load_site(database, made)
        run(database, DAY, "2025-06-11")
        session.execute(GATE + "UPDATE jomap.intersections SET jam_spacing_m = 8")
        run(database, DAY, "2025-06-11")
        writes = session.value("SELECT last_value FROM public.writes")
    assert writes >= 20

    # The kills are spread over all the writes of a run. In each five the last is a power cut: the server dies too.
    for five in np.linspace(1, writes, 20).round().astype(int).reshape(4, 5).tolist():
        with embedded_database(home, "fsync=off") as database, database.connect() as session:
            for write in five:
                assert_two_whole_days(session)
                # Both days are stale again, so that each run has all of its writes to make.
                session.execute("UPDATE jomap.intersections SET jam_spacing_m = 8 + %s / 100.0", [write])
                session.execute("SELECT pg_advisory_lock(1), setval('public.writes', %s)", [-write])
                kill_at_the_gate(session, arguments)
                if write == five[-1]:
                    kill_server(home)
                else:
                    session.execute("SELECT pg_advisory_unlock(1)")
                    wait_until(lambda: not session.value(OTHER_CONNECTIONS), "the server to notice the kill")

    with embedded_database(home, "fsync=off") as database, database.connect() as session:
        assert_two_whole_days(session)
        session.execute("UPDATE jomap.intersections SET jam_spacing_m = %s", made.intersections.jam_spacing_m.tolist())
        cli(*arguments)
        assert_same_rows(stored(database), estimate(made))


def assert_two_whole_days(session):
    assert session.value("SELECT count(*) FROM jomap.runs") == 2
    assert not session.rows(PARTIAL_DAYS)


def kill_at_the_gate(session, arguments):
    process = subprocess.Popen([sys.executable, "-m", "jomap", *arguments], stdout=subprocess.DEVNULL)
    try:
        wait_until(lambda: session.value(HELD_UP) or process.poll() is not None, "the run to reach the gate")
    finally:
        process.kill()
        status = process.wait(PATIENCE_S)
    assert status == -signal.SIGKILL, "the run ended before it reached the gate"


def kill_server(home):
    server = psutil.Process(int((home / "postgres/data/postmaster.pid").read_text().split()[0]))
    processes = [server, *server.children()]
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    wait_until(lambda: not any(map(is_alive, processes)), "the server to die")


def test_two_runs_of_one_day_and_two_inits_at_once(new_database):
    database = new_database(migrated=False)

    def init(_):
        with database.connect() as session:
            return bool(migrate(session))

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(init, range(4))) == [False, False, False, True]
        assert sum(
            counts["cv_points"][1] for counts in pool.map(lambda _: load_site(database, site()), range(2))
        ) == len(site().cv_points)
        assert all(
            outcomes == {("1", DAY): "ok"} for outcomes in pool.map(lambda _: run(database, DAY, force=True), range(4))
        )
    assert_same_rows(stored(database), estimate(site()))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("UPDATE jomap.movements SET approach_wkt = 'LINE'", "not a WKT line"),
        ("UPDATE jomap.intersections SET timezone = 'Nowhere'", "unknown time zone"),
        ("UPDATE jomap.movements SET phase = phase + 20", "the log has"),
        ("DELETE FROM jomap.movements", "no rows in movements"),
    ],
)
def test_one_broken_intersection_does_not_stop_the_others(database, fault, cause):
    load_site(database, combine([site(), site(intersection_id="2", lat=40.1, seed=1)]))
    execute(database, f"{fault} WHERE intersection_id = '1'")
    assert run(database, DAY) == {("1", DAY): "failed", ("2", DAY): "ok"}
    assert cause in stored(database, "runs").reason[0]


def test_3000_intersections_stay_under_the_mapping_cap():
    ids = [str(number) for number in range(3000)]
    batches = in_batches(ids, batch_size=1, most_batches=1024)
    assert len(batches) <= 1024 and [one for batch in batches for one in batch] == ids


@contextmanager
def workers_held(session):
    """Each worker stops at its first summary, and keeps its connection."""
    with session.transaction():
        session.execute("LOCK TABLE jomap.day_summaries")
        yield


@pytest.mark.system
def test_a_30_day_backfill_holds_one_connection_for_each_intersection_at_most(database, cli):
    made = combine(
        site(f"2025-06-{day} 07:00", 1, intersection_id=str(n), lat=40 + n / 10) for n in range(3) for day in (10, 11)
    )
    load_site(database, made)
    arguments = ("run", "--from", "2025-06-01", "--to", "2025-06-30", "--jobs", 30, "--db", database.url_with_password)
    with ThreadPoolExecutor(1) as pool, database.connect() as session, workers_held(session):
        running = pool.submit(cli, *arguments)
        wait_until(lambda: session.value(HELD_UP) >= 3 or running.done(), "the workers to connect")
        assert session.value(OTHER_CONNECTIONS + " AND datname = current_database()") == 3
    assert "84 no_data, 6 ok" in running.result(PATIENCE_S).stdout
    assert_same_rows(stored(database), estimate(made))


@pytest.mark.system
def test_30_jobs_take_turns_on_a_server_with_20_connections(tmp_path, monkeypatch):
    # Threads connect as processes do, and 30 processes would need gigabytes.
    monkeypatch.setattr(parallel, "ProcessPoolExecutor", lambda workers, *_: ThreadPoolExecutor(workers))
    ids, day = [str(number) for number in range(30)], date.fromisoformat(DAY)
    made = combine(site(hours=0.25, intersection_id=one, lat=40 + int(one) / 10) for one in ids)
    settings, log = Settings(method={"history_days": 0}), tmp_path / "postgres/data/server.log"
    with embedded_database(tmp_path, "max_connections=20", "fsync=off", "lc_messages=C") as database:
        with database.connect() as session:
            migrate(session)
        load_site(database, made)
        with ThreadPoolExecutor(1) as pool, database.connect() as session, workers_held(session):
            running = pool.submit(list, parallel.run_all(database, ids, Request(day, day), settings, jobs=30))
            wait_until(lambda: session.value(HELD_UP) == 19 or running.done(), "the server to fill")
            wait_until(lambda: "too many clients" in log.read_text() or running.done(), "a worker to be refused")
        assert {one.intersection_id: one.outcome for one in running.result(PATIENCE_S)} == dict.fromkeys(ids, "ok")
        assert "too many clients" in log.read_text()
        assert_same_rows(stored(database), estimate(made, settings))
