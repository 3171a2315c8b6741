"""Signals that are pooled over an area still depend on the source rows alone."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import shapely

from benchmarks.scenarios.crossroads import CYCLE_S
from benchmarks.scenarios.synthetic import combine
from jomap.jobs import network
from jomap.store.sources.retention import prune
from tests.support import assert_same_rows, estimate, execute, load_site, query, run, site, stored

DAYS = ["2025-06-10", "2025-06-11"]
LATITUDES = {"1": 40.0, "2": 40.01, "3": 40.02, "far": 41.0}


@pytest.fixture(scope="module")
def town():
    return combine(site(f"{day} 07:00", 1, intersection_id=n, lat=lat) for n, lat in LATITUDES.items() for day in DAYS)


@pytest.mark.system
def test_one_signal_at_a_time_in_any_order_gives_the_rows_of_the_whole(town, new_database):
    whole, piecemeal = new_database(), new_database()
    for database in (whole, piecemeal):
        load_site(database, town)
    run(whole, *DAYS)
    for day in reversed(DAYS):
        for name in ("3", "far", "1", "2"):
            run(piecemeal, day, ids=[name])
    for database in (whole, piecemeal):
        assert_same_rows(stored(database), estimate(town))
    pd.testing.assert_frame_equal(stored(whole, "calibration"), stored(piecemeal, "calibration"))
    pooled = stored(whole, "calibration").groupby("intersection_id").signals_pooled.max()
    assert pooled.to_dict() == {"1": 3, "2": 3, "3": 3, "far": 1}


def test_a_late_row_redoes_its_area_from_its_day_on_and_no_more(town, database):
    load_site(database, town)
    run(database, *DAYS)
    execute(database, "INSERT INTO jomap.cv_points VALUES ('late', '2025-06-11 13:30Z', 40.0, -105.0, 10)")
    redone = {key for key, outcome in run(database, *DAYS).items() if outcome != "current"}
    assert redone == {(name, DAYS[1]) for name in "123"}


def test_a_neighbour_with_a_broken_configuration_is_done_without(town, database):
    load_site(database, town)
    execute(database, "UPDATE jomap.movements SET lanes = 0 WHERE intersection_id = '2'")
    assert run(database, DAYS[0], ids=["1"]) == {("1", DAYS[0]): "ok"}
    assert set(stored(database, "calibration").signals_pooled) == {2}


def test_an_area_is_pooled_once_for_a_day_however_its_signals_are_split_between_runs(town, database, monkeypatch):
    pooled, calibrate = [], network.calibrate
    monkeypatch.setattr(network, "calibrate", lambda records: pooled.append(len(records)) or calibrate(records))
    load_site(database, town)
    for name in LATITUDES:
        run(database, DAYS[0], ids=[name])
    assert pooled == [3, 1] and stored(database, "runs").outcome.eq("ok").all()
    assert query(database, "TABLE jomap.pooled_scales") == []


def with_an_empty_road_beside(made):
    """Its signal, "beside", has one line, 15 m to the east of the northbound one."""
    line = made.movements.query("intersection_id == '1' and approach == 'NB' and turns == 'TR'")
    moved = shapely.transform(shapely.from_wkt(line.approach_wkt.iloc[0]), lambda at: at + np.array([15 / 85_400, 0]))
    movements = pd.concat([made.movements, line.assign(intersection_id="beside", phase=None, approach_wkt=moved.wkt)])
    intersections = pd.concat([made.intersections, made.intersections[:1].assign(intersection_id="beside")])
    return replace(made, intersections=intersections, movements=movements.astype({"phase": "Int64"}))


def test_a_neighbours_line_competes_though_its_signal_is_not_run_and_pruned_days_keep_their_history(town, database):
    load_site(database, town)
    run(database, *DAYS, ids=["1"])
    before = stored(database)
    with database.connect() as session:
        prune(session, date.fromisoformat(DAYS[1]))
    load_site(
        database,
        with_an_empty_road_beside(replace(town, cv_points=town.cv_points[:0], signal_events=town.signal_events[:0])),
    )
    assert run(database, DAYS[1], ids=["beside"]) == {("beside", DAYS[1]): "no_data"}
    assert run(database, DAYS[1], ids=["1"]) == {("1", DAYS[1]): "ok"}
    assert stored(database).cv_count.sum() == pytest.approx(before.cv_count.sum(), rel=0.02)
    assert stored(database, "alpha_priors").day_count.max() == 2


def test_an_approach_that_is_held_up_is_not_more_traffic_on_the_others():
    """On the last day, northbound vehicles wait at their stop for a further cycle."""
    made = combine(site(f"2025-06-{day} 07:00", 6) for day in (10, 11, 12))
    points = made.cv_points
    by_trip = points.groupby("trip_id")
    is_held = (points.ts.dt.day == 12) & (np.cos(np.radians(by_trip.heading_deg.transform("first"))) > 0.7)
    has_stood = (points.speed_mps < 0.5).groupby(points.trip_id).cummax()
    is_early = (
        is_held
        & ~has_stood.groupby(points.trip_id).shift(fill_value=False)
        & has_stood.groupby(points.trip_id).transform("any")
    )
    held = replace(made, cv_points=points.assign(ts=points.ts - pd.to_timedelta(is_early * CYCLE_S, unit="s")))
    sound, spoilt = (estimate(one).query("service_date == service_date.max()") for one in (made, held))
    assert (
        spoilt.query("approach == 'NB'").stopped_delay_sum_s.sum()
        > 2 * sound.query("approach == 'NB'").stopped_delay_sum_s.sum()
    )
    change = spoilt.groupby("approach").demand_smoothed.sum() / sound.groupby("approach").demand_smoothed.sum() - 1
    assert (change.drop("NB").abs() < 0.04).all() and abs(change["NB"]) < 0.12
