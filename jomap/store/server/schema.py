"""Create and migrate the schema from the files in sql/."""

import hashlib
from pathlib import Path

from jomap.errors import JomapError
from jomap.store.results.zones import write_zone_offsets
from jomap.store.server.connection import Session
from jomap.store.server.partitioning_guard import PartitioningGuard

_PACKAGE = Path(__file__).parents[2]
SQL_FOLDER = _PACKAGE / "sql" if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent / "sql"  # A wheel, or a checkout.


def migrate(session: Session, roles: bool = False) -> list[str]:
    """Apply what is missing in one transaction, and return the names of those files.

    A migration runs once. A view's file runs again whenever it has changed.
    """
    with session.lock("migrating the schema"):
        if not _has_ledger(session):
            session.execute((SQL_FOLDER / "schema.sql").read_text())
        pending = _pending(session)
        guard = PartitioningGuard(session, pending)
        for name, text in pending.items():
            if name.startswith("views/"):  # They come last, and need local time for the results that are stored.
                write_zone_offsets(session)
            with guard.around(name):
                session.execute(text)
            session.execute(
                "INSERT INTO jomap.schema_migrations (name, checksum) VALUES (%s, %s) "
                "ON CONFLICT (name) DO UPDATE SET checksum = excluded.checksum, applied_at = now()",
                [name, _checksum(text)],
            )
        has_roles = (
            "SELECT true FROM pg_roles WHERE rolname = 'jomap_reader' AND has_schema_privilege(oid, 'jomap', 'usage')"
        )
        if roles or (pending and session.value(has_roles)):
            session.execute((SQL_FOLDER / "roles.sql").read_text())
    return list(pending)


def require_current(session: Session) -> None:
    if not _has_ledger(session):
        raise JomapError("the database has no jomap schema yet. Run `jomap init`")
    if _pending(session):
        raise JomapError("the database's schema is older than this version of jomap. Run `jomap init`")


def _has_ledger(session: Session) -> bool:
    query = "SELECT true FROM pg_tables WHERE schemaname = 'jomap' AND tablename = 'schema_migrations'"
    return bool(session.value(query))


def _pending(session: Session) -> dict[str, str]:
    applied = {
        row["name"]: row["checksum"] for row in session.rows("SELECT name, checksum FROM jomap.schema_migrations")
    }
    files = {
        f"{folder}/{path.name}": path.read_text(encoding="utf-8")
        for folder in ("migrations", "views")
        for path in sorted((SQL_FOLDER / folder).glob("*.sql"))
    }
    if unknown := sorted(applied.keys() - files.keys()):
        raise JomapError(f"the database was set up by a newer jomap (it has {unknown[-1]}). Upgrade jomap")
    return {
        name: text
        for name, text in files.items()
        if name not in applied or (name.startswith("views/") and applied[name] != _checksum(text))
    }


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
