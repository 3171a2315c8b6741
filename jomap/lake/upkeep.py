"""Compact small files, remove those that are not listed, and move rows in from the tables. No day goes stale."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date

from jomap.errors import JomapError
from jomap.files.columns import FEED_TABLES
from jomap.lake.filing import Filing, by_date
from jomap.lake.reading import Reader
from jomap.lake.storage import Storage
from jomap.store.server.connection import Session
from jomap.store.sources import catalog, table_rows
from jomap.store.sources.changes import CHANGING_SOURCES
from jomap.store.sources.loading import spooled
from jomap.store.sources.places import Places

_SMALL_ROWS = 65_536
"""Numerical: an eighth of a full file."""


def compact(session: Session, storage: Storage, since: date = date.min) -> int:
    """One transaction for each feed and date. Returns the files that were replaced."""
    replaced, reader = 0, Reader(storage)
    for table, paths in catalog.untidy_files(session, _SMALL_ROWS, since):
        with session.lock(CHANGING_SOURCES, shared=True), session.lock("compacting the lake"), ExitStack() as files:
            listings = [one for path in paths if (one := catalog.parts_in(session, path))]
            if len(listings) < len(paths):  # Another process has got there first.
                continue
            spool = spooled(table, (rows for listing in listings for rows in reader.rows(listing)), files)
            with _filing(storage) as filing:
                for rows in by_date(spool):
                    filing.write(session, table, rows, Places.of(table, rows))
                catalog.retire_files(session, paths)
        for path in paths:
            storage.delete(path)
        replaced += len(paths)
    return replaced


def sweep(session: Session, storage: Storage) -> int:
    """Delete this database's files that it does not list, and count them."""
    own = re.compile(rf"\w+/date=[\d-]+/{catalog.owner(session)}-[0-9a-f]+\.parquet")
    found = {path for table in FEED_TABLES for path in storage.files(table) if own.fullmatch(path)}
    if found <= catalog.live_paths(session):
        return 0
    with session.lock(CHANGING_SOURCES):  # Whatever wrote those files has now committed, or never will.
        unlisted = found - catalog.live_paths(session)
    for path in unlisted:
        storage.delete(path)
    return len(unlisted)


def move(session: Session, storage: Storage, progress: Callable[[str], None] = lambda text: None) -> dict[str, int]:
    """One transaction for each partition, which is emptied only once its rows have been read back from the lake."""
    moved = dict.fromkeys(FEED_TABLES, 0)
    for table in FEED_TABLES:
        for partition in table_rows.partitions_of(session, table):
            progress(f"Moving {partition}")
            with session.lock(CHANGING_SOURCES), ExitStack() as files:
                count = table_rows.hold_partition(session, partition)
                spool = spooled(table, table_rows.stream_rows(session, table, partition), files)
                with _filing(storage) as filing:
                    for rows, places in filing.new_rows(session, spool):
                        filing.write(session, table, rows, places)
                    if spool.rows_by_hour.total() != count or any(Filing(storage).new_rows(session, spool)):
                        raise JomapError(f"{partition}: the lake does not give back all its rows, so they stay")
                    table_rows.empty_partition(session, partition)
            moved[table] += count
    return moved


@contextmanager
def _filing(storage: Storage) -> Iterator[Filing]:
    filing = Filing(storage)
    try:
        yield filing
    except BaseException:
        filing.discard()
        raise
