"""Find each time a trip drives down an approach and through the intersection, and the turn it takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints, take, totals
from jomap.core.kernels import kernel
from jomap.core.physics import TURN_DEGREES
from jomap.feeds.rows import Points
from jomap.settings import MethodSettings
from jomap.site.geometry import ApproachLine
from jomap.site.records import TURNS, Movement
from jomap.site.rivals import Rival
from jomap.trajectories.competition import nearer_to_rival, on_own_road
from jomap.trajectories.exits import PIVOT_M, name_turns
from jomap.trajectories.stops import (
    CROSS_S,
    FREE_SPEED_MPS,
    JOIN_M,
    JOIN_S,
    LEAVE_S,
    LEFT,
    PASSAGE,
    RIGHT,
    THROUGH,
    U_TURN,
    Stops,
    measure_passages,
)

_NO_TURN = -1
_FIRST_POINT, _LAST_POINT, _TURN = range(3)
"""The columns of a visit to an approach."""

_ENTRY_M = 45
"""A passage has a report at least this far upstream. Assumed: crossing traffic never does."""
_SHORT_LINE_ENTRY_SHARE, _LEAST_ENTRY_M = 0.6, 8
"""On a short line, which vehicles join from the side, that is this share of its length. Assumed: room for a report."""
_RESTART_M = 20
"""A trip that moves this far upstream of its first report begins its visit again. Assumed: more than GPS error."""
_AT_LINE_M = 22
"""How near the stop line a passage must come. Assumed: one that turns off before this went into a driveway."""
_IN_LANES_M = 12
"""A trip that begins no farther to the side is on the approach already. Assumed: three lanes, and GPS error."""
_EXIT_M = 60
"""How far out the turn is read. Assumed: far enough to tell it through 10 m of GPS error."""
_STRAIGHT_EXIT_EXTRA_M = 5
"""Added to that when going straight on. Assumed: the crossing road lies a little past the stop line."""
_U_TURN_EXTRA_M = 10
"""Added to that when turning back. Assumed: GPS error, so that a wandering track is no U-turn."""
_MOVING_GAP_S = 35
"""A longer silence ends the visit of a vehicle that moved. Assumed: a little over the sparsest feeds' 30 s."""
_STANDING_GAP_S = 300
"""The same if it hardly moved, as some feeds send nothing while a vehicle stands. Assumed: longer than any red."""
_JUMP_MPS = 60
"""The fastest that a vehicle gets from the report before a spike to the one after. Assumed: over 200 km/h."""
_SPIKE_DETOUR_RATIO = 1.6
"""The way through a spike over the direct way, at least. Assumed: more than the √2 of a right-angled turn."""
_BEYOND_JUNCTION_M = 25
"""Assumed: a vehicle that waits for a gap or a pedestrian stands nearer the stop line than this."""
_LEAST_FREE_SPEED_SHARE = 0.8
"""Of the approach's median free speed. Assumed: hardly a driver chooses less."""
_GPS_ERROR_M = 5
"""Assumed: a stop that seems less far past the line than this was before it."""
_LONG_STOP_S = 8
"""A stop that shows where queues stand. Assumed: longer than most waits for a gap or a pedestrian."""


@dataclass(frozen=True)
class Passages:
    """Passages along one line, in order of crossing."""

    turn: Ints
    """An index into "ULTR", or NO_MOVEMENT."""
    first_point: Ints
    last_point: Ints
    cross_s: Floats
    cross_speed_mps: Floats
    free_speed_mps: Floats
    unhindered_s: Floats
    """When it would have crossed, had it kept its free speed from the first report that had it."""
    driven_s: Floats
    driven_m: Floats
    """From where it entered the line to its last report, some way down the exit."""
    exit_speed_mps: Floats
    blocked_s: Floats
    """For how long it stood beyond the junction."""

    @property
    def usual_free_speed_mps(self) -> Floats:
        """Its own, unless that is so far below the others' that its track must have begun in a slow queue."""
        usual_mps = np.median(self.free_speed_mps) if len(self.turn) else 0.0
        return np.asarray(np.maximum(self.free_speed_mps, _LEAST_FREE_SPEED_SHARE * usual_mps))

    def making(self, turns: str) -> Bools:
        return np.array([*(turn in turns for turn in TURNS), False])[self.turn]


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
    """Trips that came down the line and ended or turned off before their turn showed."""


def stops_before_line(traffic: LineTraffic) -> Stops:
    """Without those inside the junction, as for a gap."""
    return take(traffic.stops, traffic.stops.join_m > -_GPS_ERROR_M)


def follow_line(
    points: Points,
    line: ApproachLine,
    method: MethodSettings,
    movements: Sequence[Movement] = (),
    rivals: Sequence[Rival] = (),
) -> LineTraffic:
    """`points` must be cleaned. The movements of the line's approach help to name the turns."""
    time_s = points.time_s
    before_m, left_m = line.locate(points.lon, points.lat)
    entry_m = float(np.clip(_SHORT_LINE_ENTRY_SHARE * line.length_m, _LEAST_ENTRY_M, _ENTRY_M))
    reach_m = max(line.length_m, 2 * entry_m)
    at_line_m = max(_AT_LINE_M - (_ENTRY_M - entry_m), 0.0)
    visits = _find_visits(points.trip, time_s, before_m, left_m, entry_m, at_line_m, reach_m, method.corridor_m)
    visits = visits[
        on_own_road(visits, before_m, left_m, at_line_m, method.corridor_m) | (visits[:, _TURN] == _NO_TURN)
    ]
    visits = visits[~nearer_to_rival(points, visits, before_m, left_m, rivals, method.corridor_m)]
    first, last, rough_turn = visits[visits[:, _TURN] != _NO_TURN].T.copy()
    measures, stops = measure_passages(
        first, last, rough_turn, time_s, before_m, left_m, points.speed_mps, method.stop_speed_kmh / 3.6
    )
    turn = name_turns(points, line, first, last, movements)
    order = np.lexsort((measures[:, FREE_SPEED_MPS], time_s[first], measures[:, CROSS_S]))
    past_m = np.where(rough_turn == THROUGH, 0, np.abs(left_m[last])) + np.abs(before_m[last])
    last_step_m = np.hypot(before_m[last] - before_m[last - 1], left_m[last] - left_m[last - 1])
    exit_mps = np.where(
        np.isnan(points.speed_mps[last]), last_step_m / (time_s[last] - time_s[last - 1]), points.speed_mps[last]
    )
    beyond = stops[stops[:, JOIN_M] < -_BEYOND_JUNCTION_M]
    blocked_s = totals(beyond[:, PASSAGE].astype(np.int64), len(first), beyond[:, LEAVE_S] - beyond[:, JOIN_S])
    # A visit may begin before the line does, in the queue of the signal before.
    last_outside = np.maximum.accumulate(np.where(before_m > line.length_m, np.arange(len(before_m)), -1))[last]
    entry = np.where(last_outside < last, np.maximum(last_outside, first), first)
    whole_way = [time_s[last] - time_s[entry], before_m[entry] + past_m, exit_mps, blocked_s]
    passages = take(Passages(turn, first, last, *np.vstack([measures.T, whole_way])), order)
    long_stops_m = stops[stops[:, LEAVE_S] - stops[:, JOIN_S] >= _LONG_STOP_S, JOIN_M]
    unfinished = len(visits) - len(first)
    return LineTraffic(line, passages, Stops.of(stops, order, line.length_m), before_m, long_stops_m, unfinished)


@kernel
def _turn_towards(before_m: float, left_m: float) -> int:
    """The turn, from the bearing of a point as seen from a little inside the intersection."""
    bearing = np.degrees(np.arctan2(left_m, -before_m - PIVOT_M))
    return THROUGH if abs(bearing) < TURN_DEGREES else LEFT if bearing > 0 else RIGHT


@kernel
def _find_visits(
    trip: Ints,
    time_s: Floats,
    before_m: Floats,
    left_m: Floats,
    entry_m: float,
    at_line_m: float,
    reach_m: float,
    corridor_m: float,
) -> Ints:
    """Rows of first point, last point and the rough turn, which says only how to measure along the exit."""
    visits = np.empty((len(trip) // 2 + 1, 3), dtype=np.int64)
    count = 0
    first = -1  # The first point of the visit in progress, if any.
    lowest_m = 0.0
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
            left_line = here_m < -out_m - _STRAIGHT_EXIT_EXTRA_M or side_m > out_m
            turned_back = here_m > lowest_m + _EXIT_M + _U_TURN_EXTRA_M
            if left_line or turned_back or ends:
                turn = _NO_TURN
                if lowest_m < at_line_m and (left_line or turned_back):
                    turn = _turn_towards(here_m, left_m[i]) if left_line and not turned_back else U_TURN
                if turn != _NO_TURN or before_m[first] - lowest_m > _EXIT_M:
                    visits[count, _FIRST_POINT] = first
                    visits[count, _LAST_POINT] = i
                    visits[count, _TURN] = turn
                    count += 1
                first = -1
        on_approach = side_m < corridor_m and entry_m <= here_m <= reach_m + _EXIT_M
        if i == 0 or trip[i - 1] != trip[i]:  # It may have come out of a driveway nearer the stop line.
            on_approach |= side_m < _IN_LANES_M and _AT_LINE_M <= here_m < entry_m
        begins = first < 0 or (here_m > before_m[first] + _RESTART_M and lowest_m >= at_line_m)
        if on_approach and not ends and begins:
            first, lowest_m = i, here_m
    return visits[:count]


@kernel
def _is_spike(i: int, time_s: Floats, before_m: Floats, left_m: Floats) -> bool:
    """Whether the report lies far off the way from the one before it to the one after it."""
    there = np.hypot(before_m[i] - before_m[i - 1], left_m[i] - left_m[i - 1])
    back = np.hypot(before_m[i + 1] - before_m[i], left_m[i + 1] - left_m[i])
    direct = np.hypot(before_m[i + 1] - before_m[i - 1], left_m[i + 1] - left_m[i - 1])
    plausible = direct < _JUMP_MPS * (time_s[i + 1] - time_s[i - 1])
    return bool(plausible and there + back > _SPIKE_DETOUR_RATIO * direct + _EXIT_M)
