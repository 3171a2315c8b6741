"""Cycles from red start to red start, each with a status that says whether the log can be trusted."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jomap.core.arrays import Bools, Floats, Ints, overlaps, running_total, take
from jomap.core.kernels import kernel
from jomap.core.labels import Status, TimingSource
from jomap.core.service_day import MARGIN_S
from jomap.feeds.rows import AMBIGUOUS_TIME, CONTROLLER_CODES, OVERLAP_GREEN_CODE, PHASE_GREEN_CODE, Events
from jomap.signals.interruptions import flashes_s, preemptions_s
from jomap.signals.services import Services, find_services

_SHORTEST_GAP_S = 90
"""A shorter silence is never a gap in the log. Assumed: one long green can last this long."""
_GAP_NEIGHBOURS = 150
"""The instants on each side that show the usual silences. Assumed: about thirty cycles."""
_USUAL_SILENCE_RANK = 5
"""The fifth longest of those is the usual long silence. Assumed: the four longer ones may be gaps too."""
_USUAL_SILENCE_ONE_IN = 4
"""In a short log, it is no lower than the top quarter. Assumed: most silences lie within a clearance."""
_GAP_RATIO = 4
"""A gap over the usual long silence, at least. Assumed: more than resting in green explains."""
_LONG_SILENCE_S = 3_600 - 60
"""About an hour. Assumed: logs are fetched by the hour, so one lost file leaves such a silence."""
_LONG_GAP_RATIO = 2
"""The ratio that is enough for a silence that long. Assumed: it is the more likely to be a gap."""
_REDELIVERED_SHARE = 0.25
"""Timed events per ambiguous one in the same hours, above which those hours came twice. Assumed: else there are few."""

_UNEXPLAINED_S = 60
"""Of a silence, what pre-emption or flash may leave uncovered. Assumed: the time to enter it, and to leave."""
NO_SPANS = np.empty((0, 2))

_FEWEST_GREENS = 8
"""Of each of two phases, to call them conflicting. Assumed: fewer may miss each other by chance."""
_TOGETHER_SHARE = 0.01
"""Of their greens, those that may seem to overlap. Assumed: lost events cause about that many."""
_STEADY_LAG_S = 2
"""How near its median the lag from a rival's red to green must be. Assumed: red clearances differ by this much."""
_STEADY_LAG_SHARE = 0.8
"""Of the greens, those that must be so near before lost ones are repaired. Assumed: a clear majority."""

_FEWEST_FIXED_CYCLES = 5
"""To recognise fixed-time control. Assumed: fewer may be alike by chance."""
_FIXED_NEIGHBOURS = 6
"""The cycles on each side that a cycle is compared with. Assumed: few enough to lie within one timing plan."""
_FEWEST_ALIKE = 10
"""Of those thirteen cycles, the ones that must be alike. Assumed: all but a few damaged ones."""
_ALIKE_S = 1
"""How far fixed-time cycles, and their greens, may differ. Assumed: some logs round to the second."""
_SKIPPED_RATIO = 1.8
"""A cycle over the usual one, when a whole service was lost. Assumed: twice, less a margin."""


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
    source: Ints
    """A `TimingSource`."""
    doubt_s: Floats
    """The standard deviation of the error in an inferred cycle's red."""

    @classmethod
    def logged(
        cls,
        start_s: Floats,
        green_start_s: Floats,
        yellow_start_s: Floats,
        end_s: Floats,
        status: Ints,
        repaired: Bools,
    ) -> Self:
        source, doubt_s = np.full(len(start_s), TimingSource.LOG), np.zeros(len(start_s))
        return cls(start_s, green_start_s, yellow_start_s, end_s, status, repaired, source, doubt_s)

    @classmethod
    def stretches(cls, edges_s: Floats, status: Status = Status.OK) -> Self:
        """Between each two edges, time of which no cycle is known."""
        size = max(len(edges_s) - 1, 0)
        unknown_s, statuses, source = np.full(size, np.nan), np.full(size, status), np.full(size, TimingSource.NONE)
        return cls(
            edges_s[:-1], unknown_s, unknown_s, edges_s[1:], statuses, np.zeros(size, np.bool_), source, np.zeros(size)
        )

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def length_s(self) -> Floats:
        return self.end_s - self.start_s

    @property
    def answerable(self) -> Bools:
        """The rows that get an estimate: valid cycles, and stretches."""
        return np.asarray(self.status == Status.OK.value)  # numpy is slow to make an array of an enum.

    @property
    def ok(self) -> Bools:
        """The valid cycles."""
        return np.asarray(self.answerable & (self.source != TimingSource.NONE.value))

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

    def is_logged_at(self, instants_s: Floats) -> Bools:
        return np.asarray(np.r_[self.ok & (self.source == TimingSource.LOG), False][self.index_at(instants_s)])

    def index_at(self, instants_s: Floats) -> Ints:
        """The cycle that holds each instant, or -1."""
        index = np.searchsorted(self.start_s, instants_s, side="right") - 1
        return np.where(instants_s < self.end_s.max(initial=-np.inf), index, -1)


class SignalLog:
    """One controller's cleaned events, read as cycles of any phase or overlap."""

    def __init__(self, events: Events, rests_s: Floats = NO_SPANS) -> None:
        """`rests_s` are silences in which the signal is known to have rested in green."""
        self.preemptions_s, self.flashes_s, self.rests_s = preemptions_s(events), flashes_s(events), rests_s
        events = take(events, ~np.isin(events.code, CONTROLLER_CODES))
        self.span_s = (events.ts_us[0] / 1e6, events.ts_us[-1] / 1e6) if len(events) else None
        self._unplaced_s = events.ts_us[events.code == AMBIGUOUS_TIME] / 1e6
        self._events = take(events, events.code != AMBIGUOUS_TIME)
        if (
            len(self._unplaced_s)
            and self._events.count(*self._unplaced_s[[0, -1]]) > len(self._unplaced_s) * _REDELIVERED_SHARE
        ):
            self._unplaced_s = self._unplaced_s[:0]  # The same hours were delivered again, in an order that told.
        self._cycles: dict[tuple[str, int], Cycles] = {}

    @cached_property
    def phases(self) -> dict[int, Services]:
        """The services of each phase that turns green in the log."""
        numbers = np.unique(self._events.parameter[self._events.code == PHASE_GREEN_CODE])
        return {int(number): find_services(self._events, "phase", number) for number in numbers}

    @property
    def signals(self) -> list[tuple[str, int]]:
        """The kind and number of each phase and overlap that turns green."""
        overlap_numbers = np.unique(self._events.parameter[self._events.code == OVERLAP_GREEN_CODE]).tolist()
        return [("phase", number) for number in self.phases] + [("overlap", number) for number in overlap_numbers]

    @cached_property
    def gaps_s(self) -> Floats:
        """Silences far longer than those around them. A signal that rests in green all night makes many, not one."""
        instants_s = self._events.ts_us[np.diff(self._events.ts_us, prepend=-1) != 0] / 1e6
        silence_s = np.diff(instants_s)
        gaps = []
        known_s = np.vstack([self.preemptions_s, self.flashes_s, self.rests_s])
        for index in np.flatnonzero(silence_s > _SHORTEST_GAP_S):
            explained_s = np.ptp(np.clip(known_s, *instants_s[index : index + 2]), axis=1).max(initial=0)
            if silence_s[index] - explained_s < _UNEXPLAINED_S:
                continue
            around_s = np.sort(silence_s[max(index - _GAP_NEIGHBOURS, 0) : index + _GAP_NEIGHBOURS])
            usual_s = around_s[-min(_USUAL_SILENCE_RANK, len(around_s) // _USUAL_SILENCE_ONE_IN + 1)]
            ratio = _LONG_GAP_RATIO if silence_s[index] > _LONG_SILENCE_S else _GAP_RATIO
            if silence_s[index] > ratio * usual_s:
                gaps.append(instants_s[index : index + 2])
        return np.reshape(gaps, (-1, 2))

    def cycles(self, kind: str, number: int | None) -> Cycles:
        """A movement with no phase has none."""
        if number is None:
            return Cycles.stretches(np.empty(0))
        if (kind, number) not in self._cycles:
            self._cycles[kind, number] = self._build(kind, number)
        return self._cycles[kind, number]

    def _build(self, kind: str, number: int) -> Cycles:
        known = self.phases.get(number) if kind == "phase" else None
        services = known or find_services(self._events, kind, number)
        rivals = [other for other in self.phases.values() if _conflict(services, other)]
        ends = np.flatnonzero(np.isfinite(services.red_start_s))
        ends = ends[np.diff(np.maximum.accumulate(services.red_start_s[ends]), prepend=0) > 0]
        previous, last = ends[:-1], ends[1:]  # The services whose reds start and end each cycle.
        start_s = services.red_start_s[previous]
        green_start_s = _with_lost_greens(services, rivals)[last]
        yellow_start_s = services.yellow_start_s[last]
        end_s = services.red_start_s[last]
        repaired = (services.repaired | np.isnan(services.green_start_s))[last] | services.repaired[previous]

        lost = (np.diff(ends) > 1) | ~((green_start_s >= start_s) & (green_start_s < end_s))
        held = overlaps(start_s, end_s, np.vstack([self.preemptions_s, self.rests_s]))
        lost |= _skipped_in_fixed_time(end_s - start_s, end_s - green_start_s) & ~held
        for rival in rivals:  # A rival's green inside ours shows that ours ended and began again unlogged.
            lost |= _begins_inside(rival.green_start_s, green_start_s, yellow_start_s)
        status = self._status(start_s, end_s, lost)
        ok = status == Status.OK
        green_start_s = np.where(ok, green_start_s, np.nan)
        yellow_start_s = np.where(ok, yellow_start_s, np.nan)
        return Cycles.logged(start_s, green_start_s, yellow_start_s, end_s, status, repaired & ok)

    def _status(self, start_s: Floats, end_s: Floats, lost: Bools) -> Ints:
        status = np.where(lost, Status.LOST_EVENTS, Status.OK)
        status[overlaps(start_s, end_s, self.gaps_s) | (end_s - start_s > MARGIN_S)] = Status.SIGNAL_LOG_GAP
        status[overlaps(start_s, end_s, self.flashes_s)] = Status.FLASH
        ambiguous = np.searchsorted(self._unplaced_s, start_s) < np.searchsorted(self._unplaced_s, end_s)
        status[ambiguous] = Status.AMBIGUOUS_TIME
        return status


@kernel
def _begins_inside(instants_s: Floats, green_start_s: Floats, yellow_start_s: Floats) -> Bools:
    """Which greens hold any of the instants. All three are in order of time, apart from NaNs."""
    inside = np.zeros(len(green_start_s), dtype=np.bool_)
    next_one = 0
    for i in range(len(green_start_s)):
        if not np.isnan(green_start_s[i]):
            # A repaired green can lie out of order.
            while next_one > 0 and not instants_s[next_one - 1] < green_start_s[i]:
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
    apart = fewest >= _FEWEST_GREENS and together <= max(1, _TOGETHER_SHARE * fewest)
    return bool(apart and not _share_an_instant(one.green_start_s, other.green_start_s))


def _share_an_instant(one_s: Floats, other_s: Floats) -> bool:
    """`other_s` must not be empty. As `np.isin(...).any()`, which takes several times as long."""
    other_s = np.sort(other_s)
    return bool((other_s.take(np.searchsorted(other_s, one_s), mode="clip") == one_s).any())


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
    if not len(lag_s) or np.mean(np.abs(lag_s - np.median(lag_s)) <= _STEADY_LAG_S) < _STEADY_LAG_SHARE:
        return services.green_start_s
    return np.where(np.isnan(services.green_start_s), rival_red_s + np.median(lag_s), services.green_start_s)


def _skipped_in_fixed_time(length_s: Floats, service_s: Floats) -> Bools:
    """Long cycles among clockwork ones. Fixed-time control skips nothing, so a whole service was lost."""
    if len(length_s) < _FEWEST_FIXED_CYCLES:
        return np.zeros(len(length_s), dtype=np.bool_)
    lengths_s, usual_s = _neighbours_and_median(length_s)
    services_s, usual_service_s = _neighbours_and_median(service_s)
    alike = (np.abs(lengths_s - usual_s) <= _ALIKE_S) & (np.abs(services_s - usual_service_s) <= _ALIKE_S)
    return np.asarray((alike.sum(axis=1) >= _FEWEST_ALIKE) & (length_s > _SKIPPED_RATIO * usual_s[:, 0]))


def _neighbours_and_median(values: Floats) -> tuple[Floats, Floats]:
    """A row for each value with its neighbours, and a column of the rows' middle values, NaNs sorting last."""
    rows = sliding_window_view(np.pad(values, _FIXED_NEIGHBOURS, mode="reflect"), 2 * _FIXED_NEIGHBOURS + 1)
    return rows, np.sort(rows, axis=1)[:, _FIXED_NEIGHBOURS, None]
