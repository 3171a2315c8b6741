"""`jomap report`: one day's pages in one file, and a comparison of two ranges of dates."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from jomap.cli.console import progress, warn
from jomap.cli.options import Db, OneDate
from jomap.errors import JomapError

if TYPE_CHECKING:
    from jomap.reporting.comparison.before_after import BeforeAfter


def report(
    out: Annotated[Path, Option(help="An .html file.")],
    date: OneDate = None,
    intersection: Annotated[
        list[str] | None,
        Option(metavar="ID", help="To show in detail; may be repeated. Default: the five that lose most time."),
    ] = None,
    corridor: Annotated[
        list[str] | None,
        Option(metavar="ID,ID,...", help="Signals in order along a street; may be repeated. Default: found by jomap."),
    ] = None,
    before: Annotated[str | None, Option(metavar="FROM..TO", help="Dates before a change, such as a retiming.")] = None,
    after: Annotated[str | None, Option(metavar="FROM..TO", help="Dates after it, to compare with those.")] = None,
    hours: Annotated[str | None, Option(metavar="FROM..TO", help="Compare only these hours, as in 7..9.")] = None,
    db: Db = None,
) -> None:
    """Write a report that opens with no network. With no date it takes the latest day that has results.

    With --before and --after it also compares those dates, for the signals that are named or else for all.
    """
    from jomap.cli.database import open_session
    from jomap.files.export import require_writable, write_text
    from jomap.reporting import pages
    from jomap.reporting.comparison.before_after import BeforeAfter
    from jomap.reporting.comparison.periods import Periods
    from jomap.store.configuration import intersection_ids

    require_writable(out, (".html", ".htm"))
    if (before or after or hours) and not (before and after):
        raise JomapError("give both --before and --after")
    periods = Periods.parse(before, after, hours) if before and after else None
    corridors = [[one.strip() for one in text.split(",")] for text in corridor or ()]
    named = [*(intersection or ()), *(one for ids in corridors for one in ids)]
    day, comparison = date.date() if date else None, None
    with open_session(db) as session, progress("Drawing"):
        ids = intersection_ids(session, named) if named or periods else []
        if periods:
            comparison = BeforeAfter.read(session, ids, periods)
            day = day or max(comparison.days["service_date"])
        write_text(pages.report(session, intersection or (), day, corridors, comparison), out)
        for warning in pages.corridor_warnings(session, corridors, day):
            warn(warning)
    if comparison:
        _print_verdict(comparison)
    print(f"Wrote {out}")


def _print_verdict(comparison: "BeforeAfter") -> None:
    print(comparison.periods, comparison.verdict(), "", sep="\n")
    print(*(change.sentence() for change in comparison.totals()), comparison.tally(), "", sep="\n")
    print(*comparison.notes(), sep="\n")
