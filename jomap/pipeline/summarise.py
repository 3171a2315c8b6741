"""The first stage: what one intersection's own rows of one day leave behind, for itself and for others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from jomap.alerts.watch import Watch
from jomap.checks.repairs import Repaired, observe_repaired
from jomap.estimation.smoother.evidence import with_evidence
from jomap.estimation.smoother.parts import cycle_parts
from jomap.feeds.clock import detections_on_gps_clock
from jomap.feeds.rows import Events, Feeds, Points
from jomap.feeds.source_rows import SourceRows
from jomap.feeds.upstream_points import upstream_points
from jomap.observation.assumptions import find_doubts
from jomap.pipeline.fingerprints import summary_fingerprint
from jomap.pipeline.prepare import PreparedDay
from jomap.priors.fit import fit_priors
from jomap.priors.history import PackedSummary
from jomap.priors.scale_evidence import scale_evidence, with_timing_doubt
from jomap.priors.summary import summarise
from jomap.site.configuration import DayConfig


@dataclass(frozen=True)
class OwnRows:
    """One intersection-day's rows, with none of another day. They are observed at most once."""

    config: DayConfig
    rows: SourceRows
    detections: Events
    upstream: Sequence[Points] = ()
    """By feeder."""

    @classmethod
    def fetch(cls, feeds: Feeds, config: DayConfig) -> Self:
        rows = SourceRows.fetch(feeds, config, config.day.span_s)
        return cls(
            config, rows, detections_on_gps_clock(feeds, config).cleaned(), upstream_points(feeds, config, rows.points)
        )

    @cached_property
    def fingerprint(self) -> str:
        return summary_fingerprint(self.config, self.rows, self.detections, self.upstream)

    @cached_property
    def _repaired(self) -> Repaired:
        return observe_repaired(self.config, self.rows)

    def prepared(self) -> PreparedDay | None:
        """None if neither feed has a row."""
        return PreparedDay.of(self.rows, self._repaired, self.upstream) if self.rows.extents_us() else None

    def summary(self) -> PackedSummary | None:
        """None if there is nothing to estimate."""
        if not len(self.rows.points):
            return None
        config, observation = self.config, self._repaired.observation
        if not len(self.rows.events) and not observation.has_cvs:
            return None
        summary, scale = summarise(observation), scale_evidence(observation, self.detections)
        if observation.has_cvs:
            parts = cycle_parts(observation, fit_priors(config, [summary], config.nominal_geometry))
            summary, scale = with_evidence(summary, scale, parts, find_doubts(observation).modelled, config)
            scale = with_timing_doubt(scale, observation)
        watch = Watch.of(self._repaired, scale, summary.log_ratio)
        return PackedSummary(self.fingerprint, summary.to_bytes(), scale.to_bytes(), watch.to_bytes())
