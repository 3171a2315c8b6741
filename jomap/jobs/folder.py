"""Estimate a data set folder with no database: every day is summarised first, and then pooled and estimated."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pyarrow as pa

from jomap.errors import JomapError
from jomap.feeds.rows import Feeds
from jomap.feeds.source_rows import SourceRows
from jomap.files.dataset import Dataset
from jomap.files.feeds.unknown_ids import no_id_matches
from jomap.files.raw import ReadReport
from jomap.pipeline.day import DayInputs
from jomap.pipeline.estimate import DayResult, head_span_s
from jomap.pipeline.pool import AreaEvidence, PackedEvidence, PooledScale
from jomap.pipeline.prepare import PreparedDay
from jomap.pipeline.summarise import OwnRows
from jomap.priors.history import PackedSummary
from jomap.results.cycles import CYCLE_DEMAND
from jomap.scale.areas import Areas
from jomap.scale.calibration import Calibration, calibrate
from jomap.scale.parameters import PARAMETERS, ScaleParameters
from jomap.settings import MethodSettings, Settings
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.site.grid import area_around
from jomap.site.rivals import LineMap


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
    results = folder_results(folder, settings, report, progress)
    table = pa.concat_tables(
        [CYCLE_DEMAND.empty_table(), *(one.tables["cycle_demand"] for one in results if one.tables)]
    )
    if not len(table):
        raise JomapError(f"{folder}: no cycle could be formed. {' '.join(report.notices[-1:])}")
    return table


def folder_results(
    folder: Path,
    settings: Settings,
    report: ReadReport,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[DayResult]:
    return dataset_results(Dataset(folder, settings.files, report), settings, report, progress)


def dataset_results(
    dataset: Dataset, settings: Settings, report: ReadReport, progress: Callable[[int, int], None]
) -> list[DayResult]:
    dataset.read_feeds(area_around(site.movements) for site in dataset.sites.values() if site.movements)
    if dataset.logged_ids and dataset.logged_ids.isdisjoint(dataset.sites):
        raise JomapError(f"{dataset.folder}: {no_id_matches(dataset.logged_ids, dataset.sites)}")
    days = {name: dataset.days_with_rows(site) for name, site in dataset.sites.items() if site.movements}
    for name in dataset.sites.keys() - {name for name, dates in days.items() if dates}:
        report.notice(f"Intersection {name}: left out, as it has no movements or no rows in either feed")
    work = [(name, day) for name, dates in days.items() for day in dates]
    network, results = NetworkInMemory(dataset.sites), []
    for done, (name, day) in enumerate(work):
        network.summarise(dataset, dataset.sites[name].on(day, settings.method))
        progress(done // 2, len(work))
    for name, day in work:
        results.append(network.estimate(dataset, name, day, settings.method))
        if results[-1].reason:
            report.notice(f"Intersection {name}, {day}: {results[-1].reason}")
        progress((len(work) + len(results)) // 2, len(work))
    return results


class NetworkInMemory:
    """Some signals, and the summaries that have been made of them."""

    def __init__(self, sites: Mapping[str, SiteConfig], parameters: ScaleParameters = PARAMETERS) -> None:
        self._sites, self._parameters = sites, parameters
        lines = {name: {one.approach_wkt for one in site.movements} for name, site in sites.items()}
        self._areas = Areas(LineMap(lines).places)
        self._pooled = cache(self._pool)
        self.summaries: dict[tuple[str, date], PackedSummary | None] = {}
        self.prepared: dict[tuple[str, date], tuple[str, PreparedDay | None]] = {}
        """With the fingerprint of the rows."""

    def summarise(self, feeds: Feeds, config: DayConfig) -> None:
        own, key = OwnRows.fetch(feeds, config), (config.intersection_id, config.day.date)
        self.summaries[key], self.prepared[key] = own.summary(), (own.fingerprint, own.prepared())

    def estimate(self, feeds: Feeds, intersection_id: str, day: date, method: MethodSettings) -> DayResult:
        made_from, calibrations = self._pooled(self._areas.of(intersection_id), day, method)
        scale = PooledScale(made_from, lambda: calibrations[intersection_id])
        inputs = DayInputs.gather(self._sites[intersection_id], day, method, self._summary, scale)
        config, (own_fingerprint, prepared) = inputs.config, self.prepared[intersection_id, day]
        head = SourceRows.fetch(feeds, config, head_span_s(config.day))
        run_id = inputs.run_id(own_fingerprint, head)
        try:
            result = inputs.estimate(prepared, head, run_id)
        except JomapError as error:
            return DayResult("failed", str(error))
        if not result.handover:
            return result
        tail_rows = SourceRows.fetch(feeds, config, result.handover.span_s(config))
        return result.with_tail(config, inputs.tail(tail_rows, result.handover, run_id))

    def evidence(self, area: Sequence[str], day: date, method: MethodSettings) -> AreaEvidence:
        return AreaEvidence.gather([self._sites[name] for name in area], day, method, self._evidence)

    def _pool(self, area: Sequence[str], day: date, method: MethodSettings) -> tuple[str, dict[str, Calibration]]:
        evidence = self.evidence(area, day, method)
        return evidence.fingerprint, calibrate(evidence.records(), self._parameters) if evidence.signals else {}

    def _summary(self, config: DayConfig) -> PackedSummary | None:
        return self.summaries.get((config.intersection_id, config.day.date))

    def _evidence(self, configs: Sequence[DayConfig]) -> dict[date, PackedEvidence]:
        found = {config.day.date: self._summary(config) for config in configs}
        return {
            day: PackedEvidence(one.fingerprint, partial(bytes, one.scale_payload))
            for day, one in found.items()
            if one and one.scale_payload
        }
