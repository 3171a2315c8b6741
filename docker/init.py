"""The `init` service of docker-compose.yml. It runs at every start, so each step can be repeated."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote, urlsplit

import psycopg2
from psycopg2 import sql
from psycopg2.extensions import encrypt_password

import jomap

SAMPLE = Path(jomap.__file__).parent / "sample"


def run(*command: str) -> None:
    if subprocess.run(command).returncode:
        sys.exit(f"Error: `{' '.join(command)}` failed")


def create_database(url: str, privilege: str) -> None:
    """The URL's database, owned by the URL's user."""
    parts = urlsplit(url)
    name = parts.path.lstrip("/")
    names = {"owner": sql.Identifier(parts.username), "database": sql.Identifier(name), "privilege": sql.SQL(privilege)}
    with closing(psycopg2.connect(os.environ["SUPERUSER_DB_URL"])) as connection, connection.cursor() as cursor:
        connection.autocommit = True
        cursor.execute("SELECT FROM pg_roles WHERE rolname = %s", [parts.username])
        if not cursor.rowcount:
            cursor.execute(sql.SQL("CREATE ROLE {owner} LOGIN {privilege}").format(**names))
        # Hashed here, because the server logs a statement that fails.
        hashed = encrypt_password(unquote(parts.password), parts.username, connection, "scram-sha-256")
        cursor.execute(sql.SQL("ALTER ROLE {owner} PASSWORD %s").format(**names), [hashed])
        cursor.execute("SELECT FROM pg_database WHERE datname = %s", [name])
        if not cursor.rowcount:
            cursor.execute(sql.SQL("CREATE DATABASE {database} OWNER {owner}").format(**names))


def write_login() -> None:
    """Left to make a password itself, Airflow would log it."""
    path = Path(os.environ["AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE"])
    path.touch(mode=0o600)
    path.write_text(json.dumps({"admin": os.environ["ADMIN_PASSWORD"]}))


def add_connection(url: str) -> None:
    """From a private file, because a command line shows in the process list."""
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump({"jomap_default": urlsplit(url)._replace(scheme="jomap").geturl()}, file)
        file.flush()
        run("airflow", "connections", "import", "--overwrite", file.name)


def has_points(url: str) -> bool:
    with closing(psycopg2.connect(url)) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT FROM jomap.cv_points LIMIT 1")
        return bool(cursor.rowcount)


def main() -> None:
    url = os.environ["JOMAP_DB_URL"]
    create_database(os.environ["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"], "NOCREATEROLE")
    create_database(url, "CREATEROLE")  # For `jomap init --roles`.
    write_login()
    run("airflow", "db", "migrate")
    run("jomap", "init")
    add_connection(url)
    if os.environ["LOAD_SAMPLE"] == "true" and not has_points(url):
        run("jomap", "load", *(str(path) for path in sorted(SAMPLE.iterdir()) if path.is_file()))


if __name__ == "__main__":
    main()
