"""Estimate a data set folder with no database: every day is summarised first, and then every day estimated."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa

from jomap.core.service_day import local_date
from jomap.errors import JomapError
from jomap.feeds.source_rows import SourceRows
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.pipeline.estimate import DayResult, estimate_day
from jomap.pipeline.fingerprints import result_basis, result_fingerprint
from jomap.pipeline.summarise import summarise_day
from jomap.priors.history import PackedSummary, Summaries
from jomap.results.cycles import CYCLE_DEMAND
from jomap.settings import Settings
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.site.grid import area_around

_Summaries = dict[tuple[str, date], PackedSummary | None]


def estimate(folder: str | Path, settings: Settings | None = None) -> pd.DataFrame:
    """The `cycle_demand` rows of every intersection and day in a data set folder.

    Raises `JomapError` on bad input. Rejected rows and other notices are listed in the frame's `attrs["notices"]`.
    """
    report = ReadReport()
    frame: pd.DataFrame = estimate_folder(Path(folder), settings or Settings(), report).to_pandas()
    frame.attrs["notices"] = report.notices + report.rejections()
    return frame


def estimate_folder(
    folder: Path,
    settings: Settings,
    report: ReadReport,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> pa.Table:
    dataset = Dataset(folder, settings.files, report)
    dataset.read_feeds(area_around(site.movements) for site in dataset.sites.values() if site.movements)
    days = {name: days_with_rows(dataset, site) for name, site in dataset.sites.items() if site.movements}
    for name in dataset.sites.keys() - {name for name, dates in days.items() if dates}:
        report.notice(f"Intersection {name}: left out, as it has no movements or no rows in either feed")
    configs = [dataset.sites[name].on(day, settings.method) for name, dates in days.items() for day in dates]
    summaries: _Summaries = {}
    for config in configs:
        day_rows = SourceRows.fetch(dataset, config).between(*config.day.span_s)
        summaries[config.intersection_id, config.day.date] = summarise_day(config, day_rows)
        progress(len(summaries) // 2, len(configs))
    tables = []
    for config in configs:
        result = _estimate_day(dataset, config, summaries)
        if result.reason:
            report.notice(f"Intersection {config.intersection_id}, {config.day.date}: {result.reason}")
        tables.append(result.tables.get("cycle_demand", CYCLE_DEMAND.empty_table()))
        progress((len(configs) + len(tables)) // 2, len(configs))
    table = pa.concat_tables([CYCLE_DEMAND.empty_table(), *tables])
    if not len(table):
        raise JomapError(f"{folder}: no cycle could be formed. {' '.join(report.notices[-1:])}")
    return table


def days_with_rows(dataset: Dataset, site: SiteConfig) -> list[date]:
    instants_s = dataset.instants_s(site.id, area_around(site.movements))
    return sorted({local_date(instant_s, site.intersection.timezone) for instant_s in instants_s.tolist()})


def _estimate_day(dataset: Dataset, config: DayConfig, made: _Summaries) -> DayResult:
    site = dataset.sites[config.intersection_id]
    summaries = Summaries.gather(site, config, lambda other: made.get((other.intersection_id, other.day.date)))
    rows = SourceRows.fetch(dataset, config)
    run_id = result_fingerprint(result_basis(config, summaries, provisional=False), rows)
    try:
        return estimate_day(config, rows, summaries, run_id)
    except JomapError as error:
        return DayResult("failed", str(error))
