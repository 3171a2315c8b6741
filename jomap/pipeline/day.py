"""One intersection-day's inputs, gathered the same way from files and from the database."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

from jomap.feeds.mending import Mending
from jomap.feeds.source_rows import SourceRows
from jomap.pipeline.estimate import DayResult, estimate_day
from jomap.pipeline.fingerprints import result_basis, result_fingerprint
from jomap.pipeline.pool import FindEvidence, SignalEvidence, gather_evidence, pool
from jomap.priors.history import PackedSummary, Summaries
from jomap.results.runs import feed_totals
from jomap.settings import MethodSettings
from jomap.site.configuration import DayConfig, SiteConfig


@dataclass(frozen=True)
class DayInputs:
    """All that a result depends on, but for its own source rows."""

    config: DayConfig
    summaries: Summaries
    evidence: list[SignalEvidence]
    provisional: bool

    @classmethod
    def gather(
        cls,
        sites: Sequence[SiteConfig],
        day: date,
        method: MethodSettings,
        find_summary: Callable[[DayConfig], PackedSummary | None],
        find_evidence: FindEvidence,
        provisional: bool = False,
    ) -> Self:
        """For the first of `sites`, whose neighbours are the others."""
        config = sites[0].on(day, method)
        summaries = Summaries.gather(sites[0], config, find_summary)
        return cls(config, summaries, gather_evidence(sites, day, method, find_evidence), provisional)

    @cached_property
    def basis(self) -> str:
        return result_basis(self.config, self.summaries, [one.fingerprint for one in self.evidence], self.provisional)

    def run_id(self, rows: SourceRows) -> str:
        return result_fingerprint(self.basis, rows)

    def estimate(self, rows: SourceRows) -> DayResult:
        if not self.config.movements:
            return DayResult("no_data", "no movement is valid on this date")
        day_rows = rows.between(*self.config.day.span_s)
        if not len(day_rows.points) and not len(day_rows.events):
            return DayResult("no_data", "neither feed has a row for this day", {}, feed_totals(day_rows, Mending()))
        return estimate_day(self.config, rows, self.summaries, pool(self.evidence), self.run_id(rows), self.provisional)
