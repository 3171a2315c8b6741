"""All that the two feeds show of one intersection over a span of time, movement by movement."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jomap.core.arrays import Floats, overlaps, take
from jomap.core.labels import Status
from jomap.feeds.rows import Points
from jomap.observation.feed_gaps import TYPICAL_DAY, find_feed_gaps
from jomap.observation.queueing import Cvs, place_in_queues
from jomap.signals.cycles import Cycles
from jomap.signals.timing import Timing
from jomap.site.configuration import DayConfig
from jomap.site.geometry import approach_line
from jomap.site.queue_geometry import QueueGeometry
from jomap.site.records import Movement
from jomap.trajectories.passages import LineTraffic, follow_line


@dataclass(frozen=True)
class MovementObservation:
    movement: Movement
    geometry: QueueGeometry
    traffic: LineTraffic
    cycles: Cycles
    """Their status covers both feeds."""
    cvs: Cvs
    """Those due in a cycle whose status is ok."""

    @property
    def crossings_s(self) -> Floats:
        """When each of the movement's passages crossed, whatever the log says of that time."""
        passages = self.traffic.passages
        return passages.cross_s[passages.making(self.movement.turns)]


@dataclass(frozen=True)
class Observation:
    config: DayConfig
    points: Points
    timing: Timing
    movements: list[MovementObservation]
    crossings_s: Floats
    """Of all movements, sorted."""
    feed_gaps_s: Floats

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
    def has_cvs(self) -> bool:
        return any(len(lane_group.cvs) for lane_group in self.movements)


def observe(
    config: DayConfig,
    points: Points,
    timing: Timing,
    geometry: Sequence[QueueGeometry] = (),
    daily_shape: Floats = TYPICAL_DAY,
) -> Observation:
    """The points must be cleaned. `daily_shape` is the relative CV rate expected in each quarter-hour."""
    lines = {
        wkt: follow_line(points, approach_line(wkt), config.method, config.movements_beside(wkt))
        for wkt in config.lines
    }
    movements = []
    for movement, queue, cycles in zip(
        config.movements, geometry or config.nominal_geometry, timing.cycles, strict=True
    ):
        traffic = lines[movement.approach_wkt]
        cvs = place_in_queues(traffic, movement.turns, cycles, queue)
        movements.append(MovementObservation(movement, queue, traffic, cycles, cvs))

    crossings_s = np.sort(np.concatenate([lane_group.crossings_s for lane_group in movements]))
    gaps_s = np.empty((0, 2))
    if timing.span_s:
        gaps_s = find_feed_gaps(crossings_s, timing.span_s, config.day, daily_shape)
    return Observation(
        config, points, timing, [_without_gaps(lane_group, gaps_s) for lane_group in movements], crossings_s, gaps_s
    )


def _without_gaps(lane_group: MovementObservation, gaps_s: Floats) -> MovementObservation:
    dark = lane_group.cycles.ok & overlaps(lane_group.cycles.start_s, lane_group.cycles.end_s, gaps_s)
    cycles = replace(lane_group.cycles, status=np.where(dark, Status.CV_FEED_GAP, lane_group.cycles.status))
    return replace(lane_group, cycles=cycles, cvs=take(lane_group.cvs, cycles.ok[lane_group.cvs.cycle]))
