"""Write what an engineer takes away from a retiming."""

from collections import defaultdict
from functools import partial
from pathlib import Path

from jomap.errors import JomapError
from jomap.files.export import write_table, write_text
from jomap.files.formats.opening import open_model
from jomap.files.raw import ReadReport
from jomap.files.synchro.site_names import SiteNames
from jomap.files.synchro.timing import nodes_of, write_model
from jomap.reporting.retiming import Proposals
from jomap.reporting.templates import render
from jomap.reporting.timing_sheets import write_timing_sheets
from jomap.retiming.tables import Retiming
from jomap.settings import FileOptions
from jomap.study.out_folder import OutFolder


def write_retiming(
    out: OutFolder, retiming: Retiming, names: SiteNames, utdf: Path | None, options: FileOptions, report: ReadReport
) -> Proposals:
    proposals = Proposals.of(retiming.rows, {name: row.name or name for name, row in names.intersections.items()})
    out.write("retiming_benefits.csv", partial(write_table, [retiming.table("retiming_benefits")]))
    out.write("retiming_signals.csv", partial(write_table, [retiming.table("retiming_signals").drop_columns("sheet")]))
    out.write(
        "retiming.html",
        partial(write_text, render("retiming_page.html", proposals=proposals, followed=[], in_airflow=False)),
    )
    out.write("timing_sheets.xlsx", partial(write_timing_sheets, proposals))
    if utdf:
        try:
            _write_models(out, retiming, nodes_of(names), utdf, open_model(utdf, options, report))
        except JomapError as error:
            report.notice(str(error))
    return proposals


def summary(proposals: Proposals, most_groups: int = 5) -> list[str]:
    lines = [
        f"{group.title}, {group.days}s: new plans would save {group.total['delay_saved_veh_h']:,.0f} of "
        f"{group.total['delay_now_veh_h']:,.0f} vehicle-hours a day "
        f"(90% interval {group.total['delay_saved_veh_h_low']:,.0f} to {group.total['delay_saved_veh_h_high']:,.0f})."
        for group in proposals.groups[:most_groups]
    ]
    if len(proposals.groups) > most_groups:
        lines.append(f"Further groups with a proposal: {len(proposals.groups) - most_groups:,}.")
    if any(row["advice"] != "none" for row in proposals.signals):
        return lines or ["No new plan would clearly beat the present ones."]
    return [f"No signal can be advised on. For {proposals.signals[0]['name']}, {proposals.signals[0]['note']}."]


def _write_models(
    out: OutFolder, retiming: Retiming, nodes: dict[str, str], utdf: Path, model: dict[int, list[str]]
) -> None:
    """A model holds one plan, so there is a copy for each time at which a period starts."""
    rows = [row for row in retiming.rows["timing_proposals"] if row["intersection_id"] in nodes]
    for days, at in sorted({(row["days"], row["start_time"]) for row in rows}):
        plans = defaultdict(list)
        for row in rows:
            if row["days"] == days and row["start_time"] <= at < row["end_time"]:
                plans[nodes[row["intersection_id"]]].append(row)
        out.write(f"model_{days}_{at.replace(':', '')}.csv", partial(write_model, utdf, model, plans))
