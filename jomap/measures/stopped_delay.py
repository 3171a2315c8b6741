"""Stopped delay: the seconds that a CV spent below the stop speed on its approach line."""

from jomap.core.arrays import Floats, totals
from jomap.trajectories.passages import LineTraffic, stops_before_line


def stopped_delay_s(traffic: LineTraffic) -> Floats:
    """By passage."""
    stops = stops_before_line(traffic)
    return totals(stops.passage, len(traffic.passages.turn), stops.leave_s - stops.join_s)
