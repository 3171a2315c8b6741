"""Name each passage's turn from the exits that the tracks really take.

At a skewed or forked junction an exit can lie on the border between two turns. Tracks are therefore gathered into
exits by their bearing, and each exit is named as a whole, with the help of the turns that the movements list.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from jomap.core.arrays import Floats, Ints
from jomap.core.kernels import kernel
from jomap.core.physics import TURN_DEGREES, U_TURN_DEGREES
from jomap.feeds.rows import Points
from jomap.site.geometry import ApproachLine
from jomap.site.grid import EXIT_REACH_M
from jomap.site.records import TURNS, Movement
from jomap.trajectories.stops import LEFT, RIGHT, THROUGH, U_TURN

NO_MOVEMENT = len(TURNS)
"""The turn of a passage that misses the `exit_wkt` of the movement which its bearing would put it in."""
PIVOT_M = 10
"""The point past the stop line from which a bearing is taken. Assumed: about the middle of the intersection."""
_SECTORS = {
    THROUGH: (0.0, TURN_DEGREES),
    LEFT: ((TURN_DEGREES + U_TURN_DEGREES) / 2, (U_TURN_DEGREES - TURN_DEGREES) / 2),
    RIGHT: (-(TURN_DEGREES + U_TURN_DEGREES) / 2, (U_TURN_DEGREES - TURN_DEGREES) / 2),
    U_TURN: (180.0, 180 - U_TURN_DEGREES),
}
"""Each turn's middle bearing, positive to the left, and its half-width."""
_BLUR_DEGREES = 6
"""Assumed: the scatter of one exit's bearings, from its lanes and from GPS error."""
_WIDEST_EXIT_DEGREES = 25
"""Assumed: a track farther than this from the middle of its exit is a stray, and is named alone."""
_BORDER_DEGREES = 15
"""Assumed: how far outside its sector an exit may lie and still be a listed turn."""
_LEAST_TURN_DEGREES = 15
"""Assumed: an exit that is straighter than this is never a left or a right."""
_FEWEST_IN_EXIT = 3
"""Assumed: the tracks that it takes to show an exit, before it may be given to a turn that has none."""
_FORK_PAST_LINE_M, _FORK_SIDE_M = 25, 12
"""Assumed: a track that is this far past the line, and no farther to the side, has crossed the junction straight."""
_ON_EXIT_M = 20
"""Assumed: half a wide road and GPS error, within which a track has reached the end of an `exit_wkt`."""
_LONGEST_EXIT_S = 300
"""Assumed: the longest that a vehicle takes to drive the exit, even through a queue."""


@dataclass(frozen=True)
class _Exit:
    tracks: Ints
    bearing: float
    crosses_straight: bool

    def outside(self, turn: int) -> float:
        """Degrees from the turn's sector; negative inside it."""
        middle, half_width = _SECTORS[turn]
        return float(abs(_wrapped(self.bearing - middle)) - half_width)


def name_turns(points: Points, line: ApproachLine, first: Ints, last: Ints, movements: Sequence[Movement]) -> Ints:
    """For passages given by their first and last point. `movements` are those of the line's approach, if any."""
    east_m, north_m = line.plane.to_metres(points.lon, points.lat)
    past_m = east_m * line.heading[0] + north_m * line.heading[1]
    left_m = north_m * line.heading[0] - east_m * line.heading[1]
    bearing = np.degrees(np.arctan2(left_m[last], past_m[last] - PIVOT_M))
    exits = _exits(bearing, _side_beyond_junction_m(first, last, past_m, left_m))
    listed = {TURNS.index(turn) for movement in movements for turn in movement.turns}
    turn = np.empty(len(last), dtype=np.int64)
    for one, name in zip(exits, _names(exits, listed), strict=True):
        turn[one.tracks] = name
    drawn = [movement for movement in movements if movement.exit_wkt]
    return _by_drawn_exits(turn, bearing, drawn, points, line, last) if drawn else turn


def _exits(bearing: Floats, side_m: Floats) -> list[_Exit]:
    """Each track goes to the nearest peak of the bearings' density."""
    degrees = np.arange(360.0)
    counts = np.bincount(np.rint(bearing).astype(np.int64) % 360, minlength=360)
    density = (
        np.exp(-0.5 * (_wrapped(degrees[:, None] - degrees[counts > 0]) / _BLUR_DEGREES) ** 2) @ counts[counts > 0]
    )
    peaks = degrees[(density > np.roll(density, 1)) & (density >= np.roll(density, -1)) & (density > 0.5)]
    if not len(peaks):
        return []
    apart = np.abs(_wrapped(bearing[:, None] - peaks))
    peak = np.where(apart.min(axis=1) <= _WIDEST_EXIT_DEGREES, apart.argmin(axis=1), -1)
    groups = [(np.flatnonzero(peak == index), middle) for index, middle in enumerate(peaks) if (peak == index).any()]
    groups += [(np.array([stray]), bearing[stray]) for stray in np.flatnonzero(peak < 0)]
    return [_Exit(tracks, float(middle), bool(np.median(side_m[tracks]) < _FORK_SIDE_M)) for tracks, middle in groups]


def _names(exits: list[_Exit], listed: set[int]) -> list[int]:
    names = [min(_SECTORS, key=one.outside) for one in exits]
    real = [index for index, one in enumerate(exits) if len(one.tracks) >= _FEWEST_IN_EXIT]
    # A listed turn with no exit takes one from next door, if that turn is not listed or has another.
    for turn in sorted(listed - {names[index] for index in real} - {U_TURN}):
        taken = [names[index] for index in real]
        spare = [
            index
            for index in real
            if (names[index] not in listed or taken.count(names[index]) > 1)
            and exits[index].outside(turn) <= TURN_DEGREES - _LEAST_TURN_DEGREES
        ]
        if spare:
            names[min(spare, key=lambda index: exits[index].outside(turn))] = turn
    # An exit on the border of a listed turn is that turn. A slip road is not: it leaves before the junction.
    for index, one in enumerate(exits):
        for turn in sorted(listed) if names[index] not in listed else ():
            is_fork = turn == THROUGH and one.crosses_straight
            is_sharp_turn = U_TURN in (turn, names[index])
            if one.outside(turn) <= _BORDER_DEGREES and (is_fork or is_sharp_turn):
                names[index] = turn
    return names


def _by_drawn_exits(
    turn: Ints, bearing: Floats, drawn: list[Movement], points: Points, line: ApproachLine, last: Ints
) -> Ints:
    """A movement with an `exit_wkt` gets exactly the tracks that reach the end of one of its lines."""
    track_m = np.column_stack(line.plane.to_metres(points.lon, points.lat))
    ends = [(movement, end_m) for movement in drawn for end_m in _exit_ends_m(movement, line)]
    miss_m = np.array([_nearest_pass_m(points.trip, points.time_s, track_m, last, end_m) for _, end_m in ends])
    named = np.where(np.isin(turn, [TURNS.index(letter) for one in drawn for letter in one.turns]), NO_MOVEMENT, turn)
    for passage in np.flatnonzero(miss_m.min(axis=0) < _ON_EXIT_M):
        choices = [TURNS.index(letter) for letter in ends[miss_m[:, passage].argmin()][0].turns]
        alone = _Exit(last[:0], bearing[passage], False)
        named[passage] = turn[passage] if turn[passage] in choices else min(choices, key=alone.outside)
    return named


def _exit_ends_m(movement: Movement, line: ApproachLine) -> list[Floats]:
    """For each part of the exit, its farthest point from the stop line within the reach of the points that are read."""
    ends = []
    for part in shapely.get_parts(shapely.from_wkt(movement.exit_wkt)):
        in_metres = shapely.LineString(np.column_stack(line.plane.to_metres(*shapely.get_coordinates(part).T)))
        vertices_m = shapely.get_coordinates(in_metres.segmentize(_ON_EXIT_M / 4))
        distance_m = np.hypot(*vertices_m.T)
        ends.append(
            vertices_m[np.argmax(np.where(distance_m < EXIT_REACH_M - 2 * _ON_EXIT_M, distance_m, -distance_m))]
        )
    return ends


@kernel
def _nearest_pass_m(trip: Ints, time_s: Floats, track_m: Floats, last: Ints, point_m: Floats) -> Floats:
    """How near each passage's track comes to the point, from the step on which it left the junction."""
    nearest_m = np.full(len(last), np.inf)
    for passage, left_at in enumerate(last):
        i = left_at - 1
        while i >= 1 and trip[i - 1] == trip[i] and np.hypot(track_m[i, 0], track_m[i, 1]) > _ON_EXIT_M:
            if np.hypot(track_m[i - 1, 0], track_m[i - 1, 1]) > np.hypot(track_m[i, 0], track_m[i, 1]) + _ON_EXIT_M / 4:
                break
            i -= 1
        while i + 1 < len(trip) and trip[i + 1] == trip[i] and time_s[i] < time_s[left_at] + _LONGEST_EXIT_S:
            step_m, to_point_m = track_m[i + 1] - track_m[i], point_m - track_m[i]
            share = min(max((step_m * to_point_m).sum() / max((step_m**2).sum(), 1e-9), 0.0), 1.0)
            nearest_m[passage] = min(nearest_m[passage], np.sqrt(((to_point_m - share * step_m) ** 2).sum()))
            i += 1
            if i > left_at and np.hypot(track_m[i, 0], track_m[i, 1]) > EXIT_REACH_M:
                break
    return nearest_m


@kernel
def _side_beyond_junction_m(first: Ints, last: Ints, past_m: Floats, left_m: Floats) -> Floats:
    """How far to the side each passage was as it got _FORK_PAST_LINE_M past the line; infinite if it never did."""
    side_m = np.full(len(first), np.inf)
    for passage in range(len(first)):
        for i in range(first[passage], last[passage]):
            if past_m[i] < _FORK_PAST_LINE_M <= past_m[i + 1]:
                share = (_FORK_PAST_LINE_M - past_m[i]) / (past_m[i + 1] - past_m[i])
                side_m[passage] = abs(left_m[i] + share * (left_m[i + 1] - left_m[i]))
    return side_m


def _wrapped(degrees: Floats | float) -> Floats:
    return np.asarray((degrees + 180) % 360 - 180)
