"""One awkward junction each, through the real reader, with no tracks."""

import numpy as np
import pytest

from jomap.files.raw import ReadReport
from jomap.settings import Settings
from jomap.suggest.folder import suggest_folder
from tests.maps import ORIGIN, Map, crossroads, in_metres


@pytest.fixture
def draft(tmp_path):
    def run(made, listed_at=None, zone="America/Denver"):
        (folder := tmp_path / "data").mkdir(exist_ok=True)
        if listed_at:
            lon, lat = ORIGIN.to_degrees(np.array(listed_at))
            (folder / "signals.csv").write_text(f"Signal ID,Name,Latitude,Longitude\n7,,{lat},{lon}\n")
        settings = Settings(files={"signal_timezone": zone})
        return suggest_folder(folder, settings, ReadReport(), osm=made.write(tmp_path / "town.osm"))

    return run


def lanes(drafted, approach=None):
    rows = drafted.proposals
    return {row.turns if approach else row.label: row.lanes for row in rows if approach in (None, row.approach)}


def row(drafted, label):
    return next(one for one in drafted.proposals if one.label == label)


def test_a_crossroads_is_found_named_and_drawn(draft):
    drafted = draft(crossroads())
    (signal,) = drafted.intersections
    assert (signal.name, signal.lon, signal.lat) == ("Main St & Oak Ave", -105, 40)
    assert lanes(drafted) == dict.fromkeys(["NB LTR", "EB LTR", "SB LTR", "WB LTR"], 1)
    # Half a lane to the right, and short of the centre by a lane and a crosswalk.
    assert in_metres(row(drafted, "NB LTR").approach_wkt)[[0, -1]] == pytest.approx(
        np.array([[1.65, -409.3], [1.65, -9.3]]), abs=0.1
    )
    assert all("OpenStreetMap" in one.attribution for one in (signal, *drafted.proposals))


@pytest.mark.parametrize(
    ("tags", "expected", "is_sure"),
    [
        (
            {"lanes": 4, "lanes__forward": 3, "turn__lanes__forward": "left|through|right"},
            {"L": 1, "T": 1, "R": 1},
            True,
        ),
        ({"lanes": 3, "lanes__forward": 2, "turn__lanes__forward": "left|"}, {"L": 1, "TR": 1}, True),
        ({"oneway": "yes", "turn__lanes": "left|left;through|right"}, {"LT": 2, "R": 1}, True),
        ({"oneway": "yes", "turn__lanes": "left|through|right", "bus__lanes": "||designated"}, {"L": 1, "TR": 1}, True),
        ({"lanes": 3, "lanes__backward": 1}, {"L": 1, "TR": 1}, False),
        ({"lanes": 3, "lanes__both_ways": 1}, {"L": 1, "TR": 1}, False),
        ({"oneway": "-1"}, {}, True),
        ({"access": "no"}, {}, True),
    ],
)
def test_lanes_from_tags(draft, tags, expected, is_sure):
    drafted = draft(crossroads(**tags))
    assert lanes(drafted, "NB") == expected
    assert all((one.lanes_confidence >= 0.9) == is_sure for one in drafted.proposals if one.approach == "NB")


@pytest.mark.parametrize("value", ["2;3", "-1", "many", "99", "2.5", "٣"])
def test_a_senseless_lane_count_falls_back_and_says_so(draft, value):
    found = row(draft(crossroads(lanes=value)), "NB LTR")
    assert found.lanes == 1 and found.lanes_confidence < 0.6 and f"lanes={value} is not usable" in found.review


def test_no_turn_leads_into_a_one_way_street_or_against_a_ban(draft):
    assert {"SB LR", "EB LT", "WB TR"} <= lanes(draft(crossroads(oneway="yes", lanes=1))).keys()
    made = crossroads()
    made.restrict("no_left_turn", made.from_south, (0, 0), made.to_west)
    assert lanes(draft(made), "NB") == {"TR": 1}
    made = crossroads()
    made.restrict("only_left_turn", made.from_south, (0, 0), made.to_west)
    assert lanes(draft(made), "NB") == {"L": 1}


def test_a_bay_has_its_length(draft):
    made = crossroads(access="no")
    made.road((0, -500), (0, -70), lanes=2, name="Main St")
    made.road((0, -70), (0, 0), lanes=3, lanes__forward=2, turn__lanes__forward="left|", name="Main St")
    assert {one.turns: one.storage_m for one in draft(made).proposals if one.approach == "NB"} == {"L": 61, "TR": None}


def test_a_slip_lane_is_a_free_turn(draft):
    made = crossroads()
    made.road((0, -60), (12, -14), (60, 0), highway="secondary_link", oneway="yes")
    drafted = draft(made)
    assert lanes(drafted, "NB") == {"LT": 1, "R": 1} and row(drafted, "NB R").phase_kind == "unsignalled"


def test_left_hand_traffic(draft):
    drafted = draft(crossroads(lanes=3, lanes__backward=1), zone="Europe/London")
    assert lanes(drafted, "NB") == {"LT": 1, "R": 1} and in_metres(row(drafted, "NB R").approach_wkt)[-1, 0] < 0


def divided(half_m=10):
    made = Map()
    for sign in (1, -1):
        along = [sign * at for at in (-400, -half_m - 15, -half_m, half_m, 400)]
        made.road(*((sign * half_m, y) for y in along), oneway="yes", lanes=2, name="Main St")
        made.road(*((x, -sign * half_m) for x in along), oneway="yes", lanes=2, name="Oak Ave")
    return made


@pytest.mark.parametrize(
    ("signals", "stop_line_m"),
    [([(10, 10), (10, -10), (-10, 10), (-10, -10)], -19.3), ([(10, -25), (-10, 25), (-25, -10), (25, 10)], -25)],
    ids=["on the crossings", "at the stop lines"],
)
def test_two_divided_roads_make_one_junction(draft, signals, stop_line_m):
    drafted = draft(divided().signal(*signals))
    assert len(drafted.intersections) == 1
    assert lanes(drafted) == dict.fromkeys(["NB LTR", "EB LTR", "SB LTR", "WB LTR"], 2)
    assert in_metres(row(drafted, "NB LTR").approach_wkt)[-1] == pytest.approx([10, stop_line_m], abs=0.1)


def test_crossings_and_ramp_meters_are_no_signals(draft):
    made = crossroads()
    made.road((0, 500), (0, 700), (0, 725), (0, 900), name="Main St")
    made.road((0, 725), (200, 725), highway="residential")
    made.road((500, 0), (600, 50), (620, 60), (900, 200), highway="motorway_link")
    made.road((500, 200), (620, 60), highway="motorway_link")
    made.signal((0, 700), crossing="traffic_signals").signal((620, 60), traffic_signals="ramp_meter")
    assert [one.name for one in draft(made).intersections] == ["Main St & Oak Ave"]


def street(*crossings_m):
    made = Map().signal(*((x, 0) for x in crossings_m))
    made.road((-600, 0), *((x, 0) for x in crossings_m), (900, 0), name="Main St", lanes=2, maxspeed="35 mph")
    for x in crossings_m:
        made.road((x, -300), (x, 0), (x, 300), highway="tertiary", name=f"Ave {x}")
    return made


def test_a_line_begins_past_the_signal_before_and_a_link_joins_the_two(draft):
    drafted = draft(street(0, 200))
    first, second = (one.intersection_id for one in drafted.intersections)
    line = next(one.approach_wkt for one in drafted.proposals if (one.intersection_id, one.approach) == (second, "EB"))
    assert in_metres(line)[[0, -1], 0] == pytest.approx([9.3, 190.7], abs=0.1)
    assert [(one.ends, one.name, one.length_m, one.speed_limit_mps) for one in drafted.links] == [
        (ends, "Main St", 200, 15.65) for ends in ((first, second), (second, first))
    ]


def test_a_controller_gets_all_its_stop_lines(draft):
    drafted = draft(street(0, 90), listed_at=(45, 0))
    assert {one.approach for one in drafted.proposals} == {f"{way}B{n}" for way in "NESW" for n in ("", "2")}
    assert in_metres(row(drafted, "EB LTR").approach_wkt)[-1, 0] < 0 and "count again" in row(drafted, "EB2 LTR").review


def test_a_frontage_road_is_its_own_approach(draft):
    made = Map().signal((0, 0), (25, 0))
    made.road((-400, 0), (0, 0), (25, 0), (400, 0), name="Oak Ave")
    made.road((0, -400), (0, 0), (0, 400), oneway="yes", lanes=3, name="Main St")
    made.road((25, -400), (25, 0), (25, 400), oneway="yes", lanes=1, name="Frontage Rd")
    drafted = draft(made)
    assert lanes(drafted) == {"NB LTR": 3, "NB2 LTR": 1, "EB LT": 1, "WB TR": 1}
    assert in_metres(row(drafted, "NB2 LTR").approach_wkt)[-1, 0] == pytest.approx(25, abs=0.1)


def test_a_listed_signal_that_the_map_lacks_is_drafted_with_a_doubt(draft):
    made = crossroads().signal((0, 0), traffic_signals="blinker")
    assert "no signal at this junction" in row(draft(made, listed_at=(8, -12)), "NB LTR").review
