"""Trace each stop to the green that released it, and so give each CV its cycle, type and queue position."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, take
from jomap.core.kernels import kernel
from jomap.core.physics import START_UP_WAVE_MPS
from jomap.signals.cycles import Cycles
from jomap.site.queue_geometry import QueueGeometry
from jomap.trajectories.passages import LineTraffic

STOPPED_ONCE, STOPPED_AGAIN, NOT_STOPPED = 1, 2, 3
"""The paper's CV types (Fig. 2)."""

_EARLY_START_S = 5
"""How long before the start-up wave a stop at the line may end. Assumed: the error of clocks and of sparse reports."""
_EARLY_START_SHARE = 0.45
"""Added to that, as a share of the wave's travel time. Assumed: the wave may run at up to 11 m/s."""
_LATE_START_S = 9
"""How long after the wave a stop at the line may end. Assumed: those errors, and a slow driver."""
_LATE_START_SHARE = 0.7
"""Added to that, as a share of the wave's travel time. Assumed: the wave may run as slowly as 3.5 m/s."""
_QUICKEST_DISCHARGE_MPS = 5.5
"""Metres of queue that a second of green clears, at most. Assumed: half as much again as usual."""
_DISCHARGE_SLACK_S = 6
"""How much sooner still a queued vehicle may cross. Assumed: the error of clocks and of positions."""
_EARLY_CROSSING_S = 3
"""How long before its green a released vehicle may seem to cross. Assumed: GPS error at the line."""
_CREEP_M = 40
"""The farthest that a vehicle moves up in a standing queue. Assumed: about five vehicles close their gaps."""
_RED_RUN_S = 4.0
"""A vehicle that crosses this soon after yellow, without a stop, was chasing that green. Assumed: a late driver."""
_CRAWL_DELAY_S = 10
"""A vehicle that lost this much without a stop crawled in a queue. Assumed: more than slowing for a turn costs."""
_JUST_BEFORE_S = 0.01
"""Numerical: puts an arrival inside the cycle that has just ended."""


@dataclass(frozen=True)
class Cvs:
    """One movement's CVs in order of expected arrival. Positions are vehicles ahead in the lane (Eq. 2a), or NaN."""

    passage: Ints
    arrival_s: Floats
    """When it joined the queue, plus its distance over its free speed (Eq. 2b); its crossing if it did not stop."""
    cycle: Ints
    cv_type: Ints
    position: Floats
    """At the stop that its cycle's green released."""
    residual_position: Floats
    """At the stop that the next cycle's green released."""
    final_position: Floats
    """At the last stop that any green released; that stop's metres, green and queue-leaving time follow."""
    final_stop_m: Floats
    final_cycle: Ints
    leave_s: Floats
    farthest_stop_m: Floats
    cross_s: Floats
    cross_speed_mps: Floats
    unhindered_s: Floats

    def __len__(self) -> int:
        return len(self.arrival_s)

    @property
    def stopped(self) -> Bools:
        return np.asarray(self.cv_type != NOT_STOPPED)

    @property
    def passed_freely(self) -> Bools:
        """One that did not stop but lost much time crawled in a queue, and does not show that it had cleared."""
        return ~self.stopped & (self.cross_s - self.unhindered_s < _CRAWL_DELAY_S)


def place_in_queues(traffic: LineTraffic, turns: str, cycles: Cycles, geometry: QueueGeometry) -> Cvs:
    passages = traffic.passages
    chosen = passages.making(turns)
    stops = take(traffic.stops, chosen[traffic.stops.passage])
    released_by, in_queue = _trace(stops.passage, stops.leave_s, np.maximum(stops.leave_m, 0), passages.cross_s, cycles)
    stops = take(stops, in_queue)
    released_by = released_by[in_queue]
    passage = stops.passage

    def by_passage(values: Floats, rows: Bools) -> Floats:
        """Each passage's value at its last stop among `rows`."""
        spread = np.full(len(chosen), np.nan)
        spread[passage[rows]] = values[rows]
        return spread

    first = np.diff(passage, prepend=-1) > 0
    free_mps = passages.usual_free_speed_mps
    arrival_s = by_passage(stops.join_s + np.maximum(stops.join_m, 0) / free_mps[passage], first)  # Eq. 2b
    stopped = np.isfinite(arrival_s)
    arrival_s = np.fmin(arrival_s, passages.cross_s)
    cycle = cycles.index_at(arrival_s)
    # One that drove on just after the yellow belongs to the green it was chasing.
    chasing = np.flatnonzero(~stopped & (cycle > 0))
    chasing = chasing[arrival_s[chasing] - cycles.start_s[cycle[chasing]] < _RED_RUN_S]
    arrival_s[chasing] = cycles.start_s[cycle[chasing]] - _JUST_BEFORE_S
    cycle[chasing] -= 1

    position = geometry.position(stops.leave_m)
    released = released_by >= 0
    final_cycle = np.nan_to_num(by_passage(released_by.astype(np.float64), released), nan=-1).astype(np.int64)
    cvs = Cvs(
        passage=np.arange(len(chosen)),
        arrival_s=arrival_s,
        cycle=cycle,
        cv_type=np.where(stopped, np.where(final_cycle > cycle, STOPPED_AGAIN, STOPPED_ONCE), NOT_STOPPED),
        position=by_passage(position, released & (released_by == cycle[passage])),
        residual_position=by_passage(position, released & (released_by == cycle[passage] + 1)),
        final_position=by_passage(position, released),
        final_stop_m=by_passage(stops.leave_m, released),
        final_cycle=final_cycle,
        leave_s=by_passage(stops.leave_s, released),
        farthest_stop_m=by_passage(stops.join_m, first),
        cross_s=passages.cross_s,
        cross_speed_mps=passages.cross_speed_mps,
        unhindered_s=passages.unhindered_s,
    )
    kept = np.flatnonzero(chosen & (cycle >= 0))
    return take(cvs, kept[np.argsort(arrival_s[kept], kind="stable")])


def held_by_neighbour(traffic: LineTraffic, turns: str, cycles: Cycles, neighbour: Cycles) -> Floats:
    """When CVs stood in a queue that moved with the next lane group's green and not with theirs."""
    stops = take(traffic.stops, traffic.passages.making(turns)[traffic.stops.passage])
    next_m = np.where(np.diff(stops.passage, append=-1) == 0, np.roll(stops.join_m, -1), 0)
    stops = take(stops, stops.leave_m - next_m > _CREEP_M)
    with_phase = _on_wave_of(cycles, stops.leave_s, stops.leave_m) >= 0
    with_neighbour = _on_wave_of(neighbour, stops.leave_s, stops.leave_m) >= 0
    return stops.leave_s[with_neighbour & ~with_phase]


def _on_wave_of(cycles: Cycles, leave_s: Floats, stop_m: Floats) -> Ints:
    """The cycle whose discharge wave reached each stop about when it ended, or -1."""
    known = np.flatnonzero(np.isfinite(cycles.green_start_s))
    if not len(known):
        return np.full(len(leave_s), -1)
    wave_s = stop_m / START_UP_WAVE_MPS
    green_start_s = cycles.green_start_s[known]
    nearest = np.searchsorted((green_start_s[:-1] + green_start_s[1:]) / 2, leave_s - wave_s)
    lag_s = leave_s - wave_s - green_start_s[nearest]
    earliest_s = -_EARLY_START_S - _EARLY_START_SHARE * wave_s
    latest_s = _LATE_START_S + _LATE_START_SHARE * wave_s
    return np.where((lag_s > earliest_s) & (lag_s < latest_s), known[nearest], -1)


def _trace(passage: Ints, leave_s: Floats, stop_m: Floats, cross_s: Floats, cycles: Cycles) -> tuple[Ints, Bools]:
    """For each stop, the cycle whose green released it (or -1), and whether it was in this signal's queue at all."""
    released_by = _on_wave_of(cycles, leave_s, stop_m)
    green_start_s = np.r_[cycles.green_start_s, np.nan][released_by]
    # A vehicle far back in this queue needs much green to reach the line; one at an upstream signal does not.
    waited_s = cycles.service_elapsed_s(cross_s[passage]) - cycles.service_elapsed_s(green_start_s)
    waited_enough = waited_s > stop_m / _QUICKEST_DISCHARGE_MPS - _DISCHARGE_SLACK_S
    crossed_after_green = cross_s[passage] > green_start_s - _EARLY_CROSSING_S
    released_by[~(waited_enough & crossed_after_green)] = -1
    return released_by, _queue_members(passage, stop_m, released_by)


@kernel
def _queue_members(passage: Ints, stop_m: Floats, released_by: Ints) -> Bools:
    """A stop that no green released counts if it is at the line, or if the vehicle only crept on to one that counts."""
    member = np.zeros(len(passage), dtype=np.bool_)
    ahead_m = 0.0
    for i in range(len(passage) - 1, -1, -1):
        if i + 1 == len(passage) or passage[i + 1] != passage[i]:
            ahead_m = 0.0
        if released_by[i] >= 0 or stop_m[i] - ahead_m < _CREEP_M:
            member[i] = True
            ahead_m = stop_m[i]
    return member
