import json
import re
from datetime import date

import pandas as pd
import pytest

from benchmarks.scenarios.synthetic import combine
from jomap import JomapError
from jomap.core.labels import MEANINGS, Flag, Status
from jomap.reporting import pages
from jomap.reporting.figures import ClockAxis
from jomap.reporting.turning_diagram import legs
from jomap.store.sources.retention import prune
from tests.checks.faults import lose_an_hour_of_points
from tests.support import ROOT, as_role, execute, load_site, run, site, stored

DAY = date(2025, 6, 10)


@pytest.fixture(scope="module")
def city(new_database):
    """A light signal with a gap in its feed, a heavy one, and one that is set up wrongly."""
    database, light = new_database(), site(hours=4, intersection_id="light", volume_scale=0.7)
    lose_an_hour_of_points(light)
    heavy, broken = site(intersection_id="heavy", lat=40.1, volume_scale=1.3), site(intersection_id="broken", lat=40.2)
    heavy.intersections["name"] = "=1+1"
    load_site(database, combine([light, heavy, broken]))
    execute(database, "UPDATE jomap.movements SET lanes = 0 WHERE intersection_id = 'broken'")
    run(database, str(DAY))
    return database


def render(database, page, *arguments):
    with database.connect() as session:
        return page(session, *arguments).replace(pages.plotly_js(), "")


def figures(html):
    return [json.loads(text) for text in re.findall(r'<script type="application/json">(.*?)</script>', html)]


def test_the_network_is_ranked_and_a_failure_gives_its_reason(city):
    html = render(city, pages.report, [], None)
    assert re.findall(r'<a href="#site-\d">([^<%]*)</a>', html)[:2] == ["=1+1", "Synthetic signal light"]
    hours = stored(city, "measures_daily").groupby("intersection_id").delay_vehicle_hours.sum()
    assert hours["heavy"] > hours["light"] and f"<b>{hours.sum():,.0f} hours</b> at 2 signals" in html
    assert re.search(r"Synthetic signal broken.*?Failed.*?lanes", html, re.DOTALL)
    assert "The CV feed was silent" in html


def test_charts_show_the_stored_numbers_and_a_gap_as_a_gap(city):
    heat_map, first_movement, *_ = figures(render(city, pages.report, ["light"], DAY))
    cycles = stored(city).query("intersection_id == 'light' and approach == 'EB' and turns == 'L'")
    missing = cycles.demand_smoothed.isna()
    band, _, _, demand = first_movement["cycle"]["data"]
    assert missing.sum() > 30 and [value is None for value in demand["y"]] == missing.tolist()
    assert [value for value in demand["y"] if value is not None] == cycles.demand_smoothed.dropna().round(1).tolist()
    (grey,) = first_movement["cycle"]["layout"]["shapes"]
    assert band["x"].count(None) == 2 and not any(x and grey["x0"] < x < grey["x1"] for x in band["x"])
    assert None in first_movement["quarter"]["data"][-1]["y"] and None in heat_map[""]["data"][0]["z"][0]


def test_the_intervals_and_the_calibration_are_the_stored_ones(city):
    html = render(city, pages.day_page, "heavy", DAY)
    first = "intersection_id == 'heavy' and approach == 'EB' and turns == 'L'"
    quarter = stored(city, "demand_15min").query(first + " and coverage_smoothed == 1").iloc[0]
    band = figures(html)[1]["quarter"]["data"][0]
    assert {round(4 * quarter.demand_smoothed_low), round(4 * quarter.demand_smoothed_high)} <= set(band["y"])
    day, scale = (stored(city, name).query(first).iloc[0] for name in ("demand_daily", "calibration"))
    assert f"{day.demand_smoothed_low:,.0f}–{day.demand_smoothed_high:,.0f}" in html
    assert f"{scale.penetration:.1%} ({scale.penetration_low:.1%}–{scale.penetration_high:.1%})" in html
    assert f"{scale.lane_use:.2f} ± {scale.lane_use_sd:.2f}</span> <small>{scale.lane_use_source}" in html


def test_a_loose_scale_asks_for_a_count_and_rows_of_the_first_version_still_draw(database):
    load_site(database, site())
    run(database, str(DAY))
    execute(database, "UPDATE jomap.runs SET passages_in_no_movement = 1234")
    for share, source, asks in [(0.15, "queues", True), (0.05, "queues", False), (0.15, "nearby_count", False)]:
        execute(
            database,
            "UPDATE jomap.calibration SET penetration = 0.1, penetration_low = %s, penetration_high = %s, "
            "penetration_source = %s",
            [0.1 * (1 - share), 0.1 * (1 + share), source],
        )
        html = render(database, pages.day_page, "1", DAY)
        assert ("One count at or near this signal" in html) == asks and "1,234 in no movement" in html
    execute(
        database,
        "UPDATE jomap.cycle_demand SET error_cycle_sd = NULL, error_hour_sd = NULL, error_day_sd = NULL; "
        "UPDATE jomap.runs SET passages_in_no_movement = NULL; DELETE FROM jomap.calibration",
    )
    html = render(database, pages.day_page, "1", DAY)
    band, _, _, demand = figures(html)[1]["quarter"]["data"]
    assert not any(band["y"]) and any(demand["y"])
    assert not re.search(r"\b(nan|None)\b|in no movement|\(calibration\)|––", html)

    execute(
        database,
        "UPDATE jomap.cycle_demand SET control_delay_sum_s = NULL, no_stop_cv_count = NULL, on_green_cv_count = NULL, "
        "queue_m = NULL, share_t = NULL, share_r = NULL; UPDATE jomap.runs SET coverage_log = NULL",
    )
    html = render(database, pages.report, [], None)
    assert "No delay was measured" in html and len(re.findall('<text class="number', html)) == 8
    assert not re.search(r"\b(nan|None)\b", html)

    execute(database, "ALTER TABLE jomap.cycle_demand DISABLE TRIGGER USER; DELETE FROM jomap.cycle_demand")
    html = render(database, pages.day_page, "1", DAY)
    assert figures(html)[1]["quarter"]["data"][-1] == demand and "by cycle" not in html


def test_tracks_stand_on_red_and_hold_no_trip_id_or_coordinate(city):
    html = render(city, pages.report, ["heavy"], DAY)
    points = site(intersection_id="heavy", lat=40.1, volume_scale=1.3).cv_points
    assert not any(trip in html for trip in points.trip_id.unique()) and not re.search(r"40\.\d{4}|-10[45]\.\d", html)
    diagram = figures(html)[-2]["4"]
    x, y = (pd.Series(diagram["data"][0][axis], dtype=float) for axis in "xy")
    standing = x[(y.diff().abs() < 1) & y.between(0, 25) & x.between(*diagram["layout"]["xaxis"]["range"])]
    reds = diagram["layout"]["shapes"][:-1:3]
    on_red = [any(red["x0"] <= at <= red["x1"] for red in reds) for at in standing]
    assert len(on_red) > 20 and sum(on_red) > 0.75 * len(on_red)


def test_the_reader_gets_a_report_without_tracks_as_does_a_pruned_day(database):
    load_site(database, site())
    run(database, str(DAY))
    assert "may not see single vehicles" in render(as_role(database, "reader"), pages.report, [], None)
    with database.connect() as session:
        prune(session, date(2025, 7, 1))
    assert "dropped with the source rows" in render(database, pages.report, [], None)


def test_nothing_to_report_gets_a_message(database, city):
    for source, ids, day, cause in [
        (database, [], None, "no results yet"),
        (city, [], date(2025, 6, 11), "no run for 2025-06-11"),
        (city, ["other"], None, "other is not in the database"),
    ]:
        with pytest.raises(JomapError, match=cause):
            render(source, pages.report, ids, day)
    assert "jomap load" in render(database, pages.city_page, None, "", 1)
    assert "has not been run" in render(city, pages.day_page, "light", date(2025, 6, 11))
    assert "lanes" in render(city, pages.day_page, "broken", DAY)


def test_the_commands_write_a_report_and_a_csv_with_no_formula(city, cli, tmp_path):
    cli("report", "--out", "report.html", "--db", city.url_with_password)
    assert len(figures((tmp_path / "report.html").read_text())) == 2 * 11
    cli("export", "demand_daily", "--out", "days.csv", "--intersection", "heavy", "--db", city.url_with_password)
    assert set(pd.read_csv(tmp_path / "days.csv").intersection_name) == {"'=1+1"}
    cli("export", "calibration", "--out", "scale.csv", "--intersection", "heavy", "--db", city.url_with_password)
    scale = pd.read_csv(tmp_path / "scale.csv")
    assert (
        len(scale) == 8 and (scale.penetration_low.between(0.07, 0.1) & scale.penetration_high.between(0.1, 0.14)).all()
    )


def test_an_hour_that_passes_twice_is_drawn_twice():
    clock = ClockAxis(date(2025, 11, 2), "America/Denver")
    instants = pd.to_datetime(["2025-11-02 07:30Z", "2025-11-02 08:30Z"])
    first, second = clock.positions(instants)
    assert second - first == 3_600_000 and clock.labels(instants) == ["01:30", "01:30"]
    axis = clock.axis(*instants)
    assert axis["ticktext"][axis["tickvals"].index(second)] == "01:30"


def test_an_approach_is_drawn_where_its_traffic_comes_from(city):
    lines = site().movements.set_index("approach").approach_wkt.to_dict()
    peak = stored(city, "turning_movements").query("intersection_id == 'heavy'")
    sides = {leg.approach: leg.label_at for leg in legs(peak, lines, {})}
    assert sides == {"NB": (0, 206), "SB": (0, -206), "EB": (-206, 0), "WB": (206, 0)}


def test_the_peak_hour_has_a_number_for_each_turn_and_the_table_has_sample_sizes(city):
    html = render(city, pages.day_page, "heavy", DAY)
    start = stored(city, "turning_movements").query("intersection_id == 'heavy'").peak_hour_start.iloc[0]
    turns = stored(city, "turn_demand_15min").query("intersection_id == 'heavy'")
    hour = turns[turns.bin_start.between(start, start + pd.Timedelta(minutes=45))]
    demand = hour.groupby(["approach", "turn"]).demand.sum()
    expected = [f"{demand[approach, turn]:,.0f}" for approach in ("EB", "NB", "SB", "WB") for turn in "LTR"]
    assert re.findall(r'<text class="number[^>]*>([\d,]+)', html) == expected
    for row in stored(city, "measures_daily").query("intersection_id == 'heavy'").itertuples():
        assert re.search(rf'"sample">{row.cv_count}\s*<td class="nowrap">{row.control_delay_s:.0f} ', html)


def test_the_map_leads_to_every_signal_and_shows_a_missing_value_as_missing(city):
    html = render(city, pages.report, ["light"], DAY)
    drawn = json.loads(re.search(r'class="map-data">(.*?)</script>', html)[1])
    heavy, light, broken = drawn["signals"]
    assert [one["href"] for one in drawn["signals"]] == ["#signal-0", "#site-0", "#signal-2"]
    assert re.search(r'id="signal-2">.{0,60}Synthetic signal broken', html) and broken["doubt"] == "Failed"
    assert broken["at"][1] < heavy["at"][1] < light["at"][1]  # North is up.
    assert all(one["texts"][2] == "no value" and one["darkness"][2] == -1 for one in drawn["measures"])
    assert drawn["measures"][0]["darkness"][0] > drawn["measures"][0]["darkness"][1]


def test_every_status_and_flag_is_explained():
    names = {member.name.lower() for member in (*Status, *Flag)} - {"ok"} | {"feeds_missing"}
    operations = (ROOT / "docs" / "check.md").read_text()
    assert set(MEANINGS) == names and all(f"`{name}`" in operations for name in names)


@pytest.mark.parametrize("start", ["2025-06-10 07:00", "2025-06-10 23:20"])
def test_a_movement_with_no_estimate_and_a_day_with_no_whole_hour_are_drawn(database, start):
    made = site(start, volume_scale=1.5)
    made.movements.loc[0, "phase"] = 14
    load_site(database, made)
    run(database, str(DAY))
    html = render(database, pages.report, [], None)
    assert "phase_not_in_log" in html and len(figures(html)) == 11
    assert not re.search(r"\b(nan|None)\b", html)
