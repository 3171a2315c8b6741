"""Retime the signals of a data set folder, or of a database."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import pyarrow as pa

from jomap.core.zones import drives_on_left
from jomap.errors import JomapError
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.files.synchro.site_names import SiteNames
from jomap.files.synchro.timing import phases_in
from jomap.jobs.folder import dataset_results
from jomap.network.links import links_of
from jomap.network.places import place_of
from jomap.retiming.advice import advise
from jomap.retiming.evidence import CYCLE_COLUMNS, DayTables, Evidence
from jomap.retiming.tables import Retiming
from jomap.settings import Settings
from jomap.site.configuration import SiteConfig
from jomap.site.records import Link
from jomap.store.configuration import SiteReader, given_links, intersection_ids
from jomap.store.results.overview import latest_date
from jomap.store.results.retiming import replace_retiming
from jomap.store.results.tables import read_table
from jomap.store.server.connection import DatabaseUnavailable, Session
from jomap.store.site_names import stored_site_names

MOST_DAYS = 92
"""Assumed: older traffic says little about today's, and would only fill the memory."""
_TABLES = ("cycle_demand", "timing_plans", "calibration")
Progress = Callable[[str, int, int], None]
_Days = Callable[[SiteConfig], list[DayTables]]


@dataclass(frozen=True)
class ModelPhases:
    """A Synchro model, whose limits serve each signal that has no rows in `phases`."""

    name: str
    rows: Mapping[int, list[str]]
    report: ReadReport

    def added_to(self, sites: Sequence[SiteConfig], names: SiteNames) -> list[SiteConfig]:
        phases = phases_in(self.name, self.rows, names, self.report) if not all(site.phases for site in sites) else []
        return [
            replace(site, phases=site.phases or [one for one in phases if one.intersection_id == site.id])
            for site in sites
        ]


def retime_folder(
    folder: Path,
    ids: Sequence[str],
    settings: Settings,
    report: ReadReport,
    progress: Progress,
    model: ModelPhases | None = None,
) -> tuple[Retiming, SiteNames]:
    dataset = Dataset(folder, settings.files, report)
    if unknown := sorted(set(ids) - dataset.sites.keys()):
        raise JomapError(f"intersection {unknown[0]} is not in {folder}")
    _refuse_unknown_locks(settings, dataset.sites)
    days = folder_days(dataset, settings, report, progress)
    sites = [dataset.sites[name] for name in sorted(set(ids) or dataset.sites)]
    sites = model.added_to(sites, dataset.names) if model else sites
    return retime(sites, {}, lambda site: days[site.id][-MOST_DAYS:], dataset.links, settings, progress), dataset.names


def folder_days(
    dataset: Dataset, settings: Settings, report: ReadReport, progress: Progress
) -> dict[str, list[DayTables]]:
    days: dict[str, list[DayTables]] = defaultdict(list)
    for result in dataset_results(dataset, settings, report, lambda done, total: progress("Estimating", done, total)):
        if result.outcome == "ok":
            name, day = (
                result.tables["calibration"][column][0].as_py() for column in ("intersection_id", "service_date")
            )
            days[name] += _by_date(result.tables, [day])
    return days


def retime_stored(
    session: Session,
    ids: Sequence[str],
    first: date | None,
    last: date | None,
    settings: Settings,
    progress: Progress = lambda step, done, total: None,
    model: ModelPhases | None = None,
) -> Retiming:
    """From the results of these dates, or of the last weeks that have any. It replaces the signals' proposals."""
    if not (last := last or latest_date(session, list(ids), with_results=True)):
        raise JomapError("there are no results to retime from. Make them with `jomap run`")
    first = first or last - timedelta(weeks=settings.retiming.weeks, days=-1)
    if (last - first).days >= MOST_DAYS:
        raise JomapError(
            f"a retiming rests on at most {MOST_DAYS} days. Choose recent ones, which ran the present plans"
        )
    _refuse_unknown_locks(settings, intersection_ids(session))

    def days(site: SiteConfig) -> list[DayTables]:
        tables = {name: read_table(session, name, [site.id], first, last) for name in _TABLES}
        return _by_date(tables, sorted(set(tables["calibration"]["service_date"].to_pylist())))

    reader, sites, broken = SiteReader(session), [], {}
    for name in intersection_ids(session, ids):
        try:
            sites.append(reader.read(name, needs_movements=False, dates=(first, last)))
        except DatabaseUnavailable:
            raise
        except JomapError as error:
            broken[name] = str(error)
    sites = model.added_to(sites, stored_site_names(session)) if model else sites
    retiming = retime(sites, broken, days, given_links(session), settings, progress)
    replace_retiming(session, {name: retiming.table(name) for name in retiming.rows})
    return retiming


def retime(
    sites: Sequence[SiteConfig],
    broken: Mapping[str, str],
    days_of: _Days,
    links: Sequence[Link],
    settings: Settings,
    progress: Progress,
) -> Retiming:
    """`broken` are further signals, with the reason for which they cannot be read."""
    options, by_id = settings.retiming, {site.id: site for site in sites}
    evidence: dict[str, list[Evidence]] = defaultdict(list)
    for done, site in enumerate(sites):
        progress("Reading the results", done, len(sites))
        days = days_of(site)
        movements = site.on(days[-1].date, settings.method).movements if days else ()
        by_kind: dict[str, list[DayTables]] = defaultdict(list)
        for day in days:
            if site.on(day.date, settings.method).movements == movements:
                by_kind[site.kind_of(day.date)].append(day)
        for kind, alike in by_kind.items() if movements else ():
            evidence[kind].append(Evidence.of(site, movements, alike))
    if not evidence:
        raise JomapError("there are no results to retime from. Make them with `jomap run`, or choose other dates")
    last = max(one.last_date for own in evidence.values() for one in own)
    retiming = Retiming.empty()
    for kind, own in sorted(evidence.items()):
        places = {one.intersection_id: place_of(one.intersection_id, one.movements, links) for one in own}
        on_left = drives_on_left(by_id[own[0].intersection_id].intersection.timezone)
        groups = advise(own, links_of(places), options, on_left, lambda done, total: progress("Retiming", done, total))
        retiming.add(groups, kind, last, options.value_of_time)
        lacking = {name: f"it has no results for any {kind}" for name in by_id if name not in places}
        retiming.withhold(lacking | dict(broken), kind, last)
    return retiming


def _refuse_unknown_locks(settings: Settings, known: Iterable[str]) -> None:
    """A mistyped id would leave the signal that was meant unlocked."""
    options = settings.retiming
    if unknown := {*options.locked_signals, *options.locked_cycles, *options.locked_orders}.difference(known):
        raise JomapError(f"intersection {min(unknown)} is to be locked, but there is no such signal")


def _by_date(tables: Mapping[str, pa.Table], dates: Iterable[date]) -> list[DayTables]:
    wanted = {**tables, "cycle_demand": tables["cycle_demand"].select([*CYCLE_COLUMNS, "service_date"])}
    frames = [wanted[name].to_pandas() for name in _TABLES]
    return [DayTables(day, *(frame[frame["service_date"] == day] for frame in frames)) for day in dates]
