"""Turns and measures in the database, against simulated truth and against sums made here."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.scenarios.crossroads import RIGHT_TURN_SHARE
from benchmarks.scenarios.synthetic import combine
from tests.support import KEY, load_site, run, site, stored

MOVEMENT = KEY[:3]


@pytest.fixture(scope="module")
def made():
    logged, free_right = site(hours=4), site(hours=4, intersection_id="2", lat=40.01)
    movements = free_right.movements.astype({"phase": "Int64"}).assign(phase_kind="phase")
    right = movements.query("approach == 'NB' and turns == 'TR'").assign(
        turns="R", phase=pd.NA, phase_kind="unsignalled"
    )
    movements.loc[right.index, "turns"] = "T"
    free_right.movements = pd.concat([movements, right.assign(lanes=1)])
    return combine([logged, free_right])


@pytest.fixture(scope="module")
def results(new_database, made):
    database = new_database()
    load_site(database, made)
    run(database, "2025-06-10")
    return database


def test_turns_sum_to_their_movement_and_keep_steady_shares(results):
    turns, bins = stored(results, "turn_demand_15min"), stored(results, "demand_15min")
    key = [*MOVEMENT, "bin_start"]
    summed = turns.groupby(key).demand.sum(min_count=1)
    assert summed.tolist() == pytest.approx(bins.set_index(key).demand_smoothed[summed.index].tolist(), nan_ok=True)
    shared = turns.query("turns == 'TR' and coverage_smoothed == 1").pivot(index=key, columns="turn", values="demand")
    share = shared.R / shared.sum(axis=1)
    assert share.mean() == pytest.approx(RIGHT_TURN_SHARE, abs=0.03) and share.between(0.03, 0.3).all()


def test_an_unsignalled_turn_is_counted_and_has_no_measure_that_needs_timing(results, made):
    mine = "intersection_id == '2' and approach == 'NB' and turns == "
    (right,) = stored(results, "measures_daily").query(mine + "'R'").itertuples()
    assert right.demand_smoothed == pytest.approx(
        RIGHT_TURN_SHARE * made.truth.query(mine + "'TR'").demand.sum(), rel=0.3
    )
    assert right.control_delay_s > 0 and right.timed_cv_count == 0
    assert pd.isna([right.arrival_on_green_share, right.split_failure_share, right.queue_95_m]).all()


@pytest.mark.parametrize("view", ["measures_15min", "measures_hourly", "measures_daily"])
def test_every_view_holds_each_cv_once_and_grades_its_delay(results, view):
    cycles, rows = stored(results).query("status == 'ok'"), stored(results, view).query("cv_count > 0")
    assert rows.cv_count.sum() == cycles.cv_count.sum()
    for mean, total, weight in (
        ("control_delay_s", "control_delay_sum_s", "cv_count"),
        ("no_stop_share", "no_stop_cv_count", "cv_count"),
        ("arrival_on_green_share", "on_green_cv_count", "timed_cv_count"),
    ):
        assert (rows[mean] * rows[weight]).sum() == pytest.approx(cycles[total].sum(), rel=1e-4)
    grades = np.array(list("ABCDEF"))[np.searchsorted([10, 20, 35, 55, 80], rows.control_delay_s)]
    assert rows.level_of_service.tolist() == grades.tolist()


def test_the_views_queue_is_near_the_percentile_of_the_cycles(results):
    cycles = stored(results).dropna(subset="queue_m")
    draws = pd.concat([cycles] * 20, ignore_index=True)
    draws["queue_m"] += draws.queue_sd_m * np.random.default_rng(0).standard_normal(len(draws))
    percentile = draws.groupby(MOVEMENT).queue_m.quantile(0.95)
    in_view = stored(results, "measures_daily").set_index(MOVEMENT).queue_95_m[percentile.index]
    assert in_view.tolist() == pytest.approx(percentile.tolist(), rel=0.2)
