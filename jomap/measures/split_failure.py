"""A split failure: a CV that stopped, and then saw a whole green begin and end before it crossed."""

import numpy as np

from jomap.core.arrays import Bools
from jomap.signals.cycles import Cycles
from jomap.trajectories.passages import LineTraffic, stops_before_line


def met_split_failure(traffic: LineTraffic, cycles: Cycles) -> Bools:
    """By passage."""
    stops, cross_s = stops_before_line(traffic), traffic.passages.cross_s
    stopped_s = np.full(len(cross_s), np.inf)
    np.minimum.at(stopped_s, stops.passage, stops.join_s)
    known = np.isfinite(cycles.green_start_s)
    next_green = np.searchsorted(cycles.green_start_s[known], stopped_s)
    return np.asarray(np.r_[cycles.end_s[known], np.inf][next_green] < cross_s)
