"""Which of a vendor's files have been taken."""

from datetime import datetime

from jomap.store.server.connection import Session


def taken(session: Session) -> dict[str, tuple[int, datetime]]:
    """Each one's size and time of change, as it was then."""
    rows = session.rows("SELECT path, bytes, modified_at FROM jomap.deliveries")
    return {row["path"]: (row["bytes"], row["modified_at"]) for row in rows}


def note_taken(session: Session, path: str, version: tuple[int, datetime], error: str | None) -> None:
    session.execute(
        "INSERT INTO jomap.deliveries VALUES (%s, %s, %s, clock_timestamp(), %s) ON CONFLICT (path) DO UPDATE SET "
        "bytes = excluded.bytes, modified_at = excluded.modified_at, tried_at = excluded.tried_at, "
        "error = excluded.error",
        [path, *version, error],
    )


def refused_since(session: Session, since: datetime) -> list[str]:
    query = "SELECT path FROM jomap.deliveries WHERE error IS NOT NULL AND tried_at > %s ORDER BY 1"
    return [row["path"] for row in session.rows(query, [since])]
