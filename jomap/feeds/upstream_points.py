"""The points around the stop lines of the signals upstream, which time the links."""

import numpy as np

from jomap.feeds.rows import Feeds, Points
from jomap.site.configuration import DayConfig
from jomap.site.grid import EXIT_REACH_M, area_at_stop_lines

_FASTEST_MPS = 22
"""Assumed: 80 km/h. A report must lie on each side of a stop line, however fast the vehicle."""
_SHORTEST_REACH_M = 30
"""Assumed: a few queued vehicles, and GPS error."""
_LONGEST_INTERVAL_S = 10.5
"""Assumed: with rarer reports, fast vehicles are missed and the crossings of the others are too rough."""


def upstream_points(feeds: Feeds, config: DayConfig, own: Points) -> list[Points]:
    """By feeder, cleaned. `own` are the signal's own cleaned points of the day."""
    steps_s = np.diff(own.ts_us)[np.diff(own.trip) == 0] / 1e6
    interval_s = float(np.median(steps_s)) if len(steps_s) else np.inf
    if interval_s > _LONGEST_INTERVAL_S:
        return [Points.none() for _ in config.feeders]
    reach_m = float(np.clip(_FASTEST_MPS * round(interval_s), _SHORTEST_REACH_M, EXIT_REACH_M))
    return [
        feeds.points(area_at_stop_lines(feeder.stop_lines, reach_m), *config.day.span_s).cleaned()
        for feeder in config.feeders
    ]
