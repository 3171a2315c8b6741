"""Hand-drawn exits from a northbound approach whose stop line is at the origin."""

import numpy as np
import pytest
import shapely

from jomap.core.arrays import joined
from jomap.settings import MethodSettings
from jomap.site.geometry import ApproachLine
from jomap.site.records import Movement
from jomap.trajectories.passages import follow_line
from tests.trajectories.tracks import NORTHBOUND, PLANE, reports

TRACKS = 6
STRAIGHT, SQUARE_RIGHT = [(0, 160)], [(0, 12), (150, 12)]
FORK_LEFT = [(-2, 32), (-115, 125)]
SLIP_RIGHT = [(8, 6), (120, 105)]
SKEWED_LEFT = [(0, 8), (-80, 150)]
SHARP_LEFT = [(-12, 12), (-34, -60), (-60, -140)]


def wkt(corners):
    return shapely.LineString(PLANE.to_degrees(np.array(corners, dtype=float))).wkt


def movement(turns, exit_corners=None):
    exit_wkt = exit_corners and wkt([(0, 0), *exit_corners])
    return Movement.parse(
        {"intersection_id": "1", "approach": "NB", "turns": turns, "phase": 2, "lanes": 1}
        | {"approach_wkt": wkt(NORTHBOUND), "exit_wkt": exit_wkt},
        "test",
    )


def at_10_mps(corners, start_s):
    along_s = np.r_[0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T))] / 10
    return np.column_stack([start_s + along_s, corners])


def turns_of(exits, movements, entry=((0, -300), (0, 0)), line=NORTHBOUND):
    """For each exit, the letters that its tracks get, with a dash for no movement. The tracks fan over 12 m."""
    trips = []
    for corners in exits:
        for side_m in np.linspace(-6, 6, TRACKS):
            path = [*entry, *((east + side_m * (np.hypot(east, north) > 40), north) for east, north in corners)]
            trips.append(reports(*at_10_mps(path, 100 * len(trips)), trip=len(trips)))
    approach = ApproachLine.through(PLANE.to_degrees(np.array(line, dtype=float)))
    turn = follow_line(joined(trips), approach, MethodSettings(), movements).passages.turn
    return ["".join(sorted({"ULTR-"[one] for one in row})) for row in turn.reshape(len(exits), TRACKS)]


@pytest.mark.parametrize(
    ("exits", "listed", "expected"),
    [
        ([STRAIGHT, FORK_LEFT], ["T"], ["T", "T"]),
        ([STRAIGHT, FORK_LEFT], ["L", "T"], ["T", "L"]),
        ([STRAIGHT, SKEWED_LEFT], ["L", "T"], ["T", "L"]),
        ([STRAIGHT, SKEWED_LEFT], ["T"], ["T", "T"]),
        ([STRAIGHT, SHARP_LEFT], ["L", "T"], ["T", "L"]),
        ([STRAIGHT, SLIP_RIGHT], ["T"], ["T", "R"]),
        ([STRAIGHT], ["L", "T", "R"], ["T"]),
    ],
    ids=["fork", "fork with a left", "skewed left", "bend", "sharp left", "free right", "turns that nobody made"],
)
def test_an_exit_is_named_whole_and_with_the_listed_turns_in_mind(exits, listed, expected):
    assert turns_of(exits, [movement(turns) for turns in listed]) == expected


def test_a_drawn_exit_parts_two_that_lie_on_one_side():
    exits = [STRAIGHT, SLIP_RIGHT, SQUARE_RIGHT]
    assert turns_of(exits, [movement("T"), movement("R")]) == ["T", "R", "R"]
    assert turns_of(exits, [movement("T"), movement("R", SQUARE_RIGHT)]) == ["T", "-", "R"]


def test_a_drawn_exit_overrules_the_bearing():
    assert turns_of([STRAIGHT, SQUARE_RIGHT], [movement("L", STRAIGHT), movement("T", SQUARE_RIGHT)]) == ["L", "T"]


@pytest.mark.parametrize("length_m", [18, 35])
def test_a_short_approach_that_is_joined_from_the_side(length_m):
    line, entry = [(0, -length_m), (0, 0)], ((-200, -length_m), (0, -length_m), (0, 0))
    assert turns_of([STRAIGHT, SQUARE_RIGHT], [movement("TR")], entry, line) == ["T", "R"]
    passing_by = reports(*at_10_mps([(-200, -length_m), (200, -length_m)], 0))
    approach = ApproachLine.through(PLANE.to_degrees(np.array(line, dtype=float)))
    assert not len(follow_line(passing_by, approach, MethodSettings()).passages.turn)
