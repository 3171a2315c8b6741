"""One intersection-day's inputs, gathered the same way from files and from the database."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import pyarrow as pa

from jomap.feeds.mending import Mending
from jomap.feeds.rows import Events, Points
from jomap.feeds.source_rows import SourceRows
from jomap.pipeline.estimate import DayResult, estimate_day
from jomap.pipeline.fingerprints import fingerprint, result_basis
from jomap.pipeline.pool import PooledScale
from jomap.pipeline.prepare import PreparedDay
from jomap.pipeline.tail import Handover, estimate_tail
from jomap.priors.history import PackedSummary, Summaries
from jomap.results.runs import feed_totals
from jomap.settings import MethodSettings
from jomap.site.configuration import DayConfig, SiteConfig


@dataclass(frozen=True)
class DayInputs:
    """All that a result depends on, but for its own source rows."""

    config: DayConfig
    summaries: Summaries
    scale: PooledScale
    provisional: bool

    @classmethod
    def gather(
        cls,
        site: SiteConfig,
        day: date,
        method: MethodSettings,
        find_summary: Callable[[DayConfig], PackedSummary | None],
        scale: PooledScale,
        provisional: bool = False,
    ) -> Self:
        config = site.on(day, method)
        return cls(config, Summaries.gather(site, config, find_summary), scale, provisional)

    @cached_property
    def basis(self) -> str:
        return result_basis(self.config, self.summaries, self.scale.fingerprint, self.provisional)

    def run_id(self, own_fingerprint: str, head: SourceRows) -> str:
        """It leaves out the tail, so that adding that changes no other row."""
        return fingerprint(self.basis, own_fingerprint, head.digest())

    def estimate(self, prepared: PreparedDay | None, head: SourceRows, run_id: str) -> DayResult:
        """All but the tail."""
        if not self.config.movements:
            return DayResult("no_data", "no movement is valid on this date")
        if not prepared:
            nothing = feed_totals(SourceRows(Points.none(), Events.none()), Mending())
            return DayResult("no_data", "neither feed has a row for this day", {}, nothing)
        return estimate_day(
            self.config, prepared, head, self.summaries, self.scale.calibration(), run_id, self.provisional
        )

    def tail(self, rows: SourceRows, handover: Handover, run_id: str) -> pa.Table:
        return estimate_tail(self.config, rows, handover, self.summaries, run_id)
