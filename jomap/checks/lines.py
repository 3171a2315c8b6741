"""Approach lines against the tracks that should follow them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from jomap.checks.finding import Finding
from jomap.checks.line_end import stop_line_offset_m
from jomap.core.labels import Flag
from jomap.observation.observe import Observation
from jomap.site.geometry import ApproachLine
from jomap.trajectories.passages import LineTraffic, follow_line

_JUNCTION_M = 90
"""Assumed: no two stop lines of one intersection lie farther apart."""
_ENOUGH_CVS = 30
"""To judge a line by what CVs do not do. Assumed: with fewer, it may be chance."""
_ENOUGH_POINTS = 1_000
"""The same, when no line finds its CVs. Assumed: about as many reports as those CVs send."""
_NEAR_END_M = 30
"""A stop this near a line's end is in a queue there. Assumed: the first four vehicles."""
_QUEUEING_SHARE = 0.02
"""Of a line's CVs, the least that stop near its end. Assumed: even good progression stops more."""
_FEWEST_AT_END = 3
"""Stops near a line's end that show it to be the right way round. Assumed: one or two may be stray."""
_FEWEST_AT_START = 5
"""Stops near its start, by CVs that drive against it, that show it to be backwards. Assumed: more than stray."""
_AT_START_PER_AT_END = 3
"""How many more are needed for each stop near its end. Assumed: a plain majority."""
_MEASURABLE_OFFSETS_M = (-45, 75)
"""Numerical: beyond these, an offset is near the edge of the search and may be larger."""


def check_lines(observation: Observation) -> Iterator[Finding]:
    labels: dict[str, list[str]] = defaultdict(list)
    for lane_group in observation.movements:
        labels[lane_group.movement.approach_wkt].append(lane_group.movement.label)
    lines = {lane_group.movement.approach_wkt: lane_group.traffic for lane_group in observation.movements}
    busy = len(observation.crossings_s) >= _ENOUGH_CVS or len(observation.points) >= _ENOUGH_POINTS
    for wkt, traffic in lines.items():
        fault = partial(Finding, is_error=True, movements=tuple(labels[wkt]), flag=Flag.SUSPECT_LINE)
        # A line of the same approach would share the fault.
        approaches = {
            lane_group.movement.approach for lane_group in observation.movements if lane_group.traffic is traffic
        }
        others = [
            lane_group.traffic.line
            for lane_group in observation.movements
            if lane_group.movement.approach not in approaches
        ]
        count = len(traffic.passages.turn)
        stops_m = traffic.long_stops_m
        if evidence := _why_backwards(traffic, others, observation):
            yield fault("line_backwards", evidence=evidence, fix="Reverse approach_wkt: it must end at the stop line")
        elif not count and busy:
            evidence = f"no CV drives down its line and through the signal, out of {len(observation.points):,} points"
            fix = "Redraw approach_wkt down the approach, ending at the stop line; `jomap suggest` proposes one"
            yield fault("line_unused", evidence=evidence, fix=fix, is_absence=True)
        elif offset_m := stop_line_offset_m(traffic, others, observation):
            side, change = ("before", "Shorten") if offset_m > 0 else ("past", "Extend")
            lowest_m, highest_m = _MEASURABLE_OFFSETS_M
            metres = f"{'about' if lowest_m < offset_m < highest_m else 'at least'} {abs(offset_m):.0f} m"
            evidence = f"queues begin {metres} {side} the line's end, by {len(stops_m):,} stops"
            yield fault(
                "line_misses_stop_line",
                evidence=evidence,
                fix=f"{change} approach_wkt to the stop line",
                offset_m=offset_m,
            )
        elif count >= _ENOUGH_CVS and others and np.sum(np.abs(stops_m) < _NEAR_END_M) < _QUEUEING_SHARE * count:
            gap_m = _nearest_end_m(traffic.line, -1, others)
            if gap_m > _JUNCTION_M:
                evidence = f"CVs do not queue at its line's end, which is {gap_m:.0f} m from that of any other"
                yield fault("line_misses_stop_line", evidence=evidence, fix="End approach_wkt at the stop line")


def _nearest_end_m(line: ApproachLine, vertex: int, others: list[ApproachLine]) -> float:
    lon, lat = np.array([(other.plane.lon, other.plane.lat) for other in others]).reshape(-1, 2).T
    x_m, y_m = line.plane.to_metres(lon, lat)
    return float(np.hypot(x_m - line.vertices_m[vertex, 0], y_m - line.vertices_m[vertex, 1]).min(initial=np.inf))


def _why_backwards(traffic: LineTraffic, others: list[ApproachLine], observation: Observation) -> str | None:
    line = traffic.line
    start_gap_m, end_gap_m = (_nearest_end_m(line, vertex, others) for vertex in (0, -1))
    if start_gap_m < _JUNCTION_M < end_gap_m:
        return f"its line starts at the intersection and ends {end_gap_m:.0f} m away"
    at_end = np.sum(np.abs(traffic.long_stops_m) < _NEAR_END_M)
    if end_gap_m > _JUNCTION_M and at_end < _FEWEST_AT_END:
        turned = ApproachLine.through(line.plane.to_degrees(line.vertices_m[::-1]))
        stops_m = follow_line(observation.points, turned, observation.config.method).long_stops_m
        at_start = np.sum(np.abs(stops_m) < _NEAR_END_M)
        if at_start >= _FEWEST_AT_START + _AT_START_PER_AT_END * at_end:
            return f"{at_start:,} CVs drive against its line and queue at its start, and {at_end} at its end"
    return None
