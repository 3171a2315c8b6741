"""Reports as metres and seconds, and how far a real vehicle can depart from steady motion."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints
from jomap.feeds.rows import Points
from jomap.site.geometry import Plane

HARDEST_MPS2 = 3.0
"""The most that a vehicle keeps up, braking, starting or turning. Assumed: twice what is comfortable."""
FASTEST_MPS = 45
"""Assumed: no vehicle passes a signal faster than 160 km/h."""
STANDING_MPS = 1.4
"""The paper's 5 km/h."""
LONGEST_STOP_S = 300
"""Assumed: longer than any red. A vehicle that stands for longer has parked."""
MISSED_REPORTS = 2.5
"""Intervals after which the track of a moving vehicle has ended. Assumed: one report may be missing."""
_SLACK_LIMITS_M = 20, 80
"""GPS error that is still ordinary. Assumed: from the width of a road to that of a block."""
_SLACK_PER_QUARTILE = 10
"""Between them, over the lower quartile of the departures, which even many faults hardly move. Assumed: 7 sigma."""
_CLOSE_S = 5
"""Assumed: over a longer step, driving hides the GPS error."""
_LONGEST_INTERVAL_S = 120
"""Assumed: a longer step is a break in the trip."""
_MOST_SHARING = 4
"""Vehicles at once under one id whose interval can still be read. Assumed: as many providers as a feed merges."""


@dataclass(frozen=True)
class Motion:
    """Arrays by report, in order of trip and time."""

    trip: Ints
    time_s: Floats
    east_m: Floats
    north_m: Floats

    @classmethod
    def of(cls, points: Points) -> Self:
        plane = Plane(float(points.lon.max()), float(points.lat.max()))
        return cls(points.trip, points.time_s, *plane.to_metres(points.lon, points.lat))

    @cached_property
    def begins(self) -> Bools:
        return np.asarray(np.r_[True, self.trip[1:] != self.trip[:-1]])

    @cached_property
    def first(self) -> Ints:
        """Each trip's first report."""
        return np.flatnonzero(self.begins)

    @cached_property
    def last(self) -> Ints:
        return np.asarray(np.r_[self.first[1:], len(self.trip)] - 1)

    @property
    def trip_number(self) -> Ints:
        return np.cumsum(self.begins) - 1

    @cached_property
    def step_s(self) -> Floats:
        """Since the trip's report before; NaN at its first."""
        return np.where(self.begins, np.nan, np.diff(self.time_s, prepend=0))

    @cached_property
    def step_m(self) -> Floats:
        return np.where(
            self.begins, np.nan, np.hypot(np.diff(self.east_m, prepend=0), np.diff(self.north_m, prepend=0))
        )

    def between_m(self, earlier: Ints, later: Ints) -> Floats:
        return np.asarray(np.hypot(*self.moved_m(earlier, later)))

    def intervals_s(self) -> Floats:
        """From each report to the next of its id that the same vehicle can have sent."""
        interval_s = np.where(self.step_m < FASTEST_MPS * self.step_s, self.step_s, np.nan)
        for lag in range(2, _MOST_SHARING + 1):
            later = np.flatnonzero(np.isnan(interval_s[lag:]) & (self.trip[lag:] == self.trip[:-lag])) + lag
            span_s = self.time_s[later] - self.time_s[later - lag]
            interval_s[later] = np.where(self.between_m(later - lag, later) < FASTEST_MPS * span_s, span_s, np.nan)
        return np.asarray(interval_s[interval_s < _LONGEST_INTERVAL_S])

    @cached_property
    def interval_s(self) -> float:
        """The usual time between a vehicle's reports; 0 if no vehicle has two."""
        intervals_s = self.intervals_s()
        return float(np.median(intervals_s)) if len(intervals_s) else 0.0

    def velocity_mps(self, earlier: Ints, later: Ints) -> Floats:
        """Rows of east and north; NaN from a report to itself."""
        span_s = self.time_s[later] - self.time_s[earlier]
        return np.asarray(self.moved_m(earlier, later) / np.where(span_s > 0, span_s, np.nan))

    def moved_m(self, earlier: Ints, later: Ints) -> Floats:
        return np.array([axis[later] - axis[earlier] for axis in (self.east_m, self.north_m)])

    def departures_m(self) -> tuple[Floats, Floats]:
        """How far each report lies from steady motion between its neighbours, and how much of that driving explains."""
        before_s = self.step_s
        after_s = np.roll(before_s, -1)
        share = before_s / np.maximum(before_s + after_s, 1e-9)
        off_m = (
            axis - (1 - share) * np.roll(axis, 1) - share * np.roll(axis, -1) for axis in (self.east_m, self.north_m)
        )
        return np.hypot(*off_m), HARDEST_MPS2 * before_s * after_s / 2

    def slack_m(self) -> float:
        off_m = self.departures_m()[0][self.step_s <= _CLOSE_S]
        off_m = off_m[np.isfinite(off_m)]
        return float(np.clip(_SLACK_PER_QUARTILE * np.quantile(off_m, 0.25) if len(off_m) else 0, *_SLACK_LIMITS_M))


def usual_interval_s(points: Points) -> float:
    return Motion.of(points).interval_s if len(points) else 0.0
