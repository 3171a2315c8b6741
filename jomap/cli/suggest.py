"""The command that proposes `movements`."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from jomap.cli.console import print_table, progress_bars, warn
from jomap.cli.options import Osm, Reading, TableOut, Utdf, reads_files
from jomap.errors import JomapError

if TYPE_CHECKING:
    from jomap.suggest.proposal import Proposal

_ROWS_SHOWN = 40


@reads_files
def suggest(
    reading: Reading,
    folder: Annotated[Path, Argument(help="A data set folder.")],
    out: TableOut,
    osm: Osm = None,
    utdf: Utdf = None,
) -> None:
    """Propose movements from a road map, from GPS points, or from both, and from the log if there is one.

    Beside --out it writes a page for review, a GeoJSON file, links.csv, and intersections.csv if it found the signals
    or their Synchro nodes. A file that would change is first kept as a .bak.
    """
    from jomap.files.export import TABLE_SUFFIXES, require_writable, write_table, write_text
    from jomap.reporting.review import review_page
    from jomap.site.records import Intersection, Link
    from jomap.suggest.folder import suggest_folder
    from jomap.suggest.formats import as_geojson, as_table, records_table
    from jomap.suggest.lane_counts import SURE

    require_writable(out, TABLE_SUFFIXES)
    map_out, page = out.with_suffix(".geojson"), out.with_name(f"{out.stem}-review.html")
    require_writable(map_out, (".geojson",))
    if utdf and utdf.resolve() in (out.resolve(), map_out.resolve()):
        raise JomapError(f"{out}: --out would overwrite the model")
    if out.name in ("links.csv", "intersections.csv"):
        raise JomapError(f"{out}: that is the name of another table. Call it movements.csv")
    with progress_bars() as progress:
        drafted = suggest_folder(folder, reading.settings, reading.report, progress, utdf, osm)
    proposals, written = drafted.proposals, [out, map_out]
    _write_keeping_old(out, partial(write_table, [as_table(proposals)]))
    _write_keeping_old(map_out, partial(write_text, as_geojson(proposals)))
    tables = {
        "links": records_table(Link, drafted.links),
        "intersections": records_table(Intersection, drafted.intersections if drafted.is_list_new else []),
    }
    for name, table in tables.items():
        if len(table) and _is_free(path := out.with_name(f"{name}.csv")):
            _write_keeping_old(path, partial(write_table, [table]))
            written.append(path)
    write_text(review_page(drafted), page)
    _print_summary(proposals)
    print(f"\nWrote {len(proposals):,} movements: {', '.join(map(str, written))}")
    unsure = sum(row.lanes_confidence < SURE for row in proposals)
    print(f"Lane counts to confirm, marked ?: {unsure:,}. Open {page}, which has the doubtful rows first.")


def _is_free(path: Path) -> bool:
    """Two files of one table would contradict each other."""
    others = [one for one in path.parent.glob(f"{path.stem}.*") if one != path and one.suffix != ".bak"]
    if others:
        warn(f"{path.name} is not written, as {others[0]} is there already")
    return not others


def _write_keeping_old(path: Path, write: Callable[[Path], object]) -> None:
    """The old file may have been made or corrected by hand."""
    from tempfile import TemporaryDirectory

    from jomap.files.export import replacing, set_aside

    with replacing(path) as scratch, TemporaryDirectory() as folder:
        write(Path(folder) / path.name)
        content = (Path(folder) / path.name).read_bytes()
        scratch.write_bytes(content)
        if path.exists() and path.read_bytes() != content:
            warn(f"{path} held something else, which is kept as {set_aside(path).name}")


def _print_summary(proposals: Sequence["Proposal"]) -> None:
    from jomap.suggest.lane_counts import SURE

    def signal(row: "Proposal") -> str:
        if row.phase is None:
            return "free" if row.phase_kind == "unsignalled" else "-"
        name = f"overlap {row.phase}" if row.phase_kind == "overlap" else str(row.phase)
        return f"{name}, yields in {row.permissive_phase}" if row.permissive_phase else name

    def lanes(row: "Proposal") -> str:
        return f"{row.lanes}?" if row.lanes_confidence < SURE else str(row.lanes)

    shown = proposals[:_ROWS_SHOWN]
    print_table(
        (
            "Intersection",
            "Movement",
            "Phase",
            "Lanes",
            "CVs",
            "Confidence: line",
            "stop line",
            "phase",
        ),
        (
            (
                *(row.intersection_id, f"{row.approach} {row.turns}", signal(row), lanes(row), f"{row.cv_count:,}"),
                *(f"{value:.2f}" for value in (row.line_confidence, row.stop_line_confidence)),
                "-" if row.phase_confidence is None else f"{row.phase_confidence:.2f}",
            )
            for row in shown
        ),
        text_columns=3,
    )
    if doubtful := [f"  {row.intersection_id} {row.approach} {row.turns}: {row.review}" for row in shown if row.review]:
        print("\nTo confirm:", *doubtful, sep="\n")
    if len(proposals) > len(shown):
        print(f"\nThe file has {len(proposals) - len(shown):,} more; see its column review.")
