"""All that estimating needs of a day's own rows, kept from the first stage so that they are read only once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from jomap.checks.finding import Finding
from jomap.checks.nightly import check_observation
from jomap.checks.repairs import Repaired, repair_findings
from jomap.feeds.rows import Events, Points
from jomap.feeds.source_rows import SourceRows
from jomap.measures.travel_time import LinkTimes, link_times
from jomap.observation.following import TrackFaults
from jomap.results.runs import feed_totals
from jomap.results.tracks import Diagram, corridor_diagrams, peak_diagrams
from jomap.signals.clock_fit import Stretch
from jomap.signals.plans import Plan
from jomap.signals.programmed import TimedPeriod
from jomap.trajectories.passages import LineTraffic
from jomap.trajectories.splicing import without_reports


@dataclass(frozen=True)
class PreparedDay:
    """It holds no trip id and no coordinate of a vehicle. It lives only from one stage to the next."""

    lines: dict[str, LineTraffic]
    events: Events
    clock: list[Stretch]
    faults: TrackFaults
    plans: list[Plan]
    logged_periods: list[TimedPeriod]
    findings: list[Finding]
    peak_diagrams: list[Diagram]
    corridor_diagrams: list[Diagram]
    links: list[LinkTimes]
    run_columns: dict[str, Any]
    has_tracks: bool
    extents_us: dict[str, list[int]]

    @classmethod
    def of(cls, day_rows: SourceRows, repaired: Repaired, upstream: Sequence[Points]) -> Self:
        observation = repaired.observation
        findings = [finding for finding in check_observation(observation, repaired.log) if finding.flag]
        return cls(
            lines={one.movement.approach_wkt: without_reports(one.traffic) for one in observation.movements},
            events=Events(day_rows.events.ts_us, day_rows.events.code, day_rows.events.parameter),
            clock=repaired.clock,
            faults=repaired.faults,
            plans=list(observation.timing.plans),
            logged_periods=repaired.periods,
            findings=[*findings, *repair_findings(repaired)],
            peak_diagrams=peak_diagrams(observation),
            corridor_diagrams=corridor_diagrams(observation),
            links=link_times(observation, day_rows.points, upstream),
            run_columns=feed_totals(day_rows, repaired.mending) | {"clock_correction_s": repaired.clock_correction_s},
            has_tracks=bool(len(observation.points)),
            extents_us=day_rows.extents_us(),
        )
