"""How far a line ends from its own stop line, on a street where other queues stand close by."""

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.observation.observe import Observation
from jomap.signals.cycles import Cycles
from jomap.signals.phase_fit import TurnTraffic, on_red, red_by_chance, since_green_s, stop_line_under
from jomap.signals.queue_starts import bound_turns
from jomap.site.geometry import ApproachLine
from jomap.trajectories.passages import LineTraffic, follow_line
from jomap.trajectories.stop_line import OFF_STOP_LINE_M, queue_front_m

_SAME_ROAD_M = 10
"""Another line that ends this near to the side of one is on its road. Assumed: three lanes."""
_SAME_WAY_COSINE = 0.7
"""Of the angle between two lines that the same vehicles drive. Assumed: within 45 degrees."""
_HEAD_M = 20
"""Stops this near a queue's front show what releases it. Assumed: the first three vehicles."""
_HEAD_LAGS_S = (-3, 8)
"""When those move off, after the green that releases them. Assumed: with the error of clocks and of reports."""
_RELEASED_SHARE = 0.4
"""Of those stops, the least that the queue's own greens release. Assumed: over twice what chance gives."""
_OBEYED_SHARE = 0.15
"""Of the crossings on red that chance gives, the most at a right line and phase. Assumed: a few run the red."""
_SURE = 0.5
"""The confidence from which the fitted stop line overrules the front of the stops. Assumed: more likely than not."""


def stop_line_offset_m(traffic: LineTraffic, others: list[ApproachLine], observation: Observation) -> float:
    """How far before the line's end its stop line lies, or 0 unless that is both far and beyond doubt.

    `others` are the lines of the intersection's other approaches.
    """
    front_m = queue_front_m(_own_stops_m(traffic, others))
    if not front_m:
        return 0.0
    lane_groups = [one for one in observation.movements if one.traffic is traffic]
    beside = observation.config.movements_beside(lane_groups[0].movement.approach_wkt)
    at_front = follow_line(observation.points, _ending_at(traffic.line, front_m), observation.config.method, beside)
    served = [(one.movement.turns, one.cycles) for one in lane_groups]
    bound = [(bound_turns(turns), cycles) for turns, cycles in served]  # Right turns may go on red.
    if not _is_released(at_front, served) and not _is_released(at_front, bound):
        # It stands at a bus stop or at another signal, unless the log says nothing true of this line either.
        return 0.0 if _is_obeyed(traffic, bound) else front_m
    fitted = stop_line_under(at_front, served, lane_groups[0].geometry.jam_spacing_m)
    offset_m = front_m + fitted.shift_m if fitted.confidence >= _SURE else front_m
    return offset_m if abs(offset_m) >= OFF_STOP_LINE_M else 0.0


def _own_stops_m(traffic: LineTraffic, others: list[ApproachLine]) -> Floats:
    """Without the stops before the line begins, or behind an earlier stop line on the same road."""
    line = traffic.line
    stops_m = traffic.long_stops_m[traffic.long_stops_m <= line.length_m]
    for other in others:
        (before_m,), (left_m,) = line.locate(np.array([other.plane.lon]), np.array([other.plane.lat]))
        if before_m > _HEAD_M and abs(left_m) < _SAME_ROAD_M and np.dot(line.heading, other.heading) > _SAME_WAY_COSINE:
            stops_m = stops_m[stops_m < before_m - OFF_STOP_LINE_M]
    return stops_m


def _ending_at(line: ApproachLine, before_m: float) -> ApproachLine:
    """The line, cut short or drawn on straight."""
    path = shapely.LineString(line.vertices_m)
    end_m = max(path.length - before_m, 1.0)
    along_m = np.r_[0, np.cumsum(np.hypot(*np.diff(line.vertices_m, axis=0).T))]
    end = shapely.get_coordinates(path.interpolate(end_m)) + np.multiply(line.heading, max(-before_m, 0))
    return ApproachLine.through(line.plane.to_degrees(np.vstack([line.vertices_m[along_m <= end_m - 1], end])))


def _is_released(traffic: LineTraffic, served: list[tuple[str, Cycles]]) -> bool:
    """Whether the head of the queue at the line's end moves off with the greens of its turns."""
    lags_s = []
    for turns, cycles in served:
        waits = TurnTraffic.of(traffic, turns, [cycles]).waits
        lags_s.append(since_green_s(cycles, waits.leave_s[waits.leave_m < _HEAD_M]))
    lag_s = np.concatenate(lags_s)
    earliest_s, latest_s = _HEAD_LAGS_S
    return bool(np.sum((lag_s > earliest_s) & (lag_s < latest_s)) > _RELEASED_SHARE * len(lag_s))


def _is_obeyed(traffic: LineTraffic, served: list[tuple[str, Cycles]]) -> bool:
    """Whether CVs pass the line's end on green, as they do if it is the stop line."""
    red, by_chance = 0, 0.0
    for turns, cycles in served:
        cross_s = TurnTraffic.of(traffic, turns, [cycles]).cross_s
        red += int(on_red(cycles, cross_s).sum())
        by_chance += red_by_chance(cycles, cross_s)
    return red < _OBEYED_SHARE * by_chance
