"""The street benchmark's scoring by hand and against the views, and a short run of its grid in SUMO."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.fit.networks import own_network
from benchmarks.fit.scores import scores as network_scores
from benchmarks.markdown import rewrite
from benchmarks.scenarios.sumo_demand import draw_vehicles
from benchmarks.streets import feed, totals
from benchmarks.streets.__main__ import PAGE
from benchmarks.streets.networks import GRID, NETWORKS
from benchmarks.streets.tables import details, scores, tables
from benchmarks.streets.totals import MOVEMENT
from benchmarks.streets.traffic import Traffic, run_network
from benchmarks.streets.trials import CONDITIONS, DAY, Scored, trial
from jomap.scale.parameters import PARAMETERS
from tests.support import load_site, query, run, site, stored


def test_totals_and_their_intervals_are_those_of_the_views(database):
    load_site(database, site())
    run(database, "2025-06-10")
    columns = {"demand_smoothed": "estimate", "demand_smoothed_low": "low", "demand_smoothed_high": "high"}

    def view(name):
        rows = query(database, f"SELECT * FROM jomap.{name} ORDER BY intersection_id, approach, turns, bin_start")
        return pd.DataFrame(rows).rename(columns=columns)

    bins = view("demand_15min")
    start = pd.to_datetime(bins["bin_start"], utc=True)
    counts = bins[MOVEMENT].assign(start=start, end=start + pd.Timedelta(minutes=15), count=0)
    quarters = totals.quarter_hours(counts, stored(database))
    for name, ours in (("demand_hourly", totals.hours(quarters)), ("demand_daily", totals.days(quarters))):
        theirs = view(name)[list(columns.values())].astype(float).dropna()
        assert len(theirs) >= 8
        np.testing.assert_allclose(ours.loc[theirs.index, theirs.columns], theirs, rtol=1e-4)


def test_scores_by_hand_and_their_place_on_the_page():
    rows = pd.DataFrame({"count": [100, 300], "estimate": [160, 280], "low": [120, 250], "high": [200, 330]})
    rows = rows.assign(intersection_id="1", approach=["NB", "SB"], turns="T", cvs=10, log=1, inferred=0, none=0)
    scored = Scored(rows, rows, rows).labelled(network="grid", percent=5, condition="History", seed=0, has_log=True)
    expected = {
        "day_error": 0.2,
        "signal_error": 0.1,
        "bias": 0.1,
        "hour_geh": 0.5,
        "day_inside": 0.5,
        "day_width": 0.4,
    }
    assert scores(scored, ["percent"]).iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    page = rewrite(PAGE.read_text(encoding="utf-8"), tables(scored, history_days=20))
    assert "| 5% | History | 20.0% | 50.0% | 20.0% | 10.0% | +10.0% |" in page
    assert "true_penetration" in details(scored)


@pytest.mark.parametrize("name", NETWORKS)
def test_routes_reach_every_signal_and_pass_none_twice(name):
    scenario = replace(NETWORKS[name], duration_s=600)
    routes = [[visit[0] for visit in visits] for visits in draw_vehicles(scenario, np.random.default_rng(0))["visits"]]
    assert all(len(set(route)) == len(route) for route in routes)
    assert set().union(*routes) == set(range(len(scenario.signals)))


@pytest.mark.system
def test_a_short_run_of_the_grid_is_scored_at_every_signal(tmp_path):
    short = replace(GRID, duration_s=feed.COUNT_INTERVAL_S + 2 * GRID.margin_s)
    traffic = Traffic(short, **run_network(short, 0, tmp_path))
    rng = np.random.default_rng(0)
    given = feed.sample(traffic, feed.Quirks.draw(traffic, rng), DAY, 0.1, rng)
    assert "jam_spacing_m" not in given.intersections and given.truth.empty
    scored = Scored.join(list(trial([traffic, traffic], seed=0, percent=10, history_days=1)))
    assert scored.days.groupby("condition").size().to_dict() == {one.name: 9 * 8 for one in CONDITIONS}
    assert scored.cycles.loc[scored.cycles["has_log"], "estimate"].notna().mean() > 0.95
    assert scored.days["estimate"].notna().all()
    assert scored.days["cvs"].sum() / scored.days["count"].sum() == pytest.approx(0.1, rel=0.35)


@pytest.mark.system
def test_a_morning_of_the_avenue_is_within_a_tenth_at_its_signals():
    """It has several hundred pairs of CVs, and over 500 CVs at each signal: about 7% of chance in all."""
    found = network_scores(own_network("avenue"), PARAMETERS, 0.1, seeds=2)
    signal_error, bias, geh = (
        float(found[name].rstrip("%")) for name in ("Signal's day", "Bias", "Hours with GEH < 5")
    )
    assert signal_error < 10 and abs(bias) < 7 and geh > 94
