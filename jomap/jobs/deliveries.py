"""Load the feeds' files that are new or changed where a vendor delivers them."""

import logging
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

from jomap.errors import JomapError
from jomap.files.columns import FEED_TABLES
from jomap.files.discovery import tables_of_file
from jomap.files.formats.opening import is_clutter
from jomap.files.raw import RawTable, ReadReport
from jomap.jobs.sources import load_target
from jomap.lake.storage import Storage
from jomap.settings import Settings
from jomap.store.server.connection import Database, DatabaseUnavailable, Session
from jomap.store.sources import deliveries
from jomap.store.sources.loading import CannotStore, load_tables

log = logging.getLogger(__name__)
_Files = Mapping[str, tuple[int, datetime]]
"""By path: the size, and the time of change."""
_LOAD_BYTES, _LOAD_FILES = 2**30, 500
"""Of the files that share a transaction. Numerical: they are on the worker's disk at once."""
_NEWS = timedelta(days=1)
_NAMED = 3


class Deliveries:
    def __init__(self, database: Database, session: Session, settings: Settings) -> None:
        self._database, self._session, self._settings = database, session, settings
        where = settings.deliveries
        self._storage = Storage(where.path or "", "[deliveries]", database.s3_access.get(where.conn_id))

    def waiting(self) -> _Files:
        taken = deliveries.taken(self._session)
        versions = {
            path: (info.size, info.mtime.astimezone(UTC))
            for path, info in sorted(self._storage.files(must_exist=True).items())
            if not is_clutter(Path(path).parts) and ".." not in Path(path).parts and not Path(path).is_absolute()
        }
        return {path: version for path, version in versions.items() if taken.get(path) != version}

    def load(self, share: int = 0, shares: int = 1) -> None:
        """Each file belongs to one share."""
        batch: dict[str, tuple[int, datetime]] = {}
        for path, version in self.waiting().items():
            if zlib.crc32(path.encode()) % shares == share:
                batch[path] = version
                if len(batch) == _LOAD_FILES or sum(size for size, _ in batch.values()) > _LOAD_BYTES:
                    self._load_sound(batch)
                    batch = {}
        if batch:
            self._load_sound(batch)

    def refusals(self) -> str | None:
        """A note on those of the last day."""
        paths = deliveries.refused_since(self._session, datetime.now(UTC) - _NEWS)
        named = ", ".join(paths[:_NAMED]) + f" and {len(paths) - _NAMED:,} more" * (len(paths) > _NAMED)
        return f"delivered files were refused, and jomap.deliveries says why: {named}" if paths else None

    def _load_sound(self, files: _Files) -> None:
        """Halves are tried until each bad file stands alone."""
        try:
            self._load(files)
        except _Refused as error:
            items = list(files.items())
            if len(items) > 1:
                self._load_sound(dict(items[: len(items) // 2]))
                self._load_sound(dict(items[len(items) // 2 :]))
                return
            log.error("Refused %s. %s", self._storage.name(items[0][0]), error)
            deliveries.note_taken(self._session, *items[0], str(error))
        else:
            for path, version in files.items():
                deliveries.note_taken(self._session, path, version, None)

    def _load(self, files: _Files) -> None:
        options, report, raws = self._settings.files, ReadReport(), defaultdict[str, list[RawTable]](list)
        target = load_target(self._database, self._session, self._settings)
        with self._at_hand(files) as root:
            try:
                for path in files:
                    for table, raw in tables_of_file(root / path, root, options, report):
                        if table in FEED_TABLES:
                            raws[table].append(raw)
                        else:  # A vendor may not change the configuration.
                            report.notice(f"Left out {raw.name}: it is no feed")
                counts = load_tables(self._session, raws, options, report, target=target)
            except (DatabaseUnavailable, CannotStore):
                raise
            except JomapError as error:
                raise _Refused(str(error).replace(str(root), self._storage.address)) from None
            for line in report.take():
                log.warning("%s", line.replace(str(root), self._storage.address))
        log.info("Loaded %d files. Rows read and new: %s", len(files), counts)

    @contextmanager
    def _at_hand(self, files: _Files) -> Iterator[Path]:
        if self._storage.is_local:
            yield Path(self._storage.address)
            return
        with tempfile.TemporaryDirectory() as folder:
            for path in files:
                self._storage.download(path, Path(folder, path))
            yield Path(folder)


class _Refused(JomapError):
    pass
