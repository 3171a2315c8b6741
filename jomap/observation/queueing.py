"""Trace each stop to the green that released it, and so give each CV its cycle, type and place in the queue."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, take
from jomap.core.kernels import kernel
from jomap.core.physics import FIRST_CAR_M, START_UP_WAVE_MPS
from jomap.signals.cycles import Cycles
from jomap.trajectories.passages import LineTraffic

STOPPED_ONCE, STOPPED_AGAIN, NOT_STOPPED = 1, 2, 3  # The paper's CV types.
_QUICKEST_DISCHARGE_MPS = 5.5  # Metres of queue that a second of green clears: half as much again as usual.
_CREEP_M = 40
_RED_RUN_S = 4.0
_CRAWL_DELAY_S = 10


@dataclass(frozen=True)
class Cvs:
    """One movement's CVs in order of expected arrival. Places are vehicles ahead in the lane (Eq. 2a), or NaN."""

    passage: Ints
    arrival_s: Floats
    """Eq. 2b, or the crossing if it did not stop."""
    cycle: Ints
    cv_type: Ints
    position: Floats
    """At the stop that its own cycle's green released."""
    residual_position: Floats
    """At the stop that the next cycle's green released."""
    final_position: Floats
    """At the last stop that any green released; that green's cycle and the queue-leaving time follow."""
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


def place_in_queues(traffic: LineTraffic, turns: str, cycles: Cycles, jam_spacing_m: float) -> Cvs:
    passages = traffic.passages
    chosen = passages.making(turns)
    stops = take(traffic.stops, chosen[traffic.stops.passage])
    passage = stops.passage
    released_by, in_queue = _trace(passage, stops.leave_s, np.maximum(stops.leave_m, 0), passages.cross_s, cycles)
    stops, released_by, passage = take(stops, in_queue), released_by[in_queue], passage[in_queue]

    def by_passage(values: Floats, rows: Bools) -> Floats:
        """Each passage's value at its last stop among `rows`."""
        spread = np.full(len(chosen), np.nan)
        spread[passage[rows]] = values[rows]
        return spread

    first = np.diff(passage, prepend=-1) > 0
    usual_mps = np.median(passages.free_speed_mps) if len(chosen) else 0.0
    free_mps = np.maximum(passages.free_speed_mps, 0.8 * usual_mps)  # A track may begin in a slow queue.
    arrival_s = by_passage(stops.join_s + np.maximum(stops.join_m, 0) / free_mps[passage], first)  # Eq. 2b
    stopped = np.isfinite(arrival_s)
    arrival_s = np.fmin(arrival_s, passages.cross_s)
    cycle = cycles.index_at(arrival_s)
    # One that drove on just after the yellow belongs to the green it was chasing.
    chasing = np.flatnonzero(~stopped & (cycle > 0))
    chasing = chasing[arrival_s[chasing] - cycles.start_s[cycle[chasing]] < _RED_RUN_S]
    arrival_s[chasing] = cycles.start_s[cycle[chasing]] - 0.01
    cycle[chasing] -= 1

    place = np.maximum(stops.leave_m - FIRST_CAR_M, 0) / jam_spacing_m  # Eq. 2a
    released = released_by >= 0
    final_cycle = np.nan_to_num(by_passage(released_by.astype(np.float64), released), nan=-1).astype(np.int64)
    cvs = Cvs(
        passage=np.arange(len(chosen)),
        arrival_s=arrival_s,
        cycle=cycle,
        cv_type=np.where(stopped, np.where(final_cycle > cycle, STOPPED_AGAIN, STOPPED_ONCE), NOT_STOPPED),
        position=by_passage(place, released & (released_by == cycle[passage])),
        residual_position=by_passage(place, released & (released_by == cycle[passage] + 1)),
        final_position=by_passage(place, released),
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
    """When CVs stood in a queue that moved with the next lane group's green and not with their own."""
    stops = take(traffic.stops, traffic.passages.making(turns)[traffic.stops.passage])
    next_m = np.where(np.diff(stops.passage, append=-1) == 0, np.roll(stops.join_m, -1), 0)
    stops = take(stops, stops.leave_m - next_m > _CREEP_M)
    own, other = (_on_wave_of(one, stops.leave_s, stops.leave_m) >= 0 for one in (cycles, neighbour))
    return stops.leave_s[other & ~own]


def _on_wave_of(cycles: Cycles, leave_s: Floats, stop_m: Floats) -> Ints:
    """The cycle whose discharge wave reached each stop about when it ended, or -1."""
    known = np.flatnonzero(np.isfinite(cycles.green_start_s))
    if not len(known):
        return np.full(len(leave_s), -1)
    wave_s, green_start_s = stop_m / START_UP_WAVE_MPS, cycles.green_start_s[known]
    nearest = np.searchsorted((green_start_s[:-1] + green_start_s[1:]) / 2, leave_s - wave_s)
    lag_s = leave_s - wave_s - green_start_s[nearest]
    return np.where((lag_s > -5 - 0.45 * wave_s) & (lag_s < 9 + 0.7 * wave_s), known[nearest], -1)


def _trace(passage: Ints, leave_s: Floats, stop_m: Floats, cross_s: Floats, cycles: Cycles) -> tuple[Ints, Bools]:
    """For each stop, the cycle whose green released it (or -1), and whether it was in this signal's queue at all."""
    released_by = _on_wave_of(cycles, leave_s, stop_m)
    green_start_s = np.r_[cycles.green_start_s, np.nan][released_by]
    # A vehicle far back in this queue needs much green to reach the line; one at an upstream signal does not.
    waited_s = cycles.service_elapsed_s(cross_s[passage]) - cycles.service_elapsed_s(green_start_s)
    released_by[~((waited_s > stop_m / _QUICKEST_DISCHARGE_MPS - 6) & (cross_s[passage] > green_start_s - 3))] = -1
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
            member[i], ahead_m = True, stop_m[i]
    return member


def ahead_of_last_cvs(green: Ints, position: Floats) -> tuple[int, Floats]:
    """The CVs that stood ahead of each queue's last CV, in all, and the positions of those last CVs.

    The first over the vehicles in the second is the penetration, whatever the arrival process. `green` names each CV's
    queue, and within a queue the CVs must be in order from its front.
    """
    queued = np.flatnonzero(np.isfinite(position))[::-1]
    _, last = np.unique(green[queued], return_index=True)
    return len(queued) - len(last), position[queued[last]]
