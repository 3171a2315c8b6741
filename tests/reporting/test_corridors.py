import json
import re
from datetime import date

import numpy as np
import pytest

from benchmarks.scenarios.arterial import Signal, arterial, progression_s
from benchmarks.scenarios.gps import Place as Origin
from benchmarks.scenarios.gps import rotate
from benchmarks.scenarios.synthetic import combine
from jomap import JomapError
from jomap.network.corridors import find_corridors, lay_out
from jomap.network.places import Approach, Place
from jomap.reporting import pages
from jomap.reporting.streets import read_places
from tests.support import as_role, execute, load_site, run, stored

DAY = date(2025, 6, 10)
SIGNALS = (Signal("a", "First", 0), Signal("b", "Second", 600, has_log=False))


def lon_lat(x_m, y_m):
    return np.array(Origin(50, 8).to_lat_lon(x_m, y_m)[::-1]).T


def crossing(name, x_m, y_m, bearings=(0, 90, 180, 270), line_m=150):
    lines = {bearing: rotate(5, [-line_m, -15], bearing) for bearing in bearings}
    approaches = [Approach(name, str(one), lon_lat(x + x_m, y + y_m), True) for one, (x, y) in lines.items()]
    return Place(name, name, lon_lat(x_m, y_m), approaches)


@pytest.mark.parametrize("line_m", [80, 500])
def test_a_grid_has_a_corridor_for_each_street(line_m):
    grid = [crossing(f"{row}{n}", 300 * n, 120 * y, line_m=line_m) for y, row in enumerate("AB") for n in range(3)]
    places = {place.id: place for place in [*grid, crossing("far", 5000, 0)]}
    streets = [("A0", "A1", "A2"), ("B0", "B1", "B2"), ("A0", "B0"), ("A1", "B1"), ("A2", "B2")]
    assert find_corridors(places) == streets
    layout = lay_out(places, ["A2", "A1", "A0"])
    assert [stop.approach.label for stop in layout.onward + layout.back] == ["270"] * 3 + ["90"] * 3
    assert [stop.at_m for stop in layout.onward + layout.back] == pytest.approx([-15, 285, 585, 615, 315, 15], abs=3)


def test_a_long_street_comes_in_parts_that_meet():
    places = {f"{n:02}": crossing(f"{n:02}", 400 * n, 0) for n in range(15)}
    assert find_corridors(places) == [tuple(places)[:8], tuple(places)[7:]]


def test_a_one_way_street_has_one_direction_and_a_bad_list_is_refused():
    places = {name: crossing(name, 400 * index, 0, bearings=(90, 0)) for index, name in enumerate("AB")}
    assert find_corridors(places) == [("A", "B")] and lay_out(places, "AB").back == []
    for ids, cause in [("A", "needs 2 to"), ("ABA", "different signals"), ("AZ", "Z is not in the database")]:
        with pytest.raises(JomapError, match=cause):
            lay_out(places, ids)


@pytest.fixture(scope="module")
def street(new_database):
    """With no lat and lon, and with a week before whose offsets were poor."""
    database = new_database()
    offsets_s = {"2025-06-03": [0, 0], "2025-06-10": progression_s(SIGNALS)}
    made = combine(
        arterial(SIGNALS, one, start=f"{day} 07:00", hours=1.5, penetration=0.15) for day, one in offsets_s.items()
    )
    made.intersections[["lat", "lon"]] = np.nan
    load_site(database, made)
    for day in offsets_s:
        run(database, day)
    return database


def render(database, page, *arguments):
    with database.connect() as session:
        return page(session, *arguments).replace(pages.plotly_js(), "")


def test_tracks_cross_each_stop_line_on_its_green(street):
    html = render(street, pages.corridor_page, ["b"], DAY)
    figure = json.loads(re.search(r'<script type="application/json">(.*?)</script>', html)[1])["08:00"]
    assert figure["layout"]["yaxis"]["tickvals"] == pytest.approx([0, 600], abs=10)
    assert ["inferred" in text for text in figure["layout"]["yaxis"]["ticktext"]] == [False, True]
    for direction, sign in (("up", 1), ("down", -1)):
        red, *_, tracks = (trace for trace in figure["data"] if trace["legendgroup"] == direction)
        x, y, red_x, red_y = (np.array(trace[axis], float) for trace in (tracks, red) for axis in "xy")
        assert len(set(red_y[::3])) == 2
        for line_m in set(red_y[::3]):
            past = sign * (y - line_m) - 10  # Clear of those that stand at the line.
            crossings_ms = x[1:][(past[:-1] < 0) & (past[1:] >= 0)]
            begin_ms, end_ms = red_x.reshape(-1, 3)[red_y[::3] == line_m, :2].T
            on_red = [((begin_ms + 5000 < at) & (at < end_ms)).any() for at in crossings_ms]
            assert len(on_red) > 8 and not any(on_red)
    assert "may not see single" in render(as_role(street, "reader"), pages.corridor_page, ["a,b"], DAY)
    assert "no through tracks" in render(street, pages.corridor_page, ["b", "a"], date(2025, 6, 9))


def test_a_signal_with_no_log_shows_its_plan(street):
    html = render(street, pages.day_page, "b", DAY)
    assert "inferred from the CVs" in html and set(stored(street, "signal_plans").cycle_s) == {90}
    assert re.search(r'<table class="plans">.*?\d\d:\d\d<td>90\s', html, re.DOTALL)
    assert "Plans inferred" not in render(street, pages.day_page, "a", DAY)


@pytest.mark.system
def test_the_command_compares_and_partly_covered_days_are_no_change(street, cli, tmp_path):
    ranges = ["--before", "2025-06-02..2025-06-06", "--after", "2025-06-09..2025-06-13"]
    printed = cli("report", "--out", "r.html", "--corridor", "b,a", *ranges, "--db", street.url_with_password).stdout
    assert "Arrivals on green: better" in printed and "Demand: no clear change" in printed
    html = (tmp_path / "r.html").read_text().replace(pages.plotly_js(), "")
    assert "Second to First" in html and "nothing to compare yet" in html and not re.search(r"\b(nan|None)\b", html)


def test_broken_lines_and_positions_are_left_off_the_map(database):
    execute(
        database,
        "INSERT INTO jomap.intersections (intersection_id, timezone, lat, lon) VALUES "
        "('lines', 'UTC', NULL, NULL), ('nowhere', 'UTC', 'NaN', 8), ('point', 'UTC', 50, 8); "
        "INSERT INTO jomap.movements (intersection_id, approach, turns, lanes, approach_wkt) VALUES "
        "('lines', 'NB', 'T', 1, 'LINESTRING (8 50, 8 50.001, 8 50.001)'), ('nowhere', 'NB', 'T', 1, 'a road'), "
        "('lines', 'SB', 'T', 1, 'LINESTRING (8 50.003, 8 50.002)'), "
        "('lines', 'EB', 'T', 1, 'LINESTRING (9 60, 9 61)'), "
        "('point', 'NB', 'T', 1, 'LINESTRING EMPTY'), ('point', 'SB', 'T', 1, 'LINESTRING (8 50, 8 50)')",
    )
    with database.connect() as session:
        places = read_places(session, DAY)
    assert {name: len(place.approaches) for name, place in places.items()} == {"lines": 2, "point": 0}
    assert places["lines"].lon_lat == pytest.approx([8, 50.0015]) and find_corridors(places) == []
