"""Which database a command uses."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jomap.errors import JomapError
from jomap.settings import Settings
from jomap.store.server.connection import Database, Session
from jomap.store.server.embedded import embedded_database, jomap_home
from jomap.store.server.schema import migrate, require_current


@contextmanager
def open_database(url: str | None) -> Iterator[Database]:
    """The embedded database is jomap's own, so it is kept migrated without being asked."""
    if url := url or os.environ.get("JOMAP_DB_URL"):
        yield Database(url)
        return
    with embedded_database(jomap_home()) as database:
        with database.connect() as session:
            migrate(session)
        yield database


def link_sources(database: Database, settings: Settings) -> None:
    database.linked = {conn_id: _connection(conn_id) for conn_id in settings.sources.conn_ids}
    _link_lake(database, settings)


def _link_lake(database: Database, settings: Settings) -> None:
    if settings.lake.path and (conn_id := settings.lake.conn_id):
        from jomap.airflow.hook import s3_access

        database.s3_access = {conn_id: s3_access(conn_id)}


@contextmanager
def open_linked(url: str | None, settings: Settings) -> Iterator[tuple[Database, Session]]:
    """With what opens the lake."""
    with open_database(url) as database, database.connect() as session:
        require_current(session)
        _link_lake(database, settings)
        yield database, session


def _connection(conn_id: str) -> Database:
    """As Airflow would find it, but without starting Airflow if its variable holds a URL."""
    variable = f"AIRFLOW_CONN_{conn_id.upper()}"
    if os.environ.get(variable, "").startswith(("postgres", "jomap")):
        return Database(os.environ[variable])
    if variable in os.environ or Path(os.environ.get("AIRFLOW_HOME", "~/airflow")).expanduser().is_dir():
        from jomap.airflow.hook import JomapHook

        try:
            return Database(JomapHook(conn_id).sqlalchemy_url)
        except JomapError as error:
            raise JomapError(f"connection {conn_id}: {error}") from None
        except Exception:  # Airflow's own message could show the connection's password.
            pass
    raise JomapError(f"there is no connection {conn_id}. Add it to Airflow, or set {variable} to its PostgreSQL URL")


@contextmanager
def open_session(url: str | None) -> Iterator[Session]:
    with open_database(url) as database, database.connect() as session:
        require_current(session)
        yield session
