"""Keep a line's traffic without its reports, and join the traffic of two spans of time."""

from dataclasses import replace

import numpy as np

from jomap.core.arrays import Bools, joined, take
from jomap.trajectories.passages import LineTraffic


def without_reports(traffic: LineTraffic) -> LineTraffic:
    """All that estimating reads. Only checks and diagrams need the rest."""
    return replace(traffic, before_m=np.empty(0), long_stops_m=np.empty(0))


def spliced(earlier: LineTraffic, later: LineTraffic, at_s: float) -> LineTraffic:
    """The passages of the first that cross before this instant, and those of the second from it on."""
    earlier, later = _some(earlier, earlier.passages.cross_s < at_s), _some(later, later.passages.cross_s >= at_s)
    stops = joined([earlier.stops, replace(later.stops, passage=later.stops.passage + len(earlier.passages.turn))])
    return without_reports(replace(later, passages=joined([earlier.passages, later.passages]), stops=stops))


def _some(traffic: LineTraffic, kept: Bools) -> LineTraffic:
    stops = take(traffic.stops, kept[traffic.stops.passage])
    stops = replace(stops, passage=(np.cumsum(kept) - 1)[stops.passage])
    return replace(traffic, passages=take(traffic.passages, kept), stops=stops)
