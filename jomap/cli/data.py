"""Commands that look after the database and its source rows."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jomap.cli.console import progress
from jomap.cli.options import Db, Reading, SettingsFile, reads_files
from jomap.errors import JomapError


def init(
    roles: Annotated[bool, Option("--roles", help="Also create the loader, pipeline and reader roles.")] = False,
    db: Db = None,
) -> None:
    """Create or migrate the schema."""
    from jomap.cli.database import open_database
    from jomap.pipeline.fingerprints import METHOD_VERSION
    from jomap.store.results.overview import days_of_older_methods
    from jomap.store.server.schema import migrate

    with open_database(db) as database, database.connect() as session:
        applied = migrate(session, roles)
        stale = days_of_older_methods(session, METHOD_VERSION)
    print(f"The jomap schema is current{f'; applied {len(applied)} SQL files' if applied else ''}.")
    for row in stale:
        redo = f"`jomap run --from {row['first']} --to {row['last']}`"
        advice = (
            f"Their source rows were pruned. Load those again, and then run {redo}"
            if row["is_pruned"]
            else f"Run {redo}"
        )
        print(
            f"{row['days']:,} stored signal-days from {row['first']} to {row['last']} are stale, as an older method "
            f"than {METHOD_VERSION} made them. {advice}."
        )


@reads_files
def load(
    reading: Reading,
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Data set folders or single files.")],
    near_signals_only: Annotated[
        bool, Option("--near-signals-only", help="Leave out the GPS points that lie near no signal.")
    ] = False,
    used_events_only: Annotated[
        bool, Option("--used-events-only", help="Leave out the events that no run reads.")
    ] = False,
    db: Db = None,
) -> None:
    """Load files into the database, or their feeds into the lake if there is one. Loading twice changes nothing."""
    from jomap.cli.database import open_linked
    from jomap.jobs.sources import load_target
    from jomap.store.sources import loading
    from jomap.store.sources.wanted import Wanted

    wanted = Wanted(near_signals_only, used_events_only, has_other_detectors=bool(reading.settings.sources.detectors))
    with open_linked(db, reading.settings) as (database, session), progress("Reading") as show:
        target = load_target(database, session, reading.settings)
        counts = loading.load(session, paths, reading.settings.files, reading.report, show, wanted, target)
    for table, (read, new) in counts.items():
        print(f"{table}: {read:,} rows" + ("" if new is None else f", {new:,} of them new"))
    if reading.settings.lake.path and any(new for _, new in counts.values()):
        print(f"The feeds' new rows are in the lake, {reading.settings.lake.path}")


def prune(
    older_than_days: Annotated[
        int | None, Option(min=1, max=36_500, metavar="N", help="Keep the source rows of this many whole UTC days.")
    ] = None,
    cycles_older_than_days: Annotated[
        int | None, Option(min=1, max=36_500, metavar="N", help="Keep cycle_demand for this many service dates.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only count the rows.")] = False,
    db: Db = None,
    settings: SettingsFile = None,
) -> None:
    """Drop old GPS points and signal events, or old cycles. Summaries and the views' quarter-hours stay."""
    from jomap.cli.database import open_linked
    from jomap.jobs.sources import open_lake
    from jomap.lake.upkeep import sweep
    from jomap.settings import Settings
    from jomap.store.sources import retention

    if not older_than_days and not cycles_older_than_days:
        raise JomapError("give --older-than-days, --cycles-older-than-days, or both")
    today, done = datetime.now(UTC).date(), "would drop" if dry_run else "dropped"
    loaded = Settings.load(settings)
    with open_linked(db, loaded) as (database, session):
        if older_than_days:
            before, lake = today - timedelta(days=older_than_days), open_lake(database, session, loaded)
            with progress("Pruning"):
                counts = retention.prune(session, before, dry_run)
                if lake and not dry_run:
                    sweep(session, lake)
            for table, count in counts.items():
                print(f"{table}: {done} {count:,} rows from before {before} 00:00 UTC")
        if cycles_older_than_days:
            before = today - timedelta(days=cycles_older_than_days)
            with progress("Pruning"):
                count = retention.prune_cycles(session, before, dry_run)
            print(f"cycle_demand: {done} {count:,} rows from before the service date {before}")
