"""Give each passage to the one line that it drove down, where roads run side by side."""

from collections.abc import Sequence

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints
from jomap.core.kernels import kernel
from jomap.feeds.rows import Points
from jomap.site.geometry import approach_line
from jomap.site.records import TURNS
from jomap.site.rivals import Rival

_ROAD_SHARE = 2 / 3
"""Of `corridor_m`. Assumed: a report may lie anywhere in it, but a track that keeps farther out is on another road."""
_USUAL_SWAY_M, _FEWEST_FOR_NOISE = 2.5, 5
"""Sideways between reports. Assumed: if so many tracks sway more, their GPS is poor and the road seems wider."""
_MEMORY_M = 15
"""Assumed: a report counts e times less for each such distance from the stop line, as roads may fork just before it."""


def on_own_road(visits: Ints, before_m: Floats, left_m: Floats, at_line_m: float, corridor_m: float) -> Bools:
    """`visits` are rows of first point, last point and turn. Within `at_line_m` of the stop line, it may turn."""
    first, last, _ = visits.T.copy()
    side_m, sway_m = (
        _late_means(first, last, before_m, values, at_line_m) for values in (left_m, np.abs(np.diff(left_m, prepend=0)))
    )
    sway_m = sway_m[before_m[np.minimum(first + 1, last)] > at_line_m]  # A visit's first step came from elsewhere.
    noise = max(float(np.median(sway_m)) / _USUAL_SWAY_M, 1) if len(sway_m) >= _FEWEST_FOR_NOISE else 1
    return ~(np.abs(side_m) > _ROAD_SHARE * corridor_m * noise)


def nearer_to_rival(
    points: Points, visits: Ints, before_m: Floats, left_m: Floats, rivals: Sequence[Rival], corridor_m: float
) -> Bools:
    """By visit. Only reports from where the two lines are apart count."""
    first, last, turn = visits.T.copy()
    is_lost = np.zeros(len(visits), dtype=np.bool_)
    for rival in rivals:
        rival_before_m, rival_left_m = approach_line(rival.wkt).locate(points.lon, points.lat)
        tells = np.abs(left_m - rival_left_m) > rival.apart_m / 2
        tells &= np.minimum(np.abs(left_m), np.abs(rival_left_m)) < corridor_m / 2
        by_report_m = np.where(tells, np.abs(left_m) - np.abs(rival_left_m), np.nan)
        nearer_m = _late_means(first, last, before_m, by_report_m, 0.0)
        # A fork just before the stop line can fall between two reports, and the next then shows which way it went.
        beyond_m = _late_means(first, last + 1, before_m, np.where(rival_before_m > 0, by_report_m, np.nan), -np.inf)
        nearer_m = np.where(np.isnan(nearer_m), beyond_m, nearer_m)
        is_lost |= (nearer_m > 0) & np.array([*(one in rival.turns for one in TURNS), True])[turn]
    return is_lost


@kernel
def _late_means(first: Ints, last: Ints, before_m: Floats, values: Floats, until_m: float) -> Floats:
    """Of each visit's values until it comes this near the stop line, weighted to the nearest. NaN if it has none."""
    means = np.empty(len(first))
    for visit in range(len(first)):
        total, weights = 0.0, 0.0
        for i in range(first[visit], last[visit]):
            if before_m[i] <= until_m:
                break
            if np.isfinite(values[i]):
                weight = np.exp(-abs(before_m[i]) / _MEMORY_M)
                total, weights = total + weight * values[i], weights + weight
        means[visit] = total / weights if weights else np.nan
    return means
