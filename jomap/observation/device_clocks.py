"""Find devices that stamp another time than the rest, such as GPS time, which is 18 s ahead of UTC.

Queues then seem to move off at two lags after the start of green, on every approach and all day. Each trip is given
to the clock that better explains when it moved off, and that has it cross neither on red nor, without a stop,
through a queue.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, take, totals
from jomap.core.physics import START_UP_WAVE_MPS
from jomap.feeds.rows import Points
from jomap.signals.cycles import PROBABLY_RED, Cycles, SignalLog
from jomap.signals.queue_starts import HEAD_OF_QUEUE_M, SHORTEST_WAIT_S, apparent_green_s, leads_s
from jomap.site.records import Movement
from jomap.trajectories.passages import LineTraffic
from jomap.trajectories.stops import Stops

_LAGS_S = np.arange(-40.0, 41)
"""That are tried. Assumed: a longer lag cannot be told from another phase's green."""
_GPS_TIME_S = 18
"""How far GPS time has been ahead of UTC since 2017."""
_SCATTER_S, _WAVE_ERROR_SHARE = 2.0, 0.2
"""Of a queue start about its green, and more for each second that the wave took. Assumed."""
_LEAST_APART_S = 8
"""Assumed: two clocks that are nearer cannot be told from quick and slow drivers."""
_FEWEST_STARTS, _LEAST_SHARE, _OVER_STRAYS = 8, 0.05, 5
"""The starts of the second clock: in all, of both clocks', and over those at the lags on each side. Assumed."""
_LEAST_OF_EXPECTED = 0.4
"""Of the second clock's due share, on the other approaches, and among neighbours in time. Assumed."""
_MATCH_ODDS, _RED_CHANCE = 60, 0.02
"""Assumed: how much denser starts are at their green than strays, and how many drivers seem to run a red light."""


@dataclass(frozen=True)
class SecondClock:
    usual_lag_s: float
    """How far the other devices run ahead of the log."""
    ahead_s: float
    """How far these run ahead of the others."""
    share: float


def find_second_clock(
    movements: Sequence[Movement], traffic: Sequence[LineTraffic], log: SignalLog
) -> SecondClock | None:
    starts = [np.empty((3, 0))]
    for movement, line in zip(movements, traffic, strict=True):
        stops = _last_waits(line)
        stops = take(stops, _is_bound(movement, line)[stops.passage] & (stops.leave_m < HEAD_OF_QUEUE_M))
        start_s = apparent_green_s(stops.leave_s, stops.leave_m)
        lag_s = -leads_s(start_s, log.cycles(movement.phase_kind, movement.phase))
        approach = [one.approach for one in movements].index(movement.approach)
        starts.append(np.array([start_s, lag_s, np.full(len(lag_s), approach)]))
    start_s, lag_s, approach = np.hstack(starts)
    is_near = np.abs(lag_s[:, None] - _LAGS_S) <= _SCATTER_S
    near = is_near.sum(axis=0)
    first = near.argmax()
    second = np.argmax(near * (np.abs(_LAGS_S - _LAGS_S[first]) >= _LEAST_APART_S))
    beside = np.abs(np.abs(_LAGS_S - _LAGS_S[second]) - 3 * _SCATTER_S) < 1
    if near[second] < max(
        _FEWEST_STARTS, _LEAST_SHARE * (near[first] + near[second]), _OVER_STRAYS * near[beside].mean()
    ):
        return None
    either = np.flatnonzero(is_near[:, first] | is_near[:, second])
    either = either[np.argsort(start_s[either])]
    if not _is_everywhere(is_near[either, second], approach[either].astype(np.int64)):
        return None
    usual, other = sorted((first, second), key=lambda peak: abs(_LAGS_S[peak]))
    usual_s, other_s = (
        float(np.median(lag_s[np.abs(lag_s - _LAGS_S[one]) < 2 * _SCATTER_S])) for one in (usual, other)
    )
    ahead_s = _GPS_TIME_S if abs(other_s - usual_s - _GPS_TIME_S) < _SCATTER_S else round(other_s - usual_s, 1)
    return SecondClock(usual_s, ahead_s, float(near[other] / (near[usual] + near[other])))


def _is_everywhere(is_second: Bools, approach: Ints) -> bool:
    """Another signal's queue shows on one approach, and a controller's clock that was set shows from one time on."""
    share = is_second.mean()
    elsewhere = is_second[approach != np.bincount(approach[is_second]).argmax()]
    changes = np.count_nonzero(np.diff(is_second)) / (2 * share * (1 - share) * len(is_second))
    is_spread = elsewhere.sum() >= max(_FEWEST_STARTS / 4, _LEAST_OF_EXPECTED * share * len(elsewhere))
    return bool(is_spread and changes > _LEAST_OF_EXPECTED)


def on_second_clock(
    clock: SecondClock, points: Points, movements: Sequence[Movement], traffic: Sequence[LineTraffic], log: SignalLog
) -> Bools:
    """By point. `traffic` is that of these points."""
    trips, trip = np.unique(points.trip, return_inverse=True)
    log_odds = np.full(len(trips), np.log(clock.share / (1 - clock.share)))
    for movement, line in zip(movements, traffic, strict=True):
        passages, stops, cycles = line.passages, _last_waits(line), log.cycles(movement.phase_kind, movement.phase)
        stops = take(stops, passages.making(movement.turns)[stops.passage])
        scatter_s = _SCATTER_S + _WAVE_ERROR_SHARE * np.maximum(stops.leave_m, 0) / START_UP_WAVE_MPS
        queued_s = np.sort(passages.cross_s[stops.passage] - apparent_green_s(stops.leave_s, stops.leave_m))
        is_free = _is_bound(movement, line) & ~np.isin(np.arange(len(passages.turn)), line.stops.passage)
        for sign, lag_s in ((-1, clock.usual_lag_s), (1, clock.usual_lag_s + clock.ahead_s)):
            runs_red = cycles.on_red(passages.cross_s - lag_s, PROBABLY_RED) & _is_bound(movement, line)
            cleared = _cleared(passages.cross_s - lag_s, cycles, queued_s)
            fit = np.log(np.where(runs_red, _RED_CHANCE, np.where(is_free, np.maximum(cleared, _RED_CHANCE), 1)))
            off = leads_s(apparent_green_s(stops.leave_s, stops.leave_m) - lag_s, cycles) / scatter_s
            fit[stops.passage] += np.log1p(_MATCH_ODDS * _SCATTER_S / scatter_s * np.exp(-0.5 * off**2))
            log_odds += sign * totals(trip[passages.first_point], len(trips), fit)
    return np.asarray(log_odds[trip] > 0)


def _cleared(instants_s: Floats, cycles: Cycles, queued_s: Floats) -> Floats:
    """The chance that the queue has gone, from how far into their greens the queued CVs crossed."""
    into_green_s = instants_s - np.r_[cycles.green_start_s, np.nan][cycles.index_at(instants_s - _SCATTER_S)]
    return np.asarray((np.searchsorted(queued_s, into_green_s) + 1) / (len(queued_s) + 1))


def set_right(points: Points, rows: Bools, clock: SecondClock) -> Points:
    return replace(points, ts_us=points.ts_us - round(clock.ahead_s * 1e6) * rows)


def _last_waits(traffic: LineTraffic) -> Stops:
    stops = take(traffic.stops, traffic.stops.leave_s - traffic.stops.join_s > SHORTEST_WAIT_S)
    return take(stops, np.diff(stops.passage, append=-1) != 0)


def _is_bound(movement: Movement, traffic: LineTraffic) -> Bools:
    """The movement's passages that can go only on its own green."""
    free = "RUL" if movement.permissive_phase else "R"
    return traffic.passages.making("".join(turn for turn in movement.turns if turn not in free))
