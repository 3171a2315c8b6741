"""Find the traffic of a road that runs above, below or beside an approach, and that the signal does not control.

It crosses the stop line all through the red without a stop, while those who stop wait for green. As much of it passes
in each second of green. Those are told from the approach's own by their speed and their place across the road, with
a normal distribution for each of the two roads.
"""

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, take
from jomap.core.normal import bell
from jomap.feeds.rows import Points
from jomap.signals.cycles import SURELY_RED, Cycles
from jomap.signals.queue_starts import SHORTEST_WAIT_S
from jomap.trajectories.passages import LineTraffic

_FEWEST_ON_RED, _LEAST_ON_RED_SHARE = 8, 0.02
"""Crossings without a stop: in all, and of the movement's CVs. Assumed: more than run a red light so late."""
_LEAST_IN_EACH_HALF = 0.2
"""Of them, in each half of the red. Assumed: a wrong clock or a green that the phase lacks fills only one end."""
_FEWEST_WAITING, _MOST_WAITING_ON_RED = 5, 0.2
"""The CVs that stopped, and the share of them that cross on red. Assumed: these show that the phase is right."""
_FASTEST_TURN_MPS, _BEND_AHEAD_M = 12, 30
"""Assumed: nobody turns at a signal at over 43 km/h, and a road that only bends gets this far beyond the line."""
_FASTER_ROAD = 1.3
"""Times the approach's free speed. Assumed: its own drivers do not turn so fast."""
_LEAST_SD = np.array([1.0, 1.5])
"""Of a road's speeds in m/s, and of its places in metres. Assumed: GPS error."""
_NEAR_M = 60
"""Assumed: the place across the road is read within this of the stop line."""
_MOST_SHARE, _ROUNDS = 0.95, 10
"""Numerical: of the crossings on green, so that the approach keeps a distribution; and rounds of fitting it."""


def has_passers_by(traffic: LineTraffic, turns: str, cycles: Cycles) -> bool:
    own, waited, cross_s = traffic.passages.making(turns), _waited(traffic), traffic.passages.cross_s
    on_red = cycles.on_red(cross_s) & own
    red_s = cross_s[on_red & _drove_on(traffic)]
    if len(red_s) < max(_FEWEST_ON_RED, _LEAST_ON_RED_SHARE * own.sum()):
        return False
    cycle = cycles.index_at(red_s)
    early_share = np.mean(red_s < (cycles.start_s[cycle] + cycles.green_start_s[cycle]) / 2)
    waiting = np.sum(own & waited & cycles.is_valid_at(cross_s))
    is_phase_right = waiting >= _FEWEST_WAITING and np.sum(on_red & waited) <= _MOST_WAITING_ON_RED * waiting
    return bool(is_phase_right and min(early_share, 1 - early_share) >= _LEAST_IN_EACH_HALF)


def passing_by(traffic: LineTraffic, turns: str, cycles: Cycles, points: Points) -> Ints:
    """The passages that were on the other road, where there is one."""
    passages = traffic.passages
    unstopped = np.flatnonzero(passages.making(turns) & _drove_on(traffic))
    on_red = cycles.on_red(passages.cross_s[unstopped])
    if on_red.all() or not on_red.any():
        return unstopped[on_red]
    marks = np.column_stack([passages.cross_speed_mps[unstopped], _sides_m(traffic, points, unstopped)])
    valid = take(cycles, cycles.ok)
    red_s = np.maximum(valid.green_start_s - valid.start_s - sum(SURELY_RED), 0).sum()
    on_green = np.sum(~on_red & cycles.is_valid_at(passages.cross_s[unstopped]))
    share = min(on_red.sum() * (valid.length_s.sum() / red_s - 1) / max(on_green, 1), _MOST_SHARE)
    theirs, chance = share * _density(marks, on_red.astype(np.float64)), np.zeros(len(marks))
    for _ in range(_ROUNDS):
        chance = np.where(on_red, 1, theirs / (theirs + (1 - share) * _density(marks, (1 - chance) * ~on_red)))
    # Where the two roads look alike, every so many are taken, so that the number is right.
    order = np.lexsort((passages.cross_s[unstopped], np.round(chance, 1)))
    return np.asarray(unstopped[order[np.diff(np.floor(np.cumsum(chance[order]) + 0.5), prepend=0) > 0]])


def _drove_on(traffic: LineTraffic) -> Bools:
    """A road that bends away looks like a turn, but is driven faster than a turn on red or through a gap."""
    passages, waited = traffic.passages, _waited(traffic)
    own_mps = np.median(passages.free_speed_mps[waited]) if waited.any() else np.inf
    bends = (passages.cross_speed_mps > _FASTEST_TURN_MPS) & (traffic.before_m[passages.last_point] < -_BEND_AHEAD_M)
    return np.asarray(~waited & (passages.making("T") | bends | (passages.cross_speed_mps > _FASTER_ROAD * own_mps)))


def _waited(traffic: LineTraffic) -> Bools:
    stops = traffic.stops
    waits = stops.passage[stops.leave_s - stops.join_s > SHORTEST_WAIT_S]
    return np.isin(np.arange(len(traffic.passages.turn)), waits)


def _sides_m(traffic: LineTraffic, points: Points, passages: Ints) -> Floats:
    before_m, left_m = traffic.line.locate(points.lon, points.lat)
    weight = np.exp(-np.abs(before_m) / _NEAR_M)
    first, end = traffic.passages.first_point[passages], traffic.passages.last_point[passages] + 1
    sums_m, weights = (np.r_[0, np.cumsum(values)] for values in (weight * left_m, weight))
    return np.asarray((sums_m[end] - sums_m[first]) / (weights[end] - weights[first]))


def _density(marks: Floats, weights: Floats) -> Floats:
    """At each row of marks, that of the normal distribution which fits them with these weights."""
    weights = weights + 1e-12
    off = marks - np.average(marks, axis=0, weights=weights)
    sd = np.maximum(np.sqrt(np.average(off**2, axis=0, weights=weights)), _LEAST_SD)
    return np.asarray(bell(off, sd).prod(axis=1) + 1e-300)
