import json

import pytest

from jomap import JomapError
from jomap.store.server.connection import Database
from tests.support import query


@pytest.fixture
def hooked(monkeypatch, tmp_path):
    """The database of an Airflow connection with these fields."""
    monkeypatch.setenv("AIRFLOW_HOME", str(tmp_path))
    from jomap.airflow import JomapHook

    def database(**fields):
        monkeypatch.setenv("AIRFLOW_CONN_TRIED", json.dumps({"conn_type": "postgres", **fields}))
        return Database(JomapHook("tried").sqlalchemy_url)

    return database


def fields_of(database):
    url = database.url
    return {"host": url.host, "port": url.port, "login": url.username, "password": url.password, "schema": url.database}


def test_a_service_and_a_password_file_are_used(hooked, database, tmp_path, monkeypatch):
    url, passfile = database.url, tmp_path / "passwords"
    (tmp_path / "services").write_text(f"[city]\nhost={url.host}\nport={url.port}\nuser=jomap\ndbname={url.database}\n")
    passfile.touch(mode=0o600)
    passfile.write_text(f"*:*:*:jomap:{url.password}\n")
    monkeypatch.setenv("PGSERVICEFILE", str(tmp_path / "services"))
    through = hooked(extra={"service": "city", "passfile": str(passfile)})
    assert query(through, "SELECT current_database() AS name") == [{"name": url.database}]


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ({"require_auth": "md5"}, "authentication method requirement"),
        ({"sqlalchemy_query": {"sslmode": "verify-full"}}, "SSL|certificate"),
        ({"sslmode": "disable", "sqlalchemy_query": {"sslmode": "require"}}, "sslmode twice"),
        ({"iam": True}, "cannot log in with a token"),
        ({"ssl_mode": "require"}, "ssl_mode, which the PostgreSQL driver does not know"),
    ],
)
def test_an_option_that_guards_the_connection_is_obeyed_or_refused(hooked, database, extra, cause):
    with pytest.raises(JomapError, match=cause):
        query(hooked(**fields_of(database), extra=extra), "SELECT 1")


@pytest.mark.parametrize("conn_type", ["postgres", "jomap"])
def test_the_uri_of_an_airflow_connection_is_a_database_url(hooked, database, conn_type, caplog):
    from airflow.sdk import Connection

    extra = {"iam": False, "keepalives": 1, "team": "signals", "sqlalchemy_query": {"application_name": "night"}}
    uri = Connection(conn_id="any", conn_type=conn_type, extra=json.dumps(extra), **fields_of(database)).get_uri()
    assert "__extra__" in uri
    assert query(Database(uri), "SHOW application_name") == [{"application_name": "night"}]
    assert "option team is not one of PostgreSQL's" in caplog.text
