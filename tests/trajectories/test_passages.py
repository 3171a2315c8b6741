import pytest

from jomap.trajectories.stops import LEFT, RIGHT, THROUGH, U_TURN
from tests.trajectories.tracks import drive


@pytest.mark.parametrize(
    ("leaving", "turn"),
    [
        ([(45, 0, 150)], THROUGH),
        ([(45, -140, 15)], LEFT),
        ([(45, 140, 15)], RIGHT),
        ([(33, -12, 15), (48, -12, -135)], U_TURN),
    ],
)
def test_the_turn_is_read_from_the_exit(leaving, turn):
    passages = drive((0, 0, -300), (30, 0, 0), (32, 0, 15), *leaving).passages
    assert passages.turn.tolist() == [turn]
    assert passages.cross_s[0] == pytest.approx(30, abs=0.2)


@pytest.mark.parametrize(
    "corners",
    [
        [(0, -8, 200), (60, -8, -400)],  # Opposing.
        [(0, -200, 10), (40, 200, 10)],  # Crossing.
        [(0, 45, -400), (60, 45, 200)],  # On a parallel street.
        [(0, 25, -400), (60, 25, 200)],  # On one that lies inside the corridor.
        [(0, -200, 10), (20, -8, 10), (50, -8, -300)],  # Turning into the leg.
    ],
)
def test_other_traffic_is_no_passage(corners):
    assert len(drive(*corners).passages.turn) == 0


@pytest.mark.parametrize("ending", [[(25, 0, -50)], [(20, 0, -100), (30, 100, -100)]])
def test_a_trip_that_ends_or_turns_off_on_the_approach_is_counted_as_unfinished(ending):
    traffic = drive((0, 0, -300), *ending)
    assert (len(traffic.passages.turn), traffic.unfinished) == (0, 1)


def test_a_trip_that_begins_in_the_lanes_near_the_stop_line_is_a_passage():
    assert drive((0, 2, -35), (20, 2, 165)).passages.turn.tolist() == [THROUGH]


def test_a_trip_that_passes_twice_has_two_passages():
    loop = [(30, 0, 0), (31, 0, 10), (51, 200, 10), (82, 200, -300), (102, 0, -300), (152, 0, 200)]
    assert drive((0, 0, -300), *loop).passages.turn.tolist() == [RIGHT, THROUGH]


def test_one_wild_report_does_not_decide_the_turn():
    assert drive((0, 0, -300), (28, 0, -20), (29, 300, -10), (30, 0, 0), (45, 0, 150)).passages.turn.tolist() == [
        THROUGH
    ]
