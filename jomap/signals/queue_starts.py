"""When queues started to move, as a second record of when each green began."""

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.physics import START_UP_WAVE_MPS
from jomap.signals.cycles import Cycles
from jomap.trajectories.passages import LineTraffic

TOLERANCE_S = 4.0
"""How near a logged green a queue's start must be to match it. Assumed: the scatter of drivers and of reports."""
HEAD_OF_QUEUE_M = 60
"""Stops up to here tell when green began. Assumed: farther back, the wave's speed matters too much."""
_REACTION_S = 1.0
"""From green until the first vehicle moves. Assumed: an attentive driver."""
SHORTEST_WAIT_S = 4
"""Assumed: a shorter stop need not be for the signal."""


def queue_starts_s(traffic: LineTraffic, turns: str) -> Floats:
    """For each stop near the line, when its green must have begun. Right turns count only if there is no other."""
    stops = traffic.stops
    waits = traffic.passages.making(bound_turns(turns))[stops.passage]
    waits &= (stops.leave_m < HEAD_OF_QUEUE_M) & (stops.leave_s - stops.join_s > SHORTEST_WAIT_S)
    return np.sort(apparent_green_s(stops.leave_s[waits], stops.leave_m[waits]))


def apparent_green_s(leave_s: Floats, stop_m: Floats) -> Floats:
    """When the green began that set a vehicle moving at this time and place."""
    return np.asarray(leave_s - np.maximum(stop_m, 0) / START_UP_WAVE_MPS - _REACTION_S)


def bound_turns(turns: str) -> str:
    return turns.replace("R", "") or "R"


def green_starts_s(cycles: Cycles) -> Floats:
    return cycles.green_start_s[np.isfinite(cycles.green_start_s)]


def leads_s(starts_s: Floats, cycles: Cycles) -> Floats:
    """How much later than each queue start the nearest logged green begins."""
    green_start_s = green_starts_s(cycles)
    if not len(green_start_s):
        return np.full(len(starts_s), np.inf)
    return np.asarray(green_start_s[np.searchsorted((green_start_s[:-1] + green_start_s[1:]) / 2, starts_s)] - starts_s)


def matches(starts_s: Floats, cycles: Cycles) -> int:
    return int(np.sum(np.abs(leads_s(starts_s, cycles)) <= TOLERANCE_S))
