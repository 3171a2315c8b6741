import itertools
import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from jomap.store.server.connection import Database
from jomap.store.server.embedded import embedded_database
from jomap.store.server.schema import migrate
from tests.private_airflow import Airflow
from tests.support import PATIENCE_S

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, suppress_health_check=HealthCheck)
settings.load_profile("quick")
for _name in ("JOMAP_DB_URL", "JOMAP_SETTINGS", "JOMAP_HOME", "PGHOSTADDR", "PGSERVICE"):
    os.environ.pop(_name, None)
# A connection that loses its host must fail, and not reach the machine's own server.
os.environ["PGHOST"] = os.devnull


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Makes databases on one real PostgreSQL server."""
    numbers = itertools.count()
    with embedded_database(tmp_path_factory.mktemp("server"), "fsync=off", f"lock_timeout={PATIENCE_S}s") as server:

        def create(migrated=True):
            name = f"test_{next(numbers)}"
            with server.connect() as session:
                session.execute_alone(f"CREATE DATABASE {name}")
            database = Database(server.url.set(database=name))
            if migrated:
                with database.connect() as session:
                    migrate(session)
            return database

        yield create


@pytest.fixture
def database(new_database):
    return new_database()


@pytest.fixture(scope="session")
def airflow(tmp_path_factory):
    private = Airflow(tmp_path_factory.mktemp("airflow"), "")
    private.command("db", "migrate")
    return private


@pytest.fixture
def cli(tmp_path):
    """Runs the real command in the test's folder, and checks its exit status."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "jomap", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE_S)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
