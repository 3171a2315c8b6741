import os
import subprocess
import sys

import psutil
import pytest

from jomap import JomapError
from jomap.cli.processes import is_alive
from jomap.store.server import server_builds
from jomap.store.server.embedded import embedded_database
from jomap.store.server.server_builds import server_programs
from tests.support import PATIENCE_S, execute, query, wait_until


def test_it_keeps_its_data_serves_only_loopback_and_stops_with_its_last_user(tmp_path):
    tmp_path.chmod(0o700)
    home, pid_file = tmp_path / "my home", tmp_path / "my home/postgres/data/postmaster.pid"
    with embedded_database(home) as database:
        with embedded_database(home) as same:
            execute(same, "CREATE TABLE kept AS SELECT 7 AS seven")
        assert query(database, "SHOW listen_addresses") == [{"listen_addresses": "127.0.0.1"}]
        server = psutil.Process(int(pid_file.read_text().split()[0]))
    assert not pid_file.exists()
    wait_until(lambda: not is_alive(server), "the server to exit")  # It removes that file just before.
    with embedded_database(home) as database:
        assert query(database, "TABLE kept") == [{"seven": 7}]
    assert tmp_path.stat().st_mode & 0o777 == 0o700


def test_a_server_whose_starter_was_killed_is_joined_and_then_stopped(tmp_path):
    pid_file = tmp_path / "postgres/data/postmaster.pid"
    starter = subprocess.Popen([sys.executable, "-m", "jomap", "init"], env=os.environ | {"JOMAP_HOME": str(tmp_path)})
    try:
        wait_until(lambda: pid_file.exists() or starter.poll() is not None, "the server to begin starting")
    finally:
        starter.kill()
        starter.wait(PATIENCE_S)
    with embedded_database(tmp_path) as database:
        assert query(database, "SELECT 7 AS seven") == [{"seven": 7}]
    assert not pid_file.exists()


def test_an_installed_build_is_preferred_if_it_fits_the_data_folder(tmp_path, monkeypatch):
    for version in (12, 17):
        (tmp_path / str(version)).mkdir()
        for program in ("pg_ctl", "initdb", "postgres"):
            (tmp_path / str(version) / program).touch(mode=0o700)
            (tmp_path / str(version) / program).write_text(f"#!/bin/sh\necho '{program} (PostgreSQL) {version}.2'")
    monkeypatch.setenv("PATH", f"{tmp_path / '12'}:{tmp_path / '17'}")
    assert server_programs(None) == server_programs(17) == tmp_path / "17"
    with pytest.raises(JomapError, match="needs PostgreSQL 9"):
        server_programs(9)


def test_a_folder_of_the_packaged_build_opens_whatever_is_installed(tmp_path, monkeypatch):
    with monkeypatch.context() as bare:
        bare.setattr(server_builds, "_installed", lambda: iter(()))
        with embedded_database(tmp_path) as database:
            execute(database, "CREATE TABLE kept AS SELECT 7 AS seven")
    assert (tmp_path / "postgres/data/PG_VERSION").read_text() == "18\n"
    with embedded_database(tmp_path) as database:
        assert query(database, "TABLE kept") == [{"seven": 7}]
