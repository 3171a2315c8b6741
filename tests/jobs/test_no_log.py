"""Signals with no log, or with part of one, against simulated truth."""

from datetime import UTC, date, datetime

import pandas as pd
import pytest

from benchmarks.scenarios.crossroads import CYCLE_S, GREENS_S
from benchmarks.scenarios.synthetic import combine
from jomap import Settings
from jomap.jobs.readiness import readiness
from jomap.jobs.request import Request
from jomap.observation import observe
from jomap.reporting.pages import report
from tests.support import KEY, assert_same_rows, estimate, has_flag, load_site, run, site, stored

DAY = "2025-06-10"


def assert_tiled(rows):
    for _, own in rows.sort_values("cycle_start").groupby(KEY[:3]):
        assert (own.cycle_end.to_numpy()[:-1] == own.cycle_start.to_numpy()[1:]).all()


def test_a_fixed_plan_is_inferred_and_stored(database):
    made = site(hours=3)
    load_site(database, made.without_log())
    run(database, DAY)
    rows = stored(database)
    assert_same_rows(rows, estimate(made.without_log()))
    assert_tiled(rows)
    inferred = rows[rows.timing_source == "inferred"].drop(columns=["cycle_end", "initial_queue"])
    both = pd.merge_asof(
        *(table.astype(dict.fromkeys(KEY[:3], str)).sort_values("cycle_start") for table in (made.truth, inferred)),
        on="cycle_start",
        by=KEY[:3],
        tolerance=pd.Timedelta("5s"),
        direction="nearest",
    ).dropna(subset="demand_smoothed")
    assert len(both) > 0.85 * len(made.truth) and both.demand_jomap.notna().mean() > 0.9
    assert both.demand_smoothed.sum() == pytest.approx(both.demand.sum(), rel=0.08)
    assert both.demand.between(both.demand_smoothed_low, both.demand_smoothed_high).mean() > 0.88
    plans = stored(database, "signal_plans").merge(made.movements)
    assert len(plans) == 8 and set(plans.cycle_s.round()) == {CYCLE_S}
    assert plans.green_s.tolist() == pytest.approx([GREENS_S[phase][1] for phase in plans.phase], abs=2)


def test_with_no_cycle_the_queues_alone_give_the_scale(database, monkeypatch):
    monkeypatch.setattr(observe, "plans_of_day", lambda *_: [])
    made = site(hours=10)
    load_site(database, made.without_log())
    run(database, DAY)
    rows = stored(database)
    assert set(rows.timing_source) == {"none"} and set(rows.status) == {"ok", "cv_feed_gap"}
    estimated = rows[rows.status == "ok"]
    assert (estimated.cycle_end - estimated.cycle_start).median() == pd.Timedelta("15min")
    assert has_flag(estimated, "no_timing").all()
    assert rows[["demand_jomap", "capacity", "oversaturated"]].isna().all(axis=None)
    assert rows.demand_smoothed[rows.status != "ok"].isna().all()
    assert rows.demand_smoothed.sum() == pytest.approx(made.truth.demand.sum(), rel=0.12)
    with database.connect() as session:
        assert "Turning movements" in report(session, ["1"], None)


def test_a_gap_is_filled_shows_in_data_quality_and_gives_way_to_the_late_log(database):
    made, gapped = site(hours=6), site(hours=6)
    gapped.signal_events = made.signal_events[~made.signal_events.ts.between(f"{DAY} 14:30Z", f"{DAY} 17:30Z")]
    load_site(database, gapped)
    run(database, DAY)
    rows = stored(database)
    assert_tiled(rows)
    inside = rows[rows.cycle_start.between(f"{DAY} 14:35Z", f"{DAY} 17:25Z")]
    assert (inside.timing_source == "inferred").mean() > 0.95 and has_flag(inside, "signal_log_gap").all()
    assert rows.demand_smoothed.sum() == pytest.approx(made.truth.demand.sum(), rel=0.06)
    (quality,) = stored(database, "data_quality").itertuples()
    assert quality.statuses == "signal_log_gap" and "gap, 08:2" in quality.reason
    assert (quality.coverage_log, quality.coverage_inferred) == pytest.approx((3 / 24, 3 / 24), abs=0.005)
    load_site(database, made)
    run(database, DAY)
    assert_same_rows(stored(database), estimate(made))
    assert set(stored(database).timing_source) == {"log"} and stored(database, "signal_plans").empty


def test_a_half_logged_network_counts_each_vehicle_once_in_every_view_across_midnight(database):
    def evening(name):
        return site(f"{DAY} 19:00", 7, intersection_id=name, lat=40 + int(name) / 100, penetration=1, volume_scale=0.5)

    logged, gapped, unlogged = evening("1"), evening("2"), evening("3").without_log()
    gapped.signal_events = gapped.signal_events[
        ~gapped.signal_events.ts.between("2025-06-11 04:30Z", "2025-06-11 07:30Z")
    ]
    made = combine([logged, gapped, unlogged])
    load_site(database, made)
    run(database, DAY, "2025-06-11")
    rows = stored(database)
    assert_tiled(rows)
    assert set(rows.timing_source) == {"log", "inferred", "none"}
    seen = rows.groupby("intersection_id").cv_count.sum()
    for name, one in zip("123", (logged, gapped, unlogged), strict=True):
        assert 0.98 * one.truth.demand.sum() <= seen[name] <= one.cv_points.trip_id.nunique()
    for view in ("demand_15min", "demand_hourly", "demand_daily"):
        bins = stored(database, view)
        assert bins.demand_smoothed.sum() == pytest.approx(rows.demand_smoothed.sum(), rel=1e-9)
        assert not bins.duplicated([*KEY[:3], "bin_start"]).any()


def test_the_dag_waits_only_for_a_log_that_is_expected(database):
    def state(name):
        request, now = Request(date(2025, 6, 10), date(2025, 6, 10)), datetime(2025, 6, 11, 7, tzinfo=UTC)
        return readiness(database, [name], request, Settings(), now)

    load_site(database, combine([site(f"{DAY} 22:00").without_log(), site(intersection_id="2", lat=40.1)]))
    assert state("1").go and state("1").note is None
    assert not state("2").go and "signal_events" in state("2").note


def test_a_list_of_signals_and_a_gps_file_are_enough_to_start(cli, tmp_path):
    made = site(hours=6)
    made.without_log().write(tmp_path / "data")
    cli("suggest", "data", "--out", "data/movements.csv")
    proposed = pd.read_csv(tmp_path / "data/movements.csv")
    assert proposed.phase.isna().all()
    assert sorted(map(tuple, proposed[["approach", "turns", "lanes"]].to_numpy())) == sorted(
        map(tuple, made.movements[["approach", "turns", "lanes"]].to_numpy())
    )
    assert "Errors: 0" in cli("check", "data").stdout


def test_an_inferred_green_that_few_tracks_bound_says_so():
    """Left turns have an eighth of the main street's CVs, and a third of its green."""
    rows = estimate(site(hours=3, penetration=0.04).without_log()).query("timing_source == 'inferred'")
    rows = rows.merge(site().movements.drop(columns="lanes"), on=KEY[:3], suffixes=("_given", ""))
    is_far_off = (rows.green_s / rows.phase.map(lambda phase: GREENS_S[phase][1]) - 1).abs() > 0.5
    is_flagged = has_flag(rows, "green_unsure")
    assert is_flagged.any() and is_flagged[is_far_off].all() and not is_flagged[rows.lanes == 2].any()
