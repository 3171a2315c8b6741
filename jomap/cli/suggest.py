"""The command that proposes `movements`."""

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from jomap.cli.console import print_table, progress, warn
from jomap.cli.options import Reading, TableOut, reads_files
from jomap.errors import JomapError

if TYPE_CHECKING:
    from jomap.suggest.proposal import Proposal

_ROWS_SHOWN = 40


@reads_files
def suggest(
    reading: Reading,
    folder: Annotated[Path, Argument(help="A data set folder.")],
    out: TableOut,
    utdf: Annotated[
        Path | None,
        Option(metavar="FILE", help="A Synchro model (UTDF 8 combined file) to take lanes and phases from."),
    ] = None,
) -> None:
    """Propose movements from centre points, GPS points, and the log if there is one.

    A GeoJSON file for review on a map is written beside --out. A file that would change is first kept as a .bak.
    """
    from jomap.files.export import TABLE_SUFFIXES, require_writable, write_table
    from jomap.suggest.folder import suggest_folder
    from jomap.suggest.formats import as_geojson, as_table

    require_writable(out, TABLE_SUFFIXES)
    map_out = out.with_suffix(".geojson")
    require_writable(map_out, (".geojson",))
    if utdf and utdf.resolve() in (out.resolve(), map_out.resolve()):
        raise JomapError(f"{out}: --out would overwrite the model")
    with progress("Reading") as show:
        proposals = suggest_folder(
            folder,
            reading.settings,
            reading.report,
            lambda done, total: show(f"{done:,} of {total:,} intersections"),
            utdf,
        )
    _write_keeping_old(out, lambda path: write_table([as_table(proposals)], path))
    _write_keeping_old(map_out, lambda path: path.write_text(as_geojson(proposals), encoding="utf-8"))
    _print_summary(proposals)
    print(f"\nWrote {len(proposals):,} movements to {out} and {map_out}")
    if guessed := sum(row.lanes_source == "guess" for row in proposals):
        which = "every lane count" if guessed == len(proposals) else f"the {guessed:,} lane counts marked ?"
        print(f"Confirm {which}: each is a guess, and demand scales with it. Then check the lines on a map.")
    else:
        print("The lanes are the model's. Confirm those that the tracks dispute, then check the lines on a map.")


def _write_keeping_old(path: Path, write: Callable[[Path], object]) -> None:
    """The old file may have been made or corrected by hand."""
    from tempfile import TemporaryDirectory

    from jomap.files.export import replacing

    with replacing(path) as scratch, TemporaryDirectory() as folder:
        write(Path(folder) / path.name)
        content = (Path(folder) / path.name).read_bytes()
        scratch.write_bytes(content)
        if path.exists() and path.read_bytes() != content:
            backup = next(name for n in count(1) if not (name := path.with_name(f"{path.name}.{n}.bak")).exists())
            path.rename(backup)
            warn(f"{path} held something else, which is kept as {backup.name}")


def _print_summary(proposals: Sequence["Proposal"]) -> None:
    def signal(row: "Proposal") -> str:
        if row.phase is None:
            return "free" if row.phase_kind == "unsignalled" else "-"
        name = f"overlap {row.phase}" if row.phase_kind == "overlap" else str(row.phase)
        return f"{name}, yields in {row.permissive_phase}" if row.permissive_phase else name

    def lanes(row: "Proposal") -> str:
        return f"{row.lanes}?" if has_model and row.lanes_source == "guess" else str(row.lanes)

    shown, has_model = proposals[:_ROWS_SHOWN], any(row.lanes_source != "guess" for row in proposals)
    print_table(
        (
            "Intersection",
            "Movement",
            "Phase",
            "Lanes" if has_model else "Lanes?",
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
