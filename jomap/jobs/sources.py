"""The source rows from whatever holds them: jomap's own tables, the lake, or an agency's tables."""

from collections.abc import Iterator
from contextlib import contextmanager

from jomap.errors import JomapError
from jomap.lake.feeds import LakeFeeds
from jomap.lake.filing import Filing
from jomap.lake.storage import Storage, StorageUnavailable
from jomap.settings import Settings
from jomap.store.server.connection import Database, Session
from jomap.store.sources import catalog
from jomap.store.sources.feeds import StoredFeeds
from jomap.store.sources.loading import Tables, Target
from jomap.store.sources.opening import open_feeds
from jomap.store.sources.table_rows import tables_with_rows


def open_lake(database: Database, session: Session, settings: Settings) -> Storage | None:
    """None if there is none. Settings that would hide stored rows are refused."""
    lake, newest = settings.lake, catalog.newest_file(session)
    if not lake.path:
        if newest:
            raise JomapError("this database's source rows are in a lake. Set path under [lake] in the settings file")
        return None
    storage = Storage(lake.path, "[lake]", database.s3_access.get(lake.conn_id))
    # One lost file fails only what reads it.
    if newest and not storage.exists(newest) and catalog.live_paths(session).isdisjoint(storage.files()):
        raise StorageUnavailable(
            f"[lake]: {storage.address} has none of the files that the database lists, such as {newest}. Is that the "
            "right path, and can this machine reach it?"
        )
    return storage


def load_target(database: Database, session: Session, settings: Settings) -> Target:
    storage = open_lake(database, session, settings)
    return Filing(storage) if storage else Tables()


@contextmanager
def open_sources(database: Database, session: Session, settings: Settings) -> Iterator[StoredFeeds]:
    storage = open_lake(database, session, settings)
    own = LakeFeeds(session, storage) if storage else StoredFeeds(session)
    with open_feeds(database, session, settings.sources, own) as feeds:
        yield feeds


def stray_rows(session: Session, settings: Settings) -> str | None:
    """What to say of rows that are in the tables although there is a lake."""
    if settings.lake.path and (tables := tables_with_rows(session)):
        return (
            f"there are rows in {' and '.join(tables)}, although [lake] is set. They are read along with the lake's, "
            "slowly. Run `jomap lake move`, and stop whatever inserts them"
        )
    return None
