"""Tell an outage of the CV feed from a quiet spell, by how many CVs the silence should have held."""

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.service_day import SLOTS, ServiceDay

_HOURLY = (0.12, 0.07, 0.05, 0.05, 0.1, 0.3, 0.9, 1.6, 1.6, 1.3, 1.3, 1.4, 1.5, 1.5, 1.6, 1.8, 1.9, 1.9, 1.5, 1.1, 0.8,
           0.6, 0.4, 0.22)  # fmt: skip
"""Traffic by hour, relative to the mean. Assumed: a generic urban day, with a night on the quiet side of usual."""
TYPICAL_DAY: Floats = np.interp((np.arange(SLOTS) + 0.5) / 4, np.arange(24) + 0.5, _HOURLY, period=24)
"""The same by quarter-hour."""
_SHORTEST_GAP_S = 300
"""A shorter silence is never an outage. Assumed: longer than any red that holds back a busy road."""
_ALWAYS_GAP_S = 8 * 3600
"""A longer silence always is. Assumed: longer than a quiet night."""
_MISSING_CVS = 14
"""The CVs that an outage should have held. A Poisson count of this mean is zero about once in a million."""
_NEIGHBOUR_CVS = 20
"""On each side of a silence, to measure the rate. Assumed: good to about a quarter, and still near in time."""
_FEWEST_NEIGHBOUR_CVS = 5
"""Assumed: a side with fewer gives no rate."""
_LOST_BEFORE_S = 120
"""Vehicles still queueing when the feed stops never show their turn. Assumed: about one cycle."""


def find_feed_gaps(crossings_s: Floats, span_s: tuple[float, float], day: ServiceDay, daily_shape: Floats) -> Floats:
    """Rows of (start, end) within `span_s`. `daily_shape` is the relative CV rate in each quarter-hour."""
    inside_s = crossings_s[(crossings_s > span_s[0]) & (crossings_s < span_s[1])]
    edges_s: Floats = np.r_[span_s[0], np.sort(inside_s), span_s[1]]
    if len(edges_s) == 2:
        return edges_s[None]
    minutes_s = np.arange(span_s[0], span_s[1] + 60, 60)
    busy_time: Floats = np.interp(edges_s, minutes_s, np.cumsum(daily_shape[day.slot(minutes_s)]))
    index = np.flatnonzero(np.diff(edges_s) > _SHORTEST_GAP_S)
    earlier = np.maximum(index - _NEIGHBOUR_CVS, 1)
    later = np.minimum(index + 1 + _NEIGHBOUR_CVS, len(edges_s) - 2)
    rates = []
    for first, last in ((earlier, index), (index + 1, later)):
        spread = np.maximum(busy_time[last] - busy_time[first], 1e-9)
        rates.append(np.where(last - first >= _FEWEST_NEIGHBOUR_CVS, (last - first - 1) / spread, np.nan))
    missing = np.fmin(*rates) * np.diff(busy_time)[index]
    index = index[(missing > _MISSING_CVS) | (np.diff(edges_s)[index] > _ALWAYS_GAP_S)]
    return np.column_stack([edges_s[index] - _LOST_BEFORE_S, edges_s[index + 1]])
