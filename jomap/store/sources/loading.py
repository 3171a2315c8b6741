"""Load files: all of them or none, and no row twice."""

import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from datetime import date
from pathlib import Path
from typing import IO, Protocol

import pyarrow as pa

from jomap.core.service_day import utc
from jomap.errors import JomapError
from jomap.files.columns import FEED_TABLES
from jomap.files.counts.reading import read_calibration_counts
from jomap.files.discovery import find_tables
from jomap.files.feeds.reading import read_events, read_points
from jomap.files.raw import RawTable, ReadReport
from jomap.files.small_files import read_configuration
from jomap.files.synchro.timing import stored_in_models
from jomap.settings import FileOptions
from jomap.store.configuration import timezones, write_configuration
from jomap.store.server.connection import DatabaseUnavailable, Session
from jomap.store.server.partitions import add_partitions
from jomap.store.site_names import stored_site_names
from jomap.store.sources.changes import CHANGING_SOURCES, changes_by_others
from jomap.store.sources.counts import write_counts
from jomap.store.sources.new_rows import add_new_rows
from jomap.store.sources.places import HOUR_S
from jomap.store.sources.spool import Spool
from jomap.store.sources.wanted import Wanted

_FEWEST_FOR_PARTITION = 100  # A stray date stays in the default partition.
_ALL_ROWS = Wanted()
_FINISHING = "finishing a load"


class CannotStore(JomapError):
    """A load failed, and its files are not to blame."""


class _Overtaken(Exception):
    """Another load has stored rows of the same places and hours since this one looked."""


class Target(Protocol):
    """Where a load's source rows go."""

    def prepare(self, session: Session, spool: Spool) -> None:
        """Before the transaction."""

    def add_new_rows(self, session: Session, spool: Spool, used_hours: Collection[int]) -> int: ...

    def discard(self) -> None:
        """The transaction is about to be rolled back."""


class Tables:
    def prepare(self, session: Session, spool: Spool) -> None:
        add_partitions(session, spool.table, _busy_days(spool))

    def add_new_rows(self, session: Session, spool: Spool, used_hours: Collection[int]) -> int:
        return add_new_rows(session, spool, used_hours)

    def discard(self) -> None:
        """The rollback does it all."""


def load(
    session: Session,
    paths: Sequence[Path],
    options: FileOptions,
    report: ReadReport,
    progress: Callable[[str], None] = lambda text: None,
    wanted: Wanted = _ALL_ROWS,
    target: Target | None = None,
) -> dict[str, tuple[int, int | None]]:
    """For each table, the rows read and, for the feeds, how many of them were new."""
    raws = find_tables(paths, options, report)
    for raw in raws.pop("counts", []):
        advice = f"{raw.name}: reference counts are not loaded. Give them to `jomap evaluate`"
        advice += ". To calibrate on them, name the file calibration_counts, or give --table calibration_counts"
        if not raws:
            raise JomapError(advice)
        report.notice(advice)
    return load_tables(session, raws, options, report, progress, wanted, target)


def load_tables(
    session: Session,
    raws: Mapping[str, Sequence[RawTable]],
    options: FileOptions,
    report: ReadReport,
    progress: Callable[[str], None] = lambda text: None,
    wanted: Wanted = _ALL_ROWS,
    target: Target | None = None,
) -> dict[str, tuple[int, int | None]]:
    zones, target = timezones(session), target or Tables()
    configuration = read_configuration(raws, set(zones), options, report)
    zones |= {row.intersection_id: row.timezone for row in configuration["intersections"]}
    names = stored_site_names(session, configuration)
    configuration["phases"] += stored_in_models(raws.get("phases", ()), names, report)
    counted = read_calibration_counts(raws.get("calibration_counts", []), zones, options, report, names)
    feeds = {
        "signal_events": read_events(raws.get("signal_events", []), zones, options, report),
        "cv_points": read_points(raws.get("cv_points", []), options, report),
    }
    for table, only_wanted in (("signal_events", wanted.events), ("cv_points", wanted.points)):
        if table in raws:
            feeds[table] = only_wanted(session, configuration, feeds[table], report)
    counts: dict[str, tuple[int, int | None]] = {
        name: (len(rows), None) for name, rows in (configuration | {"calibration_counts": counted}).items() if rows
    }

    def write_small_tables() -> None:
        write_configuration(session, configuration)
        write_counts(session, counted)

    with ExitStack() as files:
        spools = [spooled(table, feeds[table], files, progress) for table in FEED_TABLES if table in raws]
        progress("Storing the new rows")
        try:
            for spool in spools:
                target.prepare(session, spool)
            try:
                added = _store(session, target, spools, write_small_tables, alone=False)
            except _Overtaken:
                added = _store(session, target, spools, write_small_tables, alone=True)
        except DatabaseUnavailable:
            raise
        except JomapError as error:
            raise CannotStore(str(error)) from None
    return counts | {spool.table: (spool.rows_by_hour.total(), new) for spool, new in zip(spools, added, strict=True)}


@contextmanager
def _scratch_file() -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as file:
        try:
            yield file
        finally:
            with suppress(OSError):  # On a full disk, its last bytes fail again and would hide the first error.
                file.close()


def spooled(
    table: str, chunks: Iterable[pa.Table], files: ExitStack, progress: Callable[[str], None] = lambda text: None
) -> Spool:
    try:
        spool, read = Spool(table, files.enter_context(_scratch_file())), 0
        for chunk in chunks:
            spool.add(chunk)
            read += len(chunk)
            progress(f"{table}: {read:,} rows read")
        spool.flush()
    except OSError as error:
        advice = "A load needs about 60 bytes a row there. Set TMPDIR to a larger disk"
        raise CannotStore(f"{tempfile.gettempdir()}: {error.strerror or error}. {advice}") from None
    return spool


def _busy_days(spool: Spool) -> list[date]:
    rows: Counter[date] = Counter()
    for hour, count in spool.rows_by_hour.items():
        rows[utc(hour * HOUR_S).date()] += count
    return sorted(day for day, count in rows.items() if count >= _FEWEST_FOR_PARTITION)


def _store(
    session: Session, target: Target, spools: Sequence[Spool], write_small_tables: Callable[[], None], alone: bool
) -> list[int]:
    """One transaction. Loads run side by side, and take turns only to see that none has stored another's rows."""

    def changes() -> list[dict[int, int]]:
        return [changes_by_others(session, spool.table, spool.places, spool.rows_by_hour) for spool in spools]

    with session.lock(CHANGING_SOURCES, shared=True), session.lock(_FINISHING) if alone else nullcontext():
        before = changes()
        try:
            added = [target.add_new_rows(session, spool, hours) for spool, hours in zip(spools, before, strict=True)]
            with session.lock(_FINISHING):
                if not alone and changes() != before:
                    raise _Overtaken
                write_small_tables()
        except BaseException:
            target.discard()
            raise
    return added
