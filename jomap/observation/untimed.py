"""The CVs of stretches with no cycle. One that stood near the line shows, by moving off, when its own green began."""

from dataclasses import replace

import numpy as np

from jomap.core.arrays import Floats, overlaps, take
from jomap.observation.queueing import Cvs
from jomap.trajectories.passages import LineTraffic, stops_before_line

_FARTHEST_M = 120
"""Assumed: farther back, a stop is too often for something else, such as the signal before."""


def with_last_stops(cvs: Cvs, traffic: LineTraffic, no_queues_s: Floats) -> Cvs:
    """Set `final_stop_m` and `leave_s`.

    `no_queues_s` are spans in which vehicles take turns and do not wait for a green, as under flash.
    """
    stops = stops_before_line(traffic)
    stops = take(stops, (np.diff(stops.passage, append=-1) != 0) & (stops.leave_m < _FARTHEST_M))
    stops = take(stops, ~overlaps(stops.join_s, stops.leave_s, no_queues_s))
    stop_m, leave_s = np.full((2, len(traffic.passages.turn)), np.nan)
    stop_m[stops.passage], leave_s[stops.passage] = stops.leave_m, stops.leave_s
    return replace(cvs, final_stop_m=stop_m[cvs.passage], leave_s=leave_s[cvs.passage])
