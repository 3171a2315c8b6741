"""`jomap study`: from raw files to a report, in one command."""

import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jomap.cli.console import progress_bars, warn
from jomap.cli.options import Osm, Reading, Utdf, reads_files
from jomap.errors import JomapError

_SCRATCH_SERVER = ("fsync=off", "full_page_writes=off", "wal_level=minimal", "max_wal_senders=0")
"""Its rows can be loaded again, so they need not survive a crash."""


@reads_files
def study(
    reading: Reading,
    folder: Annotated[Path, Argument(help="A folder with GPS points, and whatever else you have.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write.")],
    osm: Osm = None,
    utdf: Utdf = None,
    jobs: Annotated[int, Option(min=1, max=32, metavar="N", help="Worker processes for estimating.")] = 1,
) -> None:
    """Draft what is missing, check, estimate every date, propose timing plans, and write a report and exports.

    It needs no database. Correct movements.csv in --out and run it again: your corrections are kept.
    """
    from jomap.settings import Location, Sources
    from jomap.store.server.embedded import embedded_database
    from jomap.store.server.schema import migrate
    from jomap.study import results
    from jomap.study.advice import what_to_review
    from jomap.study.out_folder import OutFolder
    from jomap.study.set_up import DRAFTED_LINES, REVIEW_PAGE, set_up

    if not folder.is_dir():
        raise JomapError(f"{folder}: no such folder")
    if out.resolve() == folder.resolve():
        raise JomapError(f"{out}: --out must not be the folder of inputs. Give another, such as {out / 'study'}")
    settings, report = reading.settings.model_copy(update={"sources": Sources(), "lake": Location()}), reading.report
    written = OutFolder(out, report)
    with tempfile.TemporaryDirectory(prefix="jomap-study-") as home, progress_bars() as progress:
        Path(home).chmod(0o711)  # Under root, the server may run as another user.
        with embedded_database(Path(home), *_SCRATCH_SERVER) as database, database.connect() as session:
            migrate(session)
            ready = set_up(session, folder, written, settings, report, progress, osm, utdf)
            results.write_findings(written, ready.findings)
            outcomes = results.estimate(database, ready.ids, list(ready.points), settings, jobs, progress)
            day = results.day_to_report(outcomes, ready.points)
            proposed = results.propose_plans(session, written, day, settings, utdf, report, progress)
            results.write_results(session, written, outcomes, day, report, progress)
            advice = what_to_review(session, ready, outcomes, day)
    written.remove_stale(keeping=(REVIEW_PAGE, DRAFTED_LINES))
    for note in report.take():
        warn(note)
    dates = " to ".join(map(str, dict.fromkeys([min(ready.points), max(ready.points)])))
    print(f"\nSignals estimated: {len(ready.ids):,}, for {dates}. Wrote to {out}: {', '.join(sorted(written.written))}")
    print(f"\nOpen {out / 'report.html'}, which shows {day}.")
    print("\nRetiming:", *proposed, sep="\n  ")
    if advice:
        print("\nReview first:", *(f"{number:>3}. {line}" for number, line in enumerate(advice, 1)), sep="\n")
    else:
        print("\nThe checks found nothing to review first.")
    if (out / REVIEW_PAGE).exists():
        shown = "the drafted lines" if REVIEW_PAGE in written.written else "the draft as it was before your corrections"
        print(f"\n{out / REVIEW_PAGE} shows {shown}. Correct {out / 'movements.csv'}, and run this again.")
