"""Connections, transactions and locks, with errors that are fit to show and hold no password.

Nothing outlasts a transaction: no setting, lock or temporary table. A pooler may therefore lend the same server
connection to another application between any two of them.
"""

import hashlib
import io
import logging
import secrets
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any, cast

import psycopg2
from psycopg2 import errors, extensions, sql
from sqlalchemy import URL

from jomap.errors import JomapError
from jomap.store.server.address import libpq_keywords, parse_url
from jomap.store.server.waiting import Waiter

log = logging.getLogger(__name__)
Query = str | sql.Composable
Parameters = Sequence[Any] | Mapping[str, Any] | None
_DEFAULTS = {"connect_timeout": "10", "application_name": "jomap", "keepalives_idle": "60", "client_encoding": "utf8"}
_SETTINGS = {"TimeZone": "UTC", "DateStyle": "ISO", "extra_float_digits": "1", "jit": "off"}
READ_ONLY = {"transaction_read_only": "on"}
_PASSING_FAULTS = ("08", "40", "53", "57", "55P03")
"""How the SQLSTATEs start that a later try may not meet: connection, rollback, resources, timeout, lock."""
_SERVER_IS_FULL = ("too many", "connection slots", "no more connections")
_BLOCKERS = """
    SELECT DISTINCT holder.pid, holder.application_name
    FROM pg_stat_activity waiting JOIN pg_stat_activity holder ON holder.pid = ANY(pg_blocking_pids(waiting.pid))
    WHERE starts_with(waiting.query, %s) ORDER BY 1
"""


class DatabaseUnavailable(JomapError):
    """The server cannot be reached, is busy, or cut a statement short: trying again later may work."""


class Session:
    """One connection, on UTC. A statement outside `transaction` is a transaction of its own."""

    def __init__(
        self, connection: extensions.connection, settings: Mapping[str, str], explain_wait: Callable[[str], None]
    ) -> None:
        self._connection, self._in_transaction = connection, False
        self._settings = "".join(f"SET LOCAL {name} = '{value}'; " for name, value in settings.items())
        self._tag = f"/* jomap {secrets.token_hex(4)} */ "  # Behind a pooler, only this tells which backend is ours.
        self._waiter = Waiter(connection, partial(explain_wait, self._tag))

    def execute(self, query: Query, parameters: Parameters = None) -> int:
        with self._cursor() as cursor:
            self._waiter.call(partial(cursor.execute, self._statement(cursor, query, parameters)))
            return cursor.rowcount

    def execute_alone(self, query: Query, parameters: Parameters = None) -> None:
        """For a statement that cannot be part of a transaction, such as CREATE DATABASE or VACUUM."""
        with self._cursor() as cursor:
            self._waiter.call(partial(cursor.execute, query, parameters))

    def rows(self, query: Query, parameters: Parameters = None) -> list[dict[str, Any]]:
        with self._cursor() as cursor:
            self._waiter.call(partial(cursor.execute, self._statement(cursor, query, parameters)))
            names = [column.name for column in cursor.description or ()]
            return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    def value(self, query: Query, parameters: Parameters = None) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(query, parameters)
        return next(iter(rows[0].values())) if rows else None

    def copy(self, statement: Query, stream: io.IOBase, parameters: Parameters = None) -> None:
        """Run a COPY from or to `stream`."""
        with self._cursor() as cursor:
            text = self._statement(cursor, statement, parameters)
            self._waiter.call(partial(cursor.copy_expert, text, cast(Any, stream), size=2**20))

    @contextmanager
    def transaction(self, mode: str = "") -> Iterator[None]:
        """Inside another, it is simply part of that one."""
        if self._in_transaction:
            yield
            return
        self._in_transaction = True
        try:
            self.execute(f"BEGIN {mode}; {self._settings}")
            yield
            self.execute("COMMIT")
        except BaseException:
            self._roll_back()
            raise
        finally:
            self._in_transaction = False

    @contextmanager
    def lock(self, work: str, shared: bool = False, is_brief: bool = False) -> Iterator[None]:
        """A transaction that holds an advisory lock to its end. `work` names the lock, and completes "that is ..."."""
        key = int.from_bytes(hashlib.sha256(f"jomap {work}".encode()).digest()[:8], signed=True)
        function = "advisory_xact_lock_shared" if shared else "advisory_xact_lock"
        with self.transaction():
            if not self.value(f"SELECT pg_try_{function}(%s)", [key]):
                log.log(
                    logging.DEBUG if is_brief else logging.WARNING, "Waiting for another jomap process that is %s", work
                )
                self.execute(f"SELECT pg_{function}(%s)", [key])
            yield

    def close(self) -> None:
        self._waiter.close()
        self._connection.close()

    def _statement(self, cursor: extensions.cursor, query: Query, parameters: Parameters) -> bytes:
        """Statements that are sent together are one transaction, which the settings then hold for."""
        settings = "" if self._in_transaction else self._settings
        return (self._tag + settings).encode() + cursor.mogrify(query, parameters)

    def _roll_back(self) -> None:
        try:
            self.execute("ROLLBACK")
        except JomapError:  # Closing has the same effect, and must not hide the first error.
            self._connection.close()

    @contextmanager
    def _cursor(self) -> Iterator[extensions.cursor]:
        try:
            with self._connection.cursor() as cursor:
                yield cursor
        except psycopg2.Error as error:
            cause = error.diag.message_primary or " ".join(str(error).split())
            if self._connection.closed:
                raise DatabaseUnavailable(f"lost the connection to the database: {cause}") from None
            if isinstance(error, errors.QueryCanceled):
                advice = "Run it again. If that keeps happening, raise statement_timeout for jomap's role"
                raise DatabaseUnavailable(f"the database cut a statement short: {cause}. {advice}") from None
            if (error.pgcode or "").startswith(_PASSING_FAULTS):
                raise DatabaseUnavailable(f"the database is busy: {cause}") from None
            raise JomapError(f"the database refused: {cause}") from None


class Database:
    """Any PostgreSQL URL, always through psycopg2."""

    def __init__(self, url: str | URL) -> None:
        self.url = parse_url(url)
        self._keywords = _DEFAULTS | libpq_keywords(self.url)
        self.linked: dict[str, Database] = {}
        """Other databases that hold source tables, by connection id."""
        self.s3_access: dict[str | None, Mapping[str, str]] = {}
        """The credentials and addresses of S3 stores, likewise."""

    def __repr__(self) -> str:
        given = self._keywords
        if "service" in given and "host" not in given:
            return f"service {given['service']}"
        return f"{given.get('host', 'localhost')}:{given.get('port', 5432)}/{given.get('dbname', '')}"

    @property
    def url_with_password(self) -> str:
        return self.url.set(drivername="postgresql").render_as_string(False)

    @contextmanager
    def connect(self, settings: Mapping[str, str] | None = None, wait_if_full_s: float = 120) -> Iterator[Session]:
        """`settings` are server settings for each of its transactions."""
        session = Session(self._open(wait_if_full_s), _SETTINGS | dict(settings or {}), self._explain_wait)
        with closing(session):
            yield session

    def _open(self, wait_if_full_s: float, **options: str) -> extensions.connection:
        give_up = time.monotonic() + wait_if_full_s
        while True:
            try:
                connection = psycopg2.connect(extensions.make_dsn("", **self._keywords | options))
            except psycopg2.Error as error:
                # There is a line for each address that was tried, and an indented hint under some.
                causes = dict.fromkeys(line for line in str(error).splitlines() if line[:1].strip())
                cause = "; ".join(" ".join(line.split()) for line in causes)
                if not any(words in cause for words in _SERVER_IS_FULL) or time.monotonic() > give_up:
                    raise DatabaseUnavailable(f"cannot connect to the database at {self!r}: {cause}") from None
                time.sleep(1)
            else:
                connection.autocommit = True
                return connection

    def _explain_wait(self, tag: str) -> None:
        """If the statement with this tag waits for a lock, say who holds it. That takes a connection for a moment."""
        with (
            suppress(JomapError, psycopg2.Error),
            closing(self._open(0, application_name="jomap lock check")) as connection,
            connection.cursor() as cursor,
        ):
            cursor.execute(_BLOCKERS, [tag])
            if holders := [f"{pid} ({name or 'no name'})" for pid, name in cursor.fetchall()]:
                log.warning("Waiting for a lock in the database, held by its process %s", ", ".join(holders))
