"""The two feeds as arrays, cleaned the same way wherever they came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, mixed_in, take
from jomap.site.grid import Area

MAX_SPEED_MPS = 70
"""A higher reported speed is dropped. Assumed: nobody drives 250 km/h near a signal."""
PHASE_CODES = (0, 1, 7, 8, 9, 10, 11, 12)
"""Indiana enumerations: phase on, green, the end of green, yellow and its end, red clearance and its end, inactive."""
OVERLAP_CODES = (61, 63, 64, 65)
"""Indiana enumerations: an overlap begins green, yellow and red clearance, and goes off."""
PREEMPTION_BEGINS, PREEMPTION_ENDS, FLASH_CODE, CLOCK_SET_CODE = (102, 105), (104, 111), 173, 181
"""Indiana enumerations: a pre-emption's call or entry; its release or exit; flash changes; the clock is set."""
CONTROLLER_CODES = (*PREEMPTION_BEGINS, *PREEMPTION_ENDS, FLASH_CODE, CLOCK_SET_CODE)
SIGNAL_CODES = PHASE_CODES + OVERLAP_CODES + CONTROLLER_CODES
PHASE_GREEN_CODE = 1
OVERLAP_GREEN_CODE = 61
DETECTOR_CODES = DETECTOR_OFF, DETECTOR_ON = 81, 82
"""Indiana enumerations: a detector goes off, and on."""
AMBIGUOUS_TIME = -1
"""Stands in for the code of an event in a repeated local hour that could not be placed."""


class _Timed:
    ts_us: Ints

    def __len__(self) -> int:
        return len(self.ts_us)

    @cached_property
    def time_s(self) -> Floats:
        return self.ts_us / 1e6

    def between(self, start_s: float, end_s: float) -> Self:
        return take(self, self.within(start_s, end_s))

    def count(self, start_s: float, end_s: float) -> int:
        return int(self.within(start_s, end_s).sum())

    def within(self, start_s: float, end_s: float) -> Bools:
        return (self.ts_us >= round(start_s * 1e6)) & (self.ts_us < round(end_s * 1e6))


@dataclass(frozen=True)
class Points(_Timed):
    """GPS reports. `trip` is a number that tells trips apart and nothing more; a missing speed is NaN."""

    trip: Ints
    ts_us: Ints
    lat: Floats
    lon: Floats
    speed_mps: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0))

    def cleaned(self) -> "Points":
        """Sorted by trip and time, with one report for each instant and place of a trip, and no impossible speed."""
        order = np.argsort(self.ts_us, kind="stable")
        order = order[np.argsort(self.trip[order], kind="stable")]
        repeats = (np.diff(self.trip[order]) == 0) & (np.diff(self.ts_us[order]) == 0)
        if repeats.any():  # Which report stays must not depend on the order of the rows.
            order = np.lexsort((self.speed_mps, self.lon, self.lat, self.ts_us, self.trip))
            repeats &= (np.diff(self.lat[order]) == 0) & (np.diff(self.lon[order]) == 0)
            order = order[np.r_[True, ~repeats]]
        points = take(self, order)
        points.speed_mps[~((points.speed_mps >= 0) & (points.speed_mps <= MAX_SPEED_MPS))] = np.nan
        return points

    def digest(self) -> int:
        """A hash of cleaned points that ignores how trips are numbered."""
        follows = np.r_[False, np.diff(self.trip) == 0][: len(self)]
        step_us = np.diff(self.ts_us, prepend=0) * follows
        speed = np.nan_to_num(self.speed_mps, nan=-1.0) + 0.0
        return _digest(self.ts_us, step_us, *(column.view(np.int64) for column in (self.lat, self.lon, speed)))


@dataclass(frozen=True)
class Events(_Timed):
    """One controller's phase and overlap events, and those of CONTROLLER_CODES."""

    ts_us: Ints
    code: Ints
    parameter: Ints

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64))

    def cleaned(self) -> Self:
        """Sorted by time, without duplicates."""
        events = take(self, np.lexsort((self.code * 65_536 + self.parameter, self.ts_us)))
        new = np.ones(len(self), dtype=np.bool_)
        new[1:] = (np.diff(events.ts_us) != 0) | (np.diff(events.code) != 0) | (np.diff(events.parameter) != 0)
        return take(events, new)

    def digest(self) -> int:
        return _digest(self.ts_us, self.code, self.parameter)


class Feeds(Protocol):
    """Where source rows come from: files or a database. Spans include their start and not their end."""

    def points(self, area: Area, start_s: float, end_s: float) -> Points: ...

    def events(self, intersection_id: str, start_s: float, end_s: float) -> Events: ...

    def detections(self, intersection_id: str, channels: Sequence[int], start_s: float, end_s: float) -> Events:
        """The "on" and "off" events of these channels. One in an hour that cannot be placed has AMBIGUOUS_TIME."""


def _digest(*columns: Ints) -> int:
    """The sum of the rows' hashes, so the order of the rows does not matter."""
    state = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        state = mixed_in(state, column.view(np.uint64) + np.uint64(1))
    return int(state.sum())
