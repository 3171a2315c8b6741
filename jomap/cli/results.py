"""Commands that make and export results."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jomap.cli.console import progress, warn
from jomap.cli.options import (
    Db,
    FirstDate,
    Intersections,
    LastDate,
    OneDate,
    Reading,
    SettingsFile,
    TableOut,
    reads_files,
    whole_range,
)
from jomap.errors import JomapError

_REASONS_SHOWN = 20


def run(
    date: OneDate = None,
    first: FirstDate = None,
    last: LastDate = None,
    intersection: Intersections = None,
    jobs: Annotated[int, Option(min=1, max=256, metavar="N", help="Worker processes, with one connection each.")] = 1,
    today: Annotated[bool, Option("--today", help="The current day so far, as provisional rows.")] = False,
    force: Annotated[bool, Option("--force", help="Redo days even if they are current.")] = False,
    db: Db = None,
    settings: SettingsFile = None,
) -> None:
    """Fit priors, estimate and write, as the DAG does.

    With no date it runs each intersection's last finished local day. Days that are current are skipped.
    """
    from jomap.cli.database import link_sources, open_database
    from jomap.jobs.batch import pick_intersections, refuse_old_data
    from jomap.jobs.parallel import run_all
    from jomap.jobs.request import Request
    from jomap.settings import Settings

    if today and (date or first or last):
        raise JomapError("give either --today or dates")
    request, loaded = Request(*whole_range(date, first, last), today=today, force=force), Settings.load(settings)
    outcomes = []
    with open_database(db) as database, progress("Starting") as show:
        link_sources(database, loaded)
        ids = pick_intersections(database, intersection or (), loaded)
        if not request.first:
            refuse_old_data(database, request, loaded)
        for outcome in run_all(database, ids, request, loaded, jobs):
            outcomes.append(outcome)
            show(f"{len(outcomes):,} of {max(len(outcomes), len(ids) * len(request.dates('UTC'))):,} intersection-days")
    with_reason = sorted((o for o in outcomes if o.reason), key=lambda o: o.outcome != "failed")
    for outcome in with_reason[:_REASONS_SHOWN]:
        warn(str(outcome))
    counts = Counter(outcome.outcome for outcome in outcomes)
    print("Intersection-days: " + ", ".join(f"{count:,} {name}" for name, count in counts.most_common()))
    if counts["failed"]:
        raise JomapError(f"{counts['failed']:,} failed; the table runs has every cause")


@reads_files
def estimate(reading: Reading, folder: Annotated[Path, Argument(help="A data set folder.")], out: TableOut) -> None:
    """Files in, cycle_demand out, with no database."""
    from jomap.files.export import TABLE_SUFFIXES, require_writable, write_table
    from jomap.jobs.folder import estimate_folder

    require_writable(out, TABLE_SUFFIXES)
    with progress("Reading") as show:
        table = estimate_folder(
            folder,
            reading.settings,
            reading.report,
            lambda done, total: show(f"{done:,} of {total:,} intersection-days"),
        )
    print(f"Wrote {write_table([table], out):,} rows to {out}")
