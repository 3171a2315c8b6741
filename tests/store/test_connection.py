"""Timeouts, interruptions, and addresses that are wrong."""

import signal
import subprocess
import sys

import pytest

from jomap import JomapError
from jomap.store.server.connection import Database, DatabaseUnavailable
from jomap.store.server.embedded import free_port
from tests.support import PATIENCE_S, load_site, query, run, site, stored, wait_until

SECRET = "hunter2secret"
HELD_UP = "SELECT count(*) FROM pg_locks WHERE NOT granted AND relation = 'jomap.intersections'::regclass"


def test_a_statement_timeout_is_left_to_be_retried_and_stores_no_failure(database):
    load_site(database, site())
    impatient = Database(database.url.update_query_dict({"options": "-c statement_timeout=1000"}))
    with database.connect() as session, session.transaction():
        session.execute("LOCK TABLE jomap.cycle_demand")
        with pytest.raises(DatabaseUnavailable, match="statement timeout"):
            run(impatient, "2025-06-10")
    assert stored(database, "runs").empty


@pytest.mark.parametrize("number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.system)])
def test_a_wait_for_a_lock_is_explained_and_a_signal_cancels_it(database, tmp_path, number):
    command = [sys.executable, "-m", "jomap", "export", "runs", "--out", tmp_path / "runs.csv", "--intersection", "1"]
    with database.connect() as session, session.transaction(), (tmp_path / "said").open("w") as said:
        session.execute("LOCK TABLE jomap.intersections")
        notice = f"Waiting for a lock in the database, held by its process {session.value('SELECT pg_backend_pid()')}"
        process = subprocess.Popen(
            [*command, "--db", database.url_with_password],
            stderr=said,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job inherits it ignored.
        )
        try:
            wait_until(lambda: notice in (tmp_path / "said").read_text() or process.poll(), "the notice")
            assert session.value(HELD_UP) == 1
            process.send_signal(number)
            assert process.wait(PATIENCE_S) == 128 + number
        finally:
            process.kill()
        assert session.value(HELD_UP) == 0


def test_a_refusal_at_one_address_does_not_hide_a_wrong_password_at_the_other(database):
    hosts = f"host=127.0.0.1:{free_port()}&host=127.0.0.1:{database.url.port}"
    with pytest.raises(JomapError, match=r"refused.*password authentication failed"):
        query(Database(f"postgresql://jomap:wrong@/postgres?{hosts}"), "SELECT 1")


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:{secret}@127.0.0.1/db?port=x",
        "postgresql://me:x@{secret}?y@127.0.0.1:{port}/db",
        "postgresql://me:x@{secret}/y@127.0.0.1:{port}/db",
        "postgresql://me;{secret}@127.0.0.1:{port}/db",
        "postgresql://me@127.0.0.1:{port}/db&password={secret}",
        "postgresql://me@127.0.0.1:{port}/db?sslmode=disable?password={secret}",
        "postgresql://me:{secret}/db",
    ],
)
def test_a_malformed_url_is_refused_before_connecting_and_is_not_repeated(url):
    with pytest.raises(JomapError, match="database URL") as caught:
        Database(url.format(secret=SECRET, port=1))
    assert SECRET not in str(caught.value)


@pytest.mark.parametrize("before", [(), ("run",), ("load",), ("run", "--settings")])
def test_a_url_given_without_db_is_not_repeated(cli, before):
    done = cli(*before, f"postgresql://me:{SECRET}@127.0.0.1:1/db", status=1)
    assert "Give it after --db" in done.stderr and SECRET not in done.stdout + done.stderr
