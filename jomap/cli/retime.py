"""`jomap retime`: propose timing plans, and say what they would save."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from jomap.cli.console import progress_bars, warn
from jomap.cli.options import Db, FirstDate, Intersections, LastDate, Reading, reads_files, whole_range
from jomap.errors import JomapError

if TYPE_CHECKING:
    from jomap.settings import Settings

_Ids = list[str] | None
_NOTES_SHOWN = 20


@reads_files
def retime(
    reading: Reading,
    out: Annotated[Path, Option(help="The plans file to write: a .csv or .parquet.")],
    folder: Annotated[Path | None, Argument(help="A data set folder. Default: the database's results.")] = None,
    first: FirstDate = None,
    last: LastDate = None,
    intersection: Intersections = None,
    utdf: Annotated[
        Path | None, Option(metavar="FILE", help="A Synchro model to take phases from, and to write copies of.")
    ] = None,
    lock: Annotated[_Ids, Option(metavar="ID", help="Keep this signal's plans. May be repeated.")] = None,
    lock_cycle: Annotated[_Ids, Option(metavar="ID", help="Keep this signal's cycle. May be repeated.")] = None,
    lock_order: Annotated[_Ids, Option(metavar="ID", help="Keep its order of phases. May be repeated.")] = None,
    offsets_only: Annotated[bool, Option("--offsets-only", help="Change nothing but offsets.")] = False,
    db: Db = None,
) -> None:
    """Propose cycles, splits and offsets. It never writes to a controller.

    With no folder and no dates it takes the last two weeks that have results. Timing sheets, the savings and a page
    with diagrams go into a folder beside --out.
    """
    from jomap.cli.database import open_session
    from jomap.files.export import TABLE_SUFFIXES, require_writable, write_table
    from jomap.files.formats.opening import open_model
    from jomap.jobs.retiming import ModelPhases, retime_folder, retime_stored
    from jomap.retiming.tables import PLAN_COLUMNS
    from jomap.store.site_names import stored_site_names
    from jomap.study.out_folder import OutFolder
    from jomap.study.retiming import summary, write_retiming

    require_writable(out, TABLE_SUFFIXES)
    if folder and (first or last):
        raise JomapError("give either a folder, or --from and --to")
    if utdf and utdf.resolve() == out.resolve():
        raise JomapError(f"{out}: --out would overwrite the model")
    report, ids = reading.report, intersection or ()
    settings = _locked(
        reading.settings, offsets_only, locked_signals=lock, locked_cycles=lock_cycle, locked_orders=lock_order
    )
    model = ModelPhases(str(utdf), open_model(utdf, settings.files, report), report) if utdf else None
    with progress_bars() as progress:
        if folder:
            retiming, names = retime_folder(folder, ids, settings, report, progress, model)
        else:
            with open_session(db) as session:
                retiming = retime_stored(session, ids, *whole_range(None, first, last), settings, progress, model)
                names = stored_site_names(session)
    rows = write_table([retiming.table("timing_proposals").select(PLAN_COLUMNS)], out)
    beside = OutFolder(out.with_name(f"{out.stem}-retiming"), report)
    proposals = write_retiming(beside, retiming, names, utdf, settings.files, report)
    beside.remove_stale(keeping=())
    for row in [one for one in proposals.signals[::-1] if one["note"]][:_NOTES_SHOWN]:
        warn(f"Intersection {row['intersection_id']}{' gets no advice' * (row['advice'] == 'none')}: {row['note']}")
    print(*summary(proposals), sep="\n")
    print(f"\nWrote {rows:,} rows to {out}. {beside.path} has {', '.join(sorted(beside.written))}.")
    print("The savings are a traffic model's. An engineer must check each plan before it is used.")


def _locked(settings: "Settings", offsets_only: bool, **locks: _Ids) -> "Settings":
    given = settings.retiming
    update = {name: (*getattr(given, name), *(ids or ())) for name, ids in locks.items()}
    retiming = given.model_copy(update=update | {"offsets_only": offsets_only or given.offsets_only})
    return settings.model_copy(update={"retiming": retiming})
