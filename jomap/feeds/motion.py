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
_SLACK_LIMITS_M = 20, 80
"""GPS error that is still ordinary. Assumed: from the width of a road to that of a block."""
_SLACK_PER_QUARTILE = 10
"""Between them, over the lower quartile of the departures, which even many faults hardly move. Assumed: 7 sigma."""
_CLOSE_S = 5
"""Assumed: over a longer step, driving hides the GPS error."""
_LONGEST_INTERVAL_S = 120
"""Assumed: a longer step is a break in the trip."""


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
        return np.asarray(
            np.hypot(self.east_m[later] - self.east_m[earlier], self.north_m[later] - self.north_m[earlier])
        )

    def intervals_s(self) -> Floats:
        step_s = self.step_s
        return np.asarray(step_s[step_s < _LONGEST_INTERVAL_S])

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
    """Between a vehicle's reports; 0 if no vehicle has two."""
    intervals_s = Motion.of(points).intervals_s() if len(points) else np.empty(0)
    return float(np.median(intervals_s)) if len(intervals_s) else 0.0
