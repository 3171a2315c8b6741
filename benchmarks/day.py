"""One day's sample, put through the code of `jomap estimate`."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import pandas as pd
import pyarrow as pa

from benchmarks.scenarios.site import Site
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.jobs.folder import NetworkInMemory
from jomap.pipeline.estimate import DayResult
from jomap.priors.history import PackedSummary
from jomap.results.cycles import CYCLE_DEMAND
from jomap.scale.parameters import PARAMETERS, ScaleParameters
from jomap.scale.record import SignalRecord
from jomap.settings import FileOptions, MethodSettings
from jomap.site.grid import area_around
from jomap.site.records import CalibrationCount

Summaries = dict[tuple[str, date], PackedSummary | None]
"""By intersection and date."""


@dataclass(frozen=True)
class Day:
    """A sample as the estimators get it: read back from files that hold no truth and no penetration."""

    date: date
    dataset: Dataset
    summaries: Summaries
    prepared: dict

    @classmethod
    def read(cls, sample: Site, day: date) -> Self:
        with tempfile.TemporaryDirectory() as folder:
            dataset = Dataset(sample.write(folder), FileOptions(), ReadReport())
            dataset.read_feeds(area_around(site.movements) for site in dataset.sites.values())
        network = NetworkInMemory(dataset.sites)
        for site in dataset.sites.values():
            network.summarise(dataset, site.on(day, MethodSettings()))
        return cls(day, dataset, network.summaries, network.prepared)

    def results(
        self,
        earlier: Summaries,
        method: MethodSettings,
        counts: Sequence[CalibrationCount] = (),
        parameters: ScaleParameters = PARAMETERS,
    ) -> list[DayResult]:
        sites = {
            name: replace(site, calibration_counts=[count for count in counts if count.intersection_id == name])
            for name, site in self.dataset.sites.items()
        }
        network = NetworkInMemory(sites, parameters)
        network.summaries, network.prepared = earlier | self.summaries, self.prepared
        return [network.estimate(self.dataset, name, self.date, method) for name in sites]

    def records(self) -> list[SignalRecord]:
        """Of all its signals, as one area with no history."""
        network = NetworkInMemory(self.dataset.sites)
        network.summaries = self.summaries
        return network.evidence(list(self.dataset.sites), self.date, MethodSettings()).records()

    def estimate(self, earlier: Summaries, method: MethodSettings) -> pd.DataFrame:
        return cycle_demand(self.results(earlier, method))


def cycle_demand(results: Sequence[DayResult]) -> pd.DataFrame:
    return pa.concat_tables(one.tables.get("cycle_demand", CYCLE_DEMAND.empty_table()) for one in results).to_pandas()
