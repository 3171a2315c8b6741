"""Find each time a trip drives down an approach and through the intersection, and the turn it takes."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints
from jomap.core.kernels import kernel
from jomap.feeds.rows import Points
from jomap.settings import MethodSettings
from jomap.site.geometry import ApproachLine
from jomap.site.records import TURNS
from jomap.trajectories.stops import LEFT, RIGHT, THROUGH, U_TURN, Stops, measure_passages

_NO_TURN = -1
_ENTRY_M = 45  # A passage is seen at least this far upstream, which crossing traffic never is.
_AT_LINE_M = 22  # One that turns off before this went into a driveway.
_EXIT_M = 60  # Far enough out to tell the turn through 10 m of GPS error.
_TURN_DEGREES = 40
_MOVING_GAP_S = 30
_STANDING_GAP_S = 300  # Some feeds send nothing while the vehicle stands.
_JUMP_MPS = 60
_LONG_STOP_S = 8  # Longer than most waits for a gap or a pedestrian.


@dataclass(frozen=True)
class Passages:
    """Passages along one line, in order of crossing."""

    turn: Ints
    first_point: Ints
    last_point: Ints
    cross_s: Floats
    cross_speed_mps: Floats
    free_speed_mps: Floats
    unhindered_s: Floats
    """When it would have crossed, had it kept its free speed from where it was first seen to have it."""

    def making(self, turns: str) -> Bools:
        return np.array([turn in turns for turn in TURNS])[self.turn]


@dataclass(frozen=True)
class LineTraffic:
    line: ApproachLine
    passages: Passages
    stops: Stops
    before_m: Floats
    """Each point's distance before the stop line."""
    long_stops_m: Floats
    """Where CVs stood for long, even if that was past the line's end."""
    unfinished: int
    """Trips that came down the line and ended or turned off before their turn was seen."""


def follow_line(points: Points, line: ApproachLine, method: MethodSettings) -> LineTraffic:
    """`points` must be cleaned."""
    time_s = points.time_s
    before_m, left_m = line.locate(points.lon, points.lat)
    visits = _find_visits(points.trip, time_s, before_m, left_m, max(line.length_m, 2 * _ENTRY_M), method.corridor_m)
    first, last, turn = visits[visits[:, 2] != _NO_TURN].T.copy()
    measures, stops = measure_passages(
        first, last, turn, time_s, before_m, left_m, points.speed_mps, method.stop_speed_kmh / 3.6
    )
    order = np.lexsort((measures[:, 2], time_s[first], measures[:, 0]))
    passages = Passages(turn[order], first[order], last[order], *measures[order].T.copy())
    long_stops_m, unfinished = stops[stops[:, 3] - stops[:, 1] >= _LONG_STOP_S, 2], len(visits) - len(first)
    return LineTraffic(line, passages, Stops.of(stops, order, line.length_m), before_m, long_stops_m, unfinished)


@kernel
def _turn_towards(before_m: float, left_m: float) -> int:
    """The turn, from the bearing of a point as seen from a little inside the intersection."""
    bearing = np.degrees(np.arctan2(left_m, -before_m - 10))
    return THROUGH if abs(bearing) < _TURN_DEGREES else LEFT if bearing > 0 else RIGHT


@kernel
def _find_visits(
    trip: Ints, time_s: Floats, before_m: Floats, left_m: Floats, reach_m: float, corridor_m: float
) -> Ints:
    """Rows of first point, last point and turn."""
    visits = np.empty((len(trip) // 2 + 1, 3), dtype=np.int64)
    count, first, lowest_m = 0, -1, 0.0
    for i in range(len(trip)):
        here_m, side_m = before_m[i], abs(left_m[i])
        ends = i + 1 == len(trip) or trip[i + 1] != trip[i]
        if not ends:
            step_s = time_s[i + 1] - time_s[i]
            step_m = max(abs(before_m[i + 1] - here_m), abs(left_m[i + 1] - left_m[i]))
            ends = step_s > (_STANDING_GAP_S if step_m < _EXIT_M else _MOVING_GAP_S)
            # One wild report must neither end a passage nor decide its turn.
            jumped = first >= 0 and (here_m - before_m[i - 1]) ** 2 + (left_m[i] - left_m[i - 1]) ** 2 >= _EXIT_M**2
            if jumped and not ends and _is_spike(i, time_s, before_m, left_m):
                share = (time_s[i] - time_s[i - 1]) / (time_s[i + 1] - time_s[i - 1])
                before_m[i] = before_m[i - 1] + share * (before_m[i + 1] - before_m[i - 1])
                left_m[i] = left_m[i - 1] + share * (left_m[i + 1] - left_m[i - 1])
                continue
        if first >= 0:
            lowest_m = min(lowest_m, here_m)
            out_m = _EXIT_M / 2 if ends else _EXIT_M
            left_line = here_m < -out_m - 5 or side_m > out_m
            turned_back = here_m > lowest_m + _EXIT_M + 10
            if left_line or turned_back or ends:
                turn = _NO_TURN
                if lowest_m < _AT_LINE_M and (left_line or turned_back):
                    turn = _turn_towards(here_m, left_m[i]) if left_line and not turned_back else U_TURN
                if turn != _NO_TURN or before_m[first] - lowest_m > _EXIT_M:
                    visits[count, 0], visits[count, 1], visits[count, 2] = first, i, turn
                    count += 1
                first = -1
        on_approach = side_m < corridor_m and _ENTRY_M <= here_m <= reach_m + _EXIT_M
        if on_approach and not ends and (first < 0 or (here_m > before_m[first] + 20 and lowest_m >= _AT_LINE_M)):
            first, lowest_m = i, here_m
    return visits[:count]


@kernel
def _is_spike(i: int, time_s: Floats, before_m: Floats, left_m: Floats) -> bool:
    """Whether the report lies far off the way from the one before it to the one after it."""
    there = np.hypot(before_m[i] - before_m[i - 1], left_m[i] - left_m[i - 1])
    back = np.hypot(before_m[i + 1] - before_m[i], left_m[i + 1] - left_m[i])
    direct = np.hypot(before_m[i + 1] - before_m[i - 1], left_m[i + 1] - left_m[i - 1])
    plausible = direct < _JUMP_MPS * (time_s[i + 1] - time_s[i - 1])
    return bool(plausible and there + back > 1.6 * direct + _EXIT_M)
