"""Cycles from red start to red start, each with a status that says whether the log can be trusted."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jomap.core.arrays import Bools, Floats, Ints, overlaps, running_total, take
from jomap.core.kernels import kernel
from jomap.core.labels import Status
from jomap.core.service_day import MARGIN_S
from jomap.feeds.rows import AMBIGUOUS_TIME, Events
from jomap.signals.services import Services, find_services

_SHORTEST_GAP_S = 90
_GAP_NEIGHBOURS = 150  # Instants on each side: about thirty cycles.
_LONGEST_SILENCE_S = 3_600 - 60


class RedMargins(NamedTuple):
    after_yellow_s: float
    before_green_s: float


SURELY_RED = RedMargins(after_yellow_s=4, before_green_s=3)
"""Assumed: more than a late driver, or GPS error at walking pace, explains."""
PROBABLY_RED = RedMargins(after_yellow_s=2.5, before_green_s=2.5)
"""Assumed: what most such errors stay within. For scores that allow a few false alarms."""


@dataclass(frozen=True)
class Cycles:
    """One phase's cycles, each starting where the last ends. Green and yellow are NaN where they are not known."""

    start_s: Floats
    green_start_s: Floats
    yellow_start_s: Floats
    end_s: Floats
    status: Ints
    repaired: Bools

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def length_s(self) -> Floats:
        return self.end_s - self.start_s

    @property
    def ok(self) -> Bools:
        return np.asarray(self.status == Status.OK)

    @property
    def middle_s(self) -> Floats:
        return (self.start_s + self.end_s) / 2

    def on_red(self, instants_s: Floats, margins: RedMargins = SURELY_RED) -> Bools:
        """Which instants lie in a valid cycle's red, by more than the margins."""
        if not len(self):
            return np.zeros(len(instants_s), dtype=np.bool_)
        index = self.index_at(instants_s)
        after_yellow = instants_s > self.start_s[index] + margins.after_yellow_s
        before_green = instants_s < self.green_start_s[index] - margins.before_green_s
        return (index >= 0) & after_yellow & before_green

    def service_elapsed_s(self, instants_s: Floats) -> Floats:
        """Green and yellow time from the first cycle up to each instant. A cycle with no known green counts whole."""
        if not len(self):
            return np.zeros(len(instants_s))
        from_s = np.where(np.isnan(self.green_start_s), self.start_s, self.green_start_s)
        return running_total(from_s, self.end_s, self.end_s - from_s, instants_s)

    def is_valid_at(self, instants_s: Floats) -> Bools:
        return np.asarray(np.r_[self.ok, False][self.index_at(instants_s)])

    def index_at(self, instants_s: Floats) -> Ints:
        """The cycle that holds each instant, or -1."""
        index = np.searchsorted(self.start_s, instants_s, side="right") - 1
        return np.where(instants_s < self.end_s.max(initial=-np.inf), index, -1)


class SignalLog:
    """One controller's cleaned events, read as cycles of any phase or overlap."""

    def __init__(self, events: Events) -> None:
        self.span_s = (events.ts_us[0] / 1e6, events.ts_us[-1] / 1e6) if len(events) else None
        self._unplaced_s = events.ts_us[events.code == AMBIGUOUS_TIME] / 1e6
        self._events = take(events, events.code != AMBIGUOUS_TIME)
        if len(self._unplaced_s) and self._events.count(*self._unplaced_s[[0, -1]]) > len(self._unplaced_s) / 4:
            self._unplaced_s = self._unplaced_s[:0]  # The same hours were delivered again, in an order that told.
        self._cycles: dict[tuple[str, int], Cycles] = {}

    @cached_property
    def phases(self) -> dict[int, Services]:
        """The services of each phase that turns green in the log."""
        numbers = np.unique(self._events.parameter[self._events.code == 1])
        return {int(number): find_services(self._events, "phase", number) for number in numbers}

    @property
    def signals(self) -> list[tuple[str, int]]:
        """The kind and number of each phase and overlap that turns green."""
        overlap_numbers = np.unique(self._events.parameter[self._events.code == 61]).tolist()
        return [("phase", number) for number in self.phases] + [("overlap", number) for number in overlap_numbers]

    @cached_property
    def gaps_s(self) -> Floats:
        """Silences far longer than those around them. A signal that rests in green all night makes many, not one."""
        instants_s = self._events.ts_us[np.diff(self._events.ts_us, prepend=-1) != 0] / 1e6
        silence_s = np.diff(instants_s)
        gaps = []
        for index in np.flatnonzero(silence_s > _SHORTEST_GAP_S):
            around_s = np.sort(silence_s[max(index - _GAP_NEIGHBOURS, 0) : index + _GAP_NEIGHBOURS])
            usual_s = around_s[-min(5, len(around_s) // 4 + 1)]
            if silence_s[index] > (2 if silence_s[index] > _LONGEST_SILENCE_S else 4) * usual_s:
                gaps.append(instants_s[index : index + 2])
        return np.reshape(gaps, (-1, 2))

    def cycles(self, kind: str, number: int) -> Cycles:
        if (kind, number) not in self._cycles:
            self._cycles[kind, number] = self._build(kind, number)
        return self._cycles[kind, number]

    def _build(self, kind: str, number: int) -> Cycles:
        known = self.phases.get(number) if kind == "phase" else None
        services = known or find_services(self._events, kind, number)
        rivals = [other for other in self.phases.values() if _conflict(services, other)]
        green_start_s = _with_lost_greens(services, rivals)
        ends = np.flatnonzero(np.isfinite(services.red_start_s))
        ends = ends[np.diff(np.maximum.accumulate(services.red_start_s[ends]), prepend=0) > 0]
        start_s, last = services.red_start_s[ends[:-1]], ends[1:]
        end_s, yellow_start_s = services.red_start_s[last], services.yellow_start_s[last]
        repaired = (services.repaired | np.isnan(services.green_start_s))[last] | services.repaired[ends[:-1]]
        green_start_s = green_start_s[last]

        lost = (np.diff(ends) > 1) | ~((green_start_s >= start_s) & (green_start_s < end_s))
        lost |= _skipped_in_fixed_time(end_s - start_s, end_s - green_start_s)
        for rival in rivals:  # A rival's green inside ours shows that ours ended and began again unseen.
            lost |= _begins_inside(rival.green_start_s, green_start_s, yellow_start_s)
        status = np.where(lost, Status.LOST_EVENTS, Status.OK)
        status[overlaps(start_s, end_s, self.gaps_s) | (end_s - start_s > MARGIN_S)] = Status.SIGNAL_LOG_GAP
        status[np.searchsorted(self._unplaced_s, start_s) < np.searchsorted(self._unplaced_s, end_s)] = (
            Status.AMBIGUOUS_TIME
        )
        ok = status == Status.OK
        green_start_s, yellow_start_s = np.where(ok, green_start_s, np.nan), np.where(ok, yellow_start_s, np.nan)
        return Cycles(start_s, green_start_s, yellow_start_s, end_s, status, repaired & ok)


@kernel
def _begins_inside(instants_s: Floats, green_start_s: Floats, yellow_start_s: Floats) -> Bools:
    """Which greens hold any of the instants. All three are in order of time, apart from NaNs."""
    inside, next_one = np.zeros(len(green_start_s), dtype=np.bool_), 0
    for i in range(len(green_start_s)):
        if not np.isnan(green_start_s[i]):
            while (
                next_one > 0 and not instants_s[next_one - 1] < green_start_s[i]
            ):  # A repaired green can lie out of order.
                next_one -= 1
            while next_one < len(instants_s) and not instants_s[next_one] >= green_start_s[i]:
                next_one += 1
            inside[i] = next_one < len(instants_s) and instants_s[next_one] < yellow_start_s[i]
    return inside


def _conflict(one: Services, other: Services) -> bool:
    """Whether the two are as good as never green together. Learnt from the log, so any ring structure works."""
    fewest = min(len(one.green_start_s), len(other.green_start_s))
    together = _begins_inside(other.green_start_s, one.green_start_s, one.yellow_start_s).sum()
    together += _begins_inside(one.green_start_s, other.green_start_s, other.yellow_start_s).sum()
    return bool(
        fewest >= 8 and together <= max(1, 0.01 * fewest) and not np.isin(one.green_start_s, other.green_start_s).any()
    )


def _with_lost_greens(services: Services, rivals: list[Services]) -> Floats:
    """A lost green began when the last conflicting phase had cleared, if that rule fits the greens in the log."""
    if not rivals or np.isfinite(services.green_start_s[1:]).all():
        return services.green_start_s
    reds_s = np.sort(
        np.concatenate([[-np.inf], *(rival.red_start_s[np.isfinite(rival.red_start_s)] for rival in rivals)])
    )
    rival_red_s = reds_s[np.searchsorted(reds_s, services.yellow_start_s) - 1]
    lag_s = services.green_start_s - rival_red_s
    lag_s = lag_s[np.isfinite(lag_s)]
    if not len(lag_s) or np.mean(np.abs(lag_s - np.median(lag_s)) <= 2) < 0.8:
        return services.green_start_s
    return np.where(np.isnan(services.green_start_s), rival_red_s + np.median(lag_s), services.green_start_s)


def _skipped_in_fixed_time(length_s: Floats, service_s: Floats) -> Bools:
    """Long cycles among clockwork ones. Fixed-time control skips nothing, so a whole service was lost."""
    if len(length_s) < 5:
        return np.zeros(len(length_s), dtype=np.bool_)
    lengths, services = (sliding_window_view(np.pad(v, 6, mode="reflect"), 13) for v in (length_s, service_s))
    usual_s, usual_service_s = (np.sort(values, axis=1)[:, 6:7] for values in (lengths, services))
    clockwork = ((np.abs(lengths - usual_s) <= 1) & (np.abs(services - usual_service_s) <= 1)).sum(axis=1) >= 10
    return np.asarray(clockwork & (length_s > 1.8 * usual_s[:, 0]))
