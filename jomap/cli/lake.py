"""`jomap lake`: look after the Parquet files that hold the source rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from jomap.cli.console import progress
from jomap.cli.options import Db, SettingsFile
from jomap.errors import JomapError

if TYPE_CHECKING:
    from jomap.lake.storage import Storage
    from jomap.store.server.connection import Session


def move(db: Db = None, settings: SettingsFile = None) -> None:
    """Move the rows of cv_points and signal_events into the lake. Each day's are checked there before they go."""
    from jomap.lake import upkeep

    with _open(db, settings) as (session, storage), progress("Moving") as show:
        moved = upkeep.move(session, storage, show)
    for table, count in moved.items():
        print(f"{table}: moved {count:,} rows to {storage.address}")


def compact(db: Db = None, settings: SettingsFile = None) -> None:
    """Join the lake's small files, and remove those that no load committed. The nightly DAG does this too."""
    from jomap.lake import upkeep

    with _open(db, settings) as (session, storage), progress("Compacting"):
        removed, replaced = upkeep.sweep(session, storage), upkeep.compact(session, storage)
    print(f"Compacted {replaced:,} files, and removed {removed:,} that no load committed.")


@contextmanager
def _open(db: str | None, settings: Path | None) -> Iterator[tuple["Session", "Storage"]]:
    from jomap.cli.database import open_linked
    from jomap.jobs.sources import open_lake
    from jomap.settings import Settings

    loaded = Settings.load(settings)
    with open_linked(db, loaded) as (database, session):
        if not (storage := open_lake(database, session, loaded)):
            raise JomapError("there is no lake. Set path under [lake] in the settings file")
        yield session, storage
