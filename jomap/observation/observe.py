"""All that the two feeds show of one intersection over a span of time, movement by movement."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jomap.core.arrays import Floats, joined, overlaps, take, totals
from jomap.core.labels import Status, TimingSource
from jomap.core.service_day import SLOTS, ServiceDay
from jomap.feeds.rows import Points
from jomap.observation.feed_gaps import TYPICAL_DAY, find_feed_gaps, find_holes
from jomap.observation.filling import filled, inferred_cycles, spans_to_fill
from jomap.observation.queueing import Cvs, place_in_queues
from jomap.observation.untimed import with_last_stops
from jomap.signals.cycles import NO_SPANS, Cycles
from jomap.signals.plan_history import PlanEvidence, plans_of_day
from jomap.signals.plans import Plan
from jomap.signals.sightings import Sightings
from jomap.signals.timing import Timing
from jomap.site.configuration import DayConfig
from jomap.site.queue_geometry import QueueGeometry
from jomap.site.records import TURNS, Movement
from jomap.site.upstream import line_within
from jomap.trajectories.passages import LineTraffic, follow_line


class UsualTraffic(NamedTuple):
    """What a silence in the feed is held against."""

    shape: Floats = TYPICAL_DAY
    """The relative CV rate in each quarter-hour."""
    cvs: Floats | None = None
    """Those of earlier days, by hour and movement."""


@dataclass(frozen=True)
class MovementObservation:
    movement: Movement
    geometry: QueueGeometry
    traffic: LineTraffic
    cycles: Cycles
    """Their status covers both feeds."""
    cvs: Cvs
    """Those due in a valid cycle."""
    untimed_cvs: Cvs
    """Those due in a stretch that gets an estimate."""

    @cached_property
    def all_cvs(self) -> Cvs:
        return joined([self.cvs, self.untimed_cvs])

    def turn_counts(self, day: ServiceDay) -> Floats:
        """The day's CVs by quarter-hour of the local clock and letter of TURNS."""
        cvs = take(self.all_cvs, (self.all_cvs.arrival_s >= day.start_s) & (self.all_cvs.arrival_s < day.end_s))
        cell = day.slot(cvs.arrival_s) * len(TURNS) + self.traffic.passages.turn[cvs.passage]
        return totals(cell, SLOTS * len(TURNS)).reshape(SLOTS, -1)

    @property
    def crossings_s(self) -> Floats:
        """When each of the movement's passages crossed, whatever the log says of that time."""
        passages = self.traffic.passages
        return passages.cross_s[passages.making(self.movement.turns)]


@dataclass(frozen=True)
class Observation:
    config: DayConfig
    points: Points
    """Only checks and summaries read them, so estimating leaves them out."""
    timing: Timing
    movements: list[MovementObservation]
    crossings_s: Floats
    """Of all movements, sorted."""
    feed_gaps_s: Floats
    holes_s: list[Floats]
    """For each movement, where the feed missed it though it covered other approaches."""
    filled_s: list[Floats]
    """For each movement, rows of the (start, end) that the log did not time."""

    @property
    def strays_s(self) -> dict[str, Floats]:
        """For each approach, when the passages crossed whose turn is in no movement."""
        strays_s = {}
        for lane_group in self.movements:
            movement, passages = lane_group.movement, lane_group.traffic.passages
            listed = "".join(one.turns for one in self.config.movements_beside(movement.approach_wkt))
            strays_s[movement.approach] = passages.cross_s[~passages.making(listed)]
        return strays_s

    @property
    def traffic(self) -> list[LineTraffic]:
        """By movement."""
        return [lane_group.traffic for lane_group in self.movements]

    @property
    def has_cvs(self) -> bool:
        return any(len(lane_group.all_cvs) for lane_group in self.movements)


def follow_lines(config: DayConfig, points: Points) -> dict[str, LineTraffic]:
    """By `approach_wkt`. The points must be cleaned."""
    return {
        wkt: follow_line(
            points,
            line_within(wkt, config.cuts.get(wkt)),
            config.method,
            config.movements_beside(wkt),
            config.rivals[wkt],
        )
        for wkt in config.lines
    }


def observe(
    config: DayConfig,
    points: Points,
    timing: Timing,
    geometry: Sequence[QueueGeometry] = (),
    usual: UsualTraffic | None = None,
    lines: Mapping[str, LineTraffic] | None = None,
    plan_evidence: PlanEvidence | None = None,
) -> Observation:
    """`timing` is the log's."""
    lines, usual = lines or follow_lines(config, points), usual or UsualTraffic()
    traffic = [lines[movement.approach_wkt] for movement in config.movements]
    by_movement = list(zip(config.movements, traffic, timing.cycles, strict=True))
    by_turn_s = [
        [line.passages.cross_s[line.passages.making(turn)] for turn in one.turns] for one, line, _ in by_movement
    ]
    crossings_s = np.sort(np.concatenate([turn_s for turns_s in by_turn_s for turn_s in turns_s]))
    filled_s = [spans_to_fill(cycles, one, timing, crossings_s, config.day) for one, _, cycles in by_movement]
    edges_s = np.concatenate([timing.span_s or (), *(spans_s.ravel() for spans_s in filled_s)])
    span_s = (float(edges_s.min()), float(edges_s.max())) if len(edges_s) else None
    gaps_s = find_feed_gaps(crossings_s, span_s, config.day, usual.shape) if span_s else NO_SPANS
    holes_s = find_holes(by_turn_s, span_s, config, usual.cvs) if span_s else [NO_SPANS] * len(traffic)
    dark_s = [np.vstack([gaps_s, own_s]) for own_s in holes_s]
    if any(map(len, filled_s)):
        timing = _filled_timing(config, timing, traffic, filled_s, dark_s, plan_evidence or PlanEvidence())
    timing = replace(timing, span_s=span_s)
    movements = [
        observe_movement(movement, queues, traffic[z], timing.cycles[z], timing.flashes_s, dark_s[z])
        for z, (movement, queues) in enumerate(zip(config.movements, geometry or config.nominal_geometry, strict=True))
    ]
    return Observation(config, points, timing, movements, crossings_s, gaps_s, holes_s, filled_s)


def _filled_timing(
    config: DayConfig,
    timing: Timing,
    traffic: Sequence[LineTraffic],
    filled_s: Sequence[Floats],
    feed_gaps_s: Sequence[Floats],
    plan_evidence: PlanEvidence,
) -> Timing:
    first_s, last_s = timing.span_s or (np.inf, np.inf)
    unlogged_s = np.vstack([[-np.inf, first_s], timing.gaps_s, [last_s, np.inf]])
    seen = list(map(Sightings.of, traffic, config.movements))
    plans: list[Plan] = []
    if any(len(spans_s) and one.is_signalled for one, spans_s in zip(config.movements, filled_s, strict=True)):
        plans = plans_of_day(seen, plan_evidence, config.day)
    all_cycles = []
    for z, movement in enumerate(config.movements):
        inferred = inferred_cycles(plans, z, seen[z].starts_s)
        # While the log runs, a phase that it does not show was not served.
        allowed = overlaps(inferred.start_s, inferred.end_s, unlogged_s) | (
            movement.phase is None or not timing.has_phases
        )
        allowed &= ~overlaps(inferred.start_s, inferred.end_s, timing.flashes_s)
        all_cycles.append(filled(timing.cycles[z], filled_s[z], take(inferred, allowed), feed_gaps_s[z]))
    used_s = np.concatenate([cycles.middle_s[cycles.source == TimingSource.INFERRED] for cycles in all_cycles])
    used = [plan for plan in plans if ((used_s > plan.start_s) & (used_s < plan.end_s)).any()]
    return replace(timing, cycles=all_cycles, gaps_s=unlogged_s, plans=used)


def observe_movement(
    movement: Movement,
    geometry: QueueGeometry,
    traffic: LineTraffic,
    cycles: Cycles,
    flashes_s: Floats = NO_SPANS,
    feed_gaps_s: Floats = NO_SPANS,
) -> MovementObservation:
    cvs = place_in_queues(traffic, movement.turns, cycles, geometry)
    dark = cycles.ok & overlaps(cycles.start_s, cycles.end_s, feed_gaps_s)
    cycles = replace(cycles, status=np.where(dark, Status.CV_FEED_GAP, cycles.status))
    no_queues_s = flashes_s if movement.is_signalled else np.array([[-np.inf, np.inf]])
    untimed = with_last_stops(take(cvs, (cycles.answerable & ~cycles.ok)[cvs.cycle]), traffic, no_queues_s)
    return MovementObservation(movement, geometry, traffic, cycles, take(cvs, cycles.ok[cvs.cycle]), untimed)
