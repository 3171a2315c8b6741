"""`jomap evaluate`: errors against an agency's own counts."""

import math
import textwrap
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from jomap.cli.console import print_table
from jomap.cli.options import Db, Reading, reads_files
from jomap.errors import JomapError

if TYPE_CHECKING:
    from pandas import DataFrame

_DEMAND_NOTE = (
    "Demand is the vehicles that arrive, and a stop-line count is those that leave: the two differ by the change in "
    "the queue, so where a queue outlasts its green, compare intervals long enough for it to clear."
)
_COLUMNS = {
    "success_rate": ("Success", ".1%"),
    "mae_veh": ("MAE (veh)", ".2f"),
    "mape": ("MAPE", ".1%"),
    "bias": ("Bias", "+.1%"),
    "geh_mean": ("Mean GEH", ".2f"),
    "geh_under_5": ("GEH < 5", ".1%"),
}
_PLAUSIBLE_FACTORS = (0.5, 2)
"""Assumed: neither the penetration nor the jam spacing is misjudged by more."""


@reads_files
def evaluate(
    reading: Reading,
    counts: Annotated[
        Path,
        Argument(
            help="A count sheet, a volume UTDF file, or a table of intersection_id, approach, turns, start, end, count."
        ),
    ],
    estimates: Annotated[Path | None, Option(help="A cycle_demand export, in place of the database.")] = None,
    interval: Annotated[int | None, Option(min=1, metavar="MINUTES", help="Sum both sides into clock bins.")] = None,
    plot: Annotated[Path, Option(help="The .html file to draw in.")] = Path("evaluation.html"),
    out: Annotated[Path | None, Option(help="Write the metrics to this .csv or .parquet file.")] = None,
    sites: Annotated[
        Path | None, Option(metavar="FOLDER", help="With --estimates: the data set, for its names and zones.")
    ] = None,
    db: Db = None,
) -> None:
    """Errors of each estimator against reference counts, with a plot.

    Counts may be by cycle or by any interval. Times with no offset are the intersection's local time; with
    --estimates, name its zone with --timezone. Intervals that calibration used are scored apart.
    """
    import pyarrow as pa

    from jomap.files.export import TABLE_SUFFIXES, require_writable, write_table
    from jomap.reporting import evaluation
    from jomap.reporting.evaluation_plot import write_plot

    if estimates and db:
        raise JomapError("give either --estimates or --db")
    if sites and not estimates:
        raise JomapError("--sites goes with --estimates. The database has its own intersections")
    if interval and 1440 % interval:
        raise JomapError("--interval must divide a day's 1,440 minutes, as 5, 15 and 60 do")
    require_writable(plot, (".html",))
    if out:
        require_writable(out, TABLE_SUFFIXES)
        if any(source and source.resolve() == out.resolve() for source in (counts, estimates)):
            raise JomapError(f"{out}: --out would overwrite an input")
    options, report = reading.settings.files, reading.report
    if estimates:
        counted, cycles = _from_files(estimates, sites, counts, reading)
        if interval and 15 % interval and not (options.timezone or sites):
            report.notice("Bins follow the UTC clock. Give --timezone for the local one")
    else:
        counted, cycles = _from_database(db, counts, reading)
    pairs, left_out = evaluation.compare(counted, cycles, interval)
    for note in left_out:
        report.notice(note)
    table, lead = evaluation.metrics(pairs), evaluation.lead_estimator(pairs)
    for calibrated, rows in table.groupby("calibrated"):
        if calibrated:
            print("\n" * (len(rows) < len(table)) + "Intervals that calibration used: no test of accuracy\n")
        _print_scores(rows, lead, ", where calibrated" if calibrated else "")
    notes = [
        *_calibration_note(pairs),
        f"Success is the share of intervals that an estimator's cycles cover to {evaluation.LEAST_COVER:.0%} or more. "
        "Its errors are over those intervals alone; a gap is never taken as zero. GEH is of hourly flow rates.",
        _DEMAND_NOTE,
        *_calibration_advice(pairs[~pairs["calibrated"]], lead),
    ]
    for note in notes:
        print("\n" + textwrap.fill(note, 110, break_on_hyphens=False))
    write_plot(pairs, notes + left_out, plot)
    print(f"\nWrote the plot to {plot}")
    if out:
        print(f"Wrote {write_table([pa.Table.from_pandas(table, preserve_index=False)], out):,} rows to {out}")


def _print_scores(table: "DataFrame", lead: str, title_end: str) -> None:
    from jomap.files.counts.reading import ESTIMATORS

    header, overall = ["Intervals", *(title for title, _ in _COLUMNS.values())], table["intersection_id"].isna()
    print_table(
        ["Estimator", *header], ([ESTIMATORS[r["estimator"]], *_cells(r)] for r in table[overall].to_dict("records"))
    )
    print(f"\n{ESTIMATORS[lead]} by movement{title_end}\n")
    by_movement = table[~overall & (table["estimator"] == lead)].to_dict("records")
    print_table(
        ["Signal", "Movement", *header],
        ([r["intersection_id"], f"{r['approach']} {r['turns']}", *_cells(r)] for r in by_movement),
        text_columns=2,
    )


def _cells(row: dict[Any, Any]) -> list[str]:
    values = ("-" if math.isnan(row[name]) else format(row[name], spec) for name, (_, spec) in _COLUMNS.items())
    return [f"{row['intervals']:,}", *values]


def _from_files(estimates: Path, folder: Path | None, path: Path, reading: Reading) -> tuple["DataFrame", "DataFrame"]:
    """The counts and the cycles."""
    from jomap.files.counts.reading import read_counts, read_estimates
    from jomap.files.dataset import Dataset, tables_in
    from jomap.files.raw import ReadReport
    from jomap.files.synchro.site_names import SiteNames
    from jomap.settings import FileOptions

    options, zones = reading.settings.files, {}
    cycles = read_estimates(estimates, reading.report)
    if folder:
        of_folder = FileOptions(date_order=options.date_order)  # The other options are for the counts.
        raws = tables_in(folder, of_folder, ReadReport(), ignores=("calibration_counts",))
        names = Dataset(folder, of_folder, ReadReport(), needs=(), raws=raws).names
        zones = {name: one.timezone for name, one in names.intersections.items()}
    else:
        names = SiteNames.of_labels(
            {str(name): sorted(set(own)) for name, own in cycles.groupby("intersection_id")["approach"]}
        )
    other_zone = options.timezone or ("UTC" if folder else None)
    counts = read_counts(path, lambda name: zones.get(name, other_zone), options, reading.report, names)
    if not folder and names.intersections.keys().isdisjoint(counts["intersection_id"]):
        raise JomapError(
            f"no count can be compared with an estimate, as {estimates} has no intersection such as "
            f"{counts['intersection_id'].iloc[0]}. If that is a Synchro node or a name, give the data set with --sites"
        )
    return counts, cycles


def _from_database(db: str | None, path: Path, reading: Reading) -> tuple["DataFrame", "DataFrame"]:
    """The counts, and the cycles of their dates."""
    import pyarrow as pa

    from jomap.cli.database import open_session
    from jomap.core.service_day import local_date
    from jomap.files.counts.reading import cycles_of, read_counts
    from jomap.results.cycles import CYCLE_DEMAND
    from jomap.store.configuration import timezones
    from jomap.store.results.tables import read_table
    from jomap.store.site_names import stored_site_names

    tables = []
    with open_session(db) as session:
        zones = timezones(session)
        # An unknown intersection has no results and is reported as such, so any zone serves it.
        names = stored_site_names(session)
        counts = read_counts(path, lambda name: zones.get(name, "UTC"), reading.settings.files, reading.report, names)
        for name in sorted(zones.keys() & set(counts["intersection_id"])):
            own = counts[counts["intersection_id"] == name].sort_values("start_s")
            # Counts taken months apart are read as separate stretches.
            stretch = (own["start_s"] - own["end_s"].cummax().shift() > 3 * 86_400).cumsum()
            for _, rows in own.groupby(stretch):
                first, last = (local_date(s, zones[name]) for s in (rows["start_s"].min(), rows["end_s"].max() - 0.001))
                # The cycle that runs at midnight belongs to the day before.
                tables.append(read_table(session, "cycle_demand", [name], first - timedelta(days=1), last))
    return counts, cycles_of(pa.concat_tables(tables or [CYCLE_DEMAND.empty_table()]))


def _calibration_note(pairs: "DataFrame") -> Iterator[str]:
    used = int(pairs["calibrated"].sum())
    if used == len(pairs):
        yield (
            "Every interval was fitted to a count or a detector, so these figures are no test of accuracy. "
            "For a test, evaluate counts of other times or signals than those in calibration_counts and detectors."
        )
    elif used:
        yield (
            f"{used:,} of the {len(pairs):,} intervals touch cycles that were fitted to a count or a detector. "
            "They are no test of accuracy, so they are scored apart and left out of the main figures."
        )


def _calibration_advice(pairs: "DataFrame", lead: str) -> Iterator[str]:
    from jomap.reporting.evaluation import common_factor

    for name, rows in pairs.groupby("intersection_id"):
        if not (factor := common_factor(rows, lead)):
            continue
        if _PLAUSIBLE_FACTORS[0] <= factor <= _PLAUSIBLE_FACTORS[1]:
            advice = (
                "To correct that, load these counts with `jomap load FILE --table calibration_counts` and run the "
                "dates again. Keep some counts back as a test."
            )
        else:
            advice = "That is too far for calibration to explain: check the lanes, and the counts' unit."
        yield f"Intersection {name}: all movements are estimated at about {factor:.2f} times their counts. {advice}"
