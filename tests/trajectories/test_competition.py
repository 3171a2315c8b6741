"""Tiny awkward layouts. Traffic runs north, and places are in metres east and north."""

from datetime import date

import numpy as np
import pytest
import shapely

from jomap.core.arrays import joined
from jomap.observation.observe import follow_lines
from jomap.settings import MethodSettings
from jomap.site.configuration import site_configs
from jomap.site.records import Intersection, Movement
from tests.trajectories.tracks import PLANE, reports

DAY = date(2025, 6, 10)


def movement(name, *vertices, lanes=1, **more):
    signal, approach, turns = name.split()
    wkt = shapely.LineString(PLANE.to_degrees(np.array(vertices, dtype=float))).wkt
    return Movement(
        intersection_id=signal, approach=approach, turns=turns, phase=2, lanes=lanes, approach_wkt=wkt, **more
    )


def configs(*movements):
    signals = [Intersection(intersection_id=name, timezone="UTC") for name in {m.intersection_id for m in movements}]
    sites = site_configs({"intersections": signals, "movements": movements})
    return {name: site.on(DAY, MethodSettings()) for name, site in sites.items()}


def counted(movements, *tracks):
    """The passages of each movement."""
    points = joined([reports(*corners, trip=trip) for trip, corners in enumerate(tracks)])
    lines = {name: follow_lines(config, points) for name, config in configs(*movements).items()}
    return [int(lines[m.intersection_id][m.approach_wkt].passages.making(m.turns).sum()) for m in movements]


def straight(east_m):
    return (0, east_m, -400), (60, east_m, 200)


@pytest.mark.parametrize("other", ["a NB2 T", "b NB T"])
@pytest.mark.parametrize(("apart_m", "ends_m"), [(4, 0), (14, 0), (14, -40), (14, 60), (25, 0)])
def test_parallel_carriageways_each_count_their_own(other, apart_m, ends_m):
    movements = movement("a NB T", (0, -300), (0, 0)), movement(other, (apart_m, -300), (apart_m, ends_m))
    assert counted(movements, straight(-1), straight(1), straight(apart_m - 1)) == [2, 1]


def test_a_slip_lane_takes_its_turn_and_leaves_the_through_traffic_beside_it():
    main, slip = movement("a NB TR", (0, -300), (0, 0), lanes=3), movement("a slip R", (0, -300), (4, -60), (9, -5))
    through, by_slip = straight(5), ((0, 0, -400), (34, 4, -60), (40, 9, -5), (42, 20, 10), (56, 160, 10))
    assert counted([main, slip], through, by_slip) == [1, 1]


@pytest.mark.parametrize("second", ["a NB2 T", "b NB T"])
@pytest.mark.parametrize("drawn_east_m", [0, 4])
def test_two_stop_lines_30_m_apart_each_count_every_vehicle(second, drawn_east_m):
    first = movement("a NB T", (0, -300), (0, 0), lanes=2)
    behind = movement(second, (drawn_east_m, -300), (drawn_east_m, 30), lanes=2)
    assert counted([first, behind], straight(0), straight(3.5)) == [2, 2]


def test_a_road_that_merges_is_in_series_with_the_one_that_it_joins():
    main, ramp = movement("a NB T", (0, -300), (0, 0)), movement("b NB T", (60, -300), (12, -60))
    assert counted([main, ramp], ((0, 80, -400), (40, 0, 0), (60, 0, 200)), straight(0)) == [2, 1]


def test_a_fork_before_the_stop_line_sends_each_vehicle_to_one_branch():
    left, right = movement("a NB T", (0, -300), (0, 0)), movement("b NB T", (0, -300), (0, -40), (42, 80))
    assert counted([left, right], straight(1), ((0, 1, -400), (36, 1, -40), (66, 101, 245))) == [1, 1]


def test_only_a_rival_that_holds_on_the_date_is_part_of_a_days_identity_and_none_is_of_its_layout():
    own, beside = movement("a NB T", (0, -300), (0, 0)), ((14, -300), (14, 0))
    alone = configs(own)["a"]
    others = movement("b NB T", *beside), movement("b SB T", *beside[::-1])
    rival, oncoming = (configs(own, one)["a"] for one in others)
    later = configs(own, movement("b NB T", *beside, valid_from=date(2026, 1, 1)))["a"]
    assert rival.identity != alone.identity == oncoming.identity == later.identity
    assert rival.layout == alone.layout
