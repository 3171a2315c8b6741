"""Estimate a study's dates, and write its report and exports."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from functools import partial
from itertools import count
from pathlib import Path

import pyarrow as pa

from jomap.checks.diagnosis import Diagnosed
from jomap.errors import JomapError
from jomap.files.counts.sheets import MAX_SHEETS, write_count_sheets
from jomap.files.counts.turn_volumes import TurnVolumes
from jomap.files.export import write_table, write_text
from jomap.files.formats.opening import open_model
from jomap.files.raw import ReadReport
from jomap.files.synchro.site_names import SiteNames
from jomap.files.synchro.volumes import write_utdf
from jomap.jobs.batch import pick_intersections
from jomap.jobs.parallel import run_all
from jomap.jobs.request import Outcome, Request
from jomap.jobs.retiming import ModelPhases, retime_stored
from jomap.reporting import pages
from jomap.retiming.tables import PLAN_COLUMNS
from jomap.settings import Settings
from jomap.store.results.tables import stream_table
from jomap.store.results.turn_counts import read_turn_volumes
from jomap.store.server.connection import Database, DatabaseUnavailable, Session
from jomap.store.site_names import stored_site_names
from jomap.study.out_folder import OutFolder
from jomap.study.retiming import summary, write_retiming
from jomap.suggest.drafting import Progress

_TABLES = (
    "cycle_demand.parquet", "turn_demand_15min.csv", "measures_daily.csv", "signal_demand_daily.csv",
    "data_quality.csv",
)  # fmt: skip
_WHOLE_DAY_SHARE = 0.5
"""Of the busiest date's points. Assumed: a date with fewer is the ragged end of a file."""
_FIRST_SPARE_NODE = 9_001
"""Assumed: above the numbers in most models, so that no volume goes to another node unnoticed."""


def estimate(
    database: Database, ids: Sequence[str], dates: Sequence[date], settings: Settings, jobs: int, progress: Progress
) -> list[Outcome]:
    """A date at a time, so that memory does not grow with their number. Each one's history is done before it."""
    settings = settings.model_copy(update={"schedule": settings.schedule.model_copy(update={"look_back_days": 0})})
    ids, total = pick_intersections(database, ids, settings), len(ids) * len(dates)
    outcomes: list[Outcome] = []
    summarised = count(1)
    for day in dates:
        if day > datetime.now(UTC).date() + timedelta(days=1):
            outcomes += [Outcome(name, day, "no_data", "the date lies in the future") for name in ids]
            continue
        request = Request(day, day, triggered_by="jomap study")
        for outcome in run_all(
            database, ids, request, settings, jobs, lambda: progress("Reading tracks", next(summarised), total)
        ):
            outcomes.append(outcome)
            progress("Estimating", len(outcomes), total)
    if not any(one.outcome == "ok" for one in outcomes):
        raise JomapError(f"no signal could be estimated. {outcomes[0]}")
    return outcomes


def day_to_report(outcomes: Sequence[Outcome], points: Mapping[date, int]) -> date:
    """The last that the files cover well."""
    done = {one.service_date: points[one.service_date] for one in outcomes if one.outcome == "ok"}
    return max(day for day, number in done.items() if number >= _WHOLE_DAY_SHARE * max(done.values()))


def propose_plans(
    session: Session,
    out: OutFolder,
    day: date,
    settings: Settings,
    utdf: Path | None,
    report: ReadReport,
    progress: Progress,
) -> list[str]:
    """From the weeks up to this day. It returns what to say of them."""
    model = ModelPhases(str(utdf), open_model(utdf, settings.files, report), report) if utdf else None
    try:
        retiming = retime_stored(session, (), None, day, settings, progress, model)
    except DatabaseUnavailable:
        raise
    except JomapError as error:
        return [f"No plans are proposed: {error}."]
    out.write("plans.csv", partial(write_table, [retiming.table("timing_proposals").select(PLAN_COLUMNS)]))
    return summary(write_retiming(out, retiming, stored_site_names(session), utdf, settings.files, report))


def write_results(
    session: Session, out: OutFolder, outcomes: Sequence[Outcome], day: date, report: ReadReport, progress: Progress
) -> None:
    out.write("report.html", partial(write_text, pages.report(session, (), day)))
    dates = sorted({one.service_date for one in outcomes if one.outcome == "ok"})
    for name in _TABLES:
        pieces = (piece for one in dates for piece in stream_table(session, name.partition(".")[0], (), one, one))
        out.write(name, partial(write_table, pieces))
    names, volumes = stored_site_names(session), []
    for done, one in enumerate(dates):
        progress("Writing", done, len(dates))
        ids = sorted(
            outcome.intersection_id for outcome in outcomes if (outcome.service_date, outcome.outcome) == (one, "ok")
        )
        for part, own in enumerate(_volumes(session, ids, one, names, report)):
            suffix = f"_{one}" * (len(dates) > 1) + f"_{part + 1}" * bool(part)
            out.write(f"count_sheets{suffix}.xlsx", partial(write_count_sheets, own, names.intersections))
            volumes += own
    if volumes:
        nodes = _nodes(sorted({one.intersection_id for one in volumes}), names, out, report)
        out.write("utdf_volumes.csv", partial(write_utdf, volumes, nodes))
    progress("Writing", len(dates), len(dates))


def write_findings(out: OutFolder, findings: Sequence[Diagnosed]) -> None:
    columns = {
        "intersection_id": [one.intersection_id for one in findings],
        "movements": [", ".join(one.finding.movements) for one in findings],
        "severity": ["error" if one.finding.is_error else "warning" for one in findings],
        **{name: [getattr(one.finding, name) for one in findings] for name in ("name", "evidence", "fix")},
    }
    table = pa.table({name: pa.array(values, pa.string()) for name, values in columns.items()})
    out.write("findings.csv", partial(write_table, [table]))


def _volumes(
    session: Session, ids: Sequence[str], day: date, names: SiteNames, report: ReadReport
) -> Iterator[list[TurnVolumes]]:
    """A workbook's worth at a time."""
    for first in range(0, len(ids), MAX_SHEETS):
        try:
            volumes, notes = read_turn_volumes(
                session, {name: [day] for name in ids[first : first + MAX_SHEETS]}, names, False
            )
        except JomapError as error:
            report.notice(f"No count sheets for {day}: {error}")
            continue
        for note in (note for note in notes if "left out" in note.lower()):  # The sheets carry their other remarks.
            report.notice(f"Count sheets: {note}")
        yield volumes


def _nodes(ids: Sequence[str], names: SiteNames, out: OutFolder, report: ReadReport) -> dict[str, int]:
    nodes, lacking = {}, []
    for name in ids:
        try:
            nodes[name] = names.node_of(name)
        except JomapError:
            lacking.append(name)
    taken = set(nodes.values())
    nodes |= zip(lacking, (number for number in count(_FIRST_SPARE_NODE) if number not in taken), strict=False)
    if lacking:
        table = pa.table(
            {
                "INTID": list(nodes.values()),
                "signal": list(nodes),
                "title": pa.array([names.intersections[name].name for name in nodes], pa.string()),
            }
        )
        out.write("utdf_nodes.csv", partial(write_table, [table]))
        report.notice(
            f"Signals with no synchro_id are numbered from {_FIRST_SPARE_NODE} in utdf_volumes.csv, as utdf_nodes.csv "
            "lists. To use a model's own numbers, give it with --utdf"
        )
    return nodes
