"""Stopped delay: the seconds that a CV spent below the stop speed on its approach line."""

from jomap.core.arrays import Floats, take, totals
from jomap.trajectories.passages import LineTraffic
from jomap.trajectories.stops import Stops

_GPS_ERROR_M = 5
"""Assumed: a stop that seems less far past the line than this was before it."""


def stops_before_line(traffic: LineTraffic) -> Stops:
    return take(traffic.stops, traffic.stops.join_m > -_GPS_ERROR_M)


def stopped_delay_s(traffic: LineTraffic) -> Floats:
    """By passage."""
    stops = stops_before_line(traffic)
    return totals(stops.passage, len(traffic.passages.turn), stops.leave_s - stops.join_s)
