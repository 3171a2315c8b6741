"""An intersection's local day, as instants and as clock times."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.zones import time_zone

DAY_S = 86_400
HOURS = 24
SLOT_S = 900
"""A quarter-hour, the textbook interval of traffic counts. Stored summaries are binned by it."""
SLOTS = DAY_S // SLOT_S
MARGIN_S = 7_200
"""Read before and after the day, so that the queue crosses midnight. Assumed: longer than any cycle and its queue."""


@dataclass(frozen=True)
class ServiceDay:
    """One local date of 23 to 25 hours. Instants are seconds since 1970 UTC.

    Its repr is part of stored fingerprints, so renaming the class or a field makes every result stale.
    """

    date: date
    timezone: str

    @cached_property
    def start_s(self) -> float:
        return self._midnight_s(0)

    @cached_property
    def end_s(self) -> float:
        return self._midnight_s(1)

    @property
    def span_s(self) -> tuple[float, float]:
        return self.start_s, self.end_s

    @property
    def window_s(self) -> tuple[float, float]:
        return self.start_s - MARGIN_S, self.end_s + MARGIN_S

    def clock_s(self, instants_s: Floats) -> Floats:
        """Seconds since midnight on the local clock."""
        step = ((instants_s - self.window_s[0]) // SLOT_S).astype(np.int64)
        return np.asarray((instants_s + self._offsets_s.take(step, mode="clip")) % DAY_S)

    def slot(self, instants_s: Floats) -> Ints:
        """The quarter-hour of the local clock, from 0."""
        return (self.clock_s(instants_s) // SLOT_S).astype(np.int64)

    def hour(self, instants_s: Floats) -> Ints:
        """The hour of the local clock, from 0."""
        return (self.clock_s(instants_s) // 3600).astype(np.int64)

    def _midnight_s(self, days_on: int) -> float:
        return datetime.combine(self.date + timedelta(days=days_on), time(), time_zone(self.timezone)).timestamp()

    @cached_property
    def _offsets_s(self) -> Floats:
        zone = time_zone(self.timezone)
        local = (datetime.fromtimestamp(t, zone) for t in np.arange(*self.window_s, SLOT_S))
        return np.array([(moment.utcoffset() or timedelta()).total_seconds() for moment in local])


def local_date(instant_s: float, timezone: str) -> date:
    return datetime.fromtimestamp(instant_s, time_zone(timezone)).date()


def utc(instant_s: float) -> datetime:
    return datetime.fromtimestamp(instant_s, UTC)


def dates_between(first: date, last: date) -> list[date]:
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]
