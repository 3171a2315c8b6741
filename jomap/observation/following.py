"""Follow mended points down the lines, with the repairs that take the signal's timing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jomap.core.arrays import Floats, take
from jomap.feeds.rows import Points
from jomap.observation.device_clocks import SecondClock, find_second_clock, on_second_clock, set_right
from jomap.observation.observe import follow_lines
from jomap.observation.passers_by import has_passers_by, passing_by
from jomap.signals.cycles import SignalLog
from jomap.site.configuration import DayConfig
from jomap.trajectories.passages import LineTraffic


@dataclass(frozen=True)
class TrackFaults:
    """What a whole day shows, and the minutes around midnight are too short to."""

    second_clock: SecondClock | None = None
    passed_by: tuple[int, ...] = ()
    """The movements that another road runs along."""

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        clock = values.get("second_clock")
        return cls(SecondClock(**clock) if clock else None, tuple(values.get("passed_by", ())))


@dataclass(frozen=True)
class Followed:
    config: DayConfig
    points: Points
    lines: dict[str, LineTraffic]
    faults: TrackFaults = TrackFaults()
    retimed: int = 0
    passing_by: int = 0
    """Trips of the day."""

    @classmethod
    def of(cls, config: DayConfig, points: Points) -> Self:
        return cls(config, points, follow_lines(config, points))

    @property
    def traffic(self) -> list[LineTraffic]:
        """By movement."""
        return [self.lines[movement.approach_wkt] for movement in self.config.movements]

    def on_one_clock(self, as_logged: SignalLog, known: TrackFaults | None = None) -> Self:
        movements = self.config.movements
        clock = known.second_clock if known else find_second_clock(movements, self.traffic, as_logged)
        if not clock:
            return self
        rows = on_second_clock(clock, self.points, movements, self.traffic, as_logged)
        begins = np.diff(self.points.trip, prepend=self.points.trip[:1] - 1) != 0
        moved = self._with(set_right(self.points, rows, clock), replace(self.faults, second_clock=clock))
        return replace(moved, retimed=self._in_day(self.points.time_s[rows & begins]))

    def on_own_roads(self, log: SignalLog, known: TrackFaults | None = None) -> Self:
        passed_by, crossings_s, kept = [], [], np.ones(len(self.points), dtype=np.bool_)
        for z, (movement, line) in enumerate(zip(self.config.movements, self.traffic, strict=True)):
            cycles, passages = log.cycles(movement.phase_kind, movement.phase), line.passages
            if z in known.passed_by if known else has_passers_by(line, movement.turns, cycles):
                passed_by.append(z)
                for passage in passing_by(line, movement.turns, cycles, self.points):
                    kept[passages.first_point[passage] : passages.last_point[passage] + 1] = False
                    crossings_s.append(passages.cross_s[passage])
        if not passed_by:
            return self
        thinned = self._with(take(self.points, kept), replace(self.faults, passed_by=tuple(passed_by)))
        return replace(thinned, passing_by=self._in_day(np.array(crossings_s)))

    def _with(self, points: Points, faults: TrackFaults) -> Self:
        return replace(self, points=points, lines=follow_lines(self.config, points), faults=faults)

    def _in_day(self, instants_s: Floats) -> int:
        return int(np.sum((instants_s >= self.config.day.start_s) & (instants_s < self.config.day.end_s)))
