"""A day's rows depend on the source rows alone, on days of any length and in any time zone."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime

import pandas as pd
import pytest

from benchmarks.scenarios.synthetic import combine
from tests.support import KEY, assert_same_rows, beside_truth, estimate, execute, has_flag, load_site, run, site, stored

DAYS = ["2025-06-10", "2025-06-11", "2025-06-12"]


def mornings(**options):
    return combine(site(f"{day} 07:00", seed=seed, **options) for seed, day in enumerate(DAYS))


def naive(made, zone="America/Denver"):
    made.signal_events["ts"] = made.signal_events.ts.dt.tz_convert(zone).dt.tz_localize(None)
    return made


@pytest.mark.system
def test_days_run_in_any_order_or_at_once_give_identical_rows(new_database):
    made = combine([mornings(), mornings(intersection_id="2", lat=40.1)])
    forwards, backwards, parallel = (new_database() for _ in range(3))
    for database in (forwards, backwards, parallel):
        load_site(database, made)
    run(forwards, DAYS[0], DAYS[-1])
    for day in reversed(DAYS):
        for one in "21":
            run(backwards, day, ids=[one])
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda day: run(parallel, day), DAYS))
    for database in (forwards, backwards, parallel):
        assert_same_rows(stored(database), estimate(made))
        assert stored(database, "alpha_priors").equals(stored(forwards, "alpha_priors"))


@pytest.mark.parametrize(("eve", "day", "hours"), [("2025-03-08", "2025-03-09", 23), ("2025-11-01", "2025-11-02", 25)])
def test_a_naive_log_on_a_clock_change_gives_every_cycle_once(database, eve, day, hours):
    made = naive(site(f"{eve} 23:00", hours + 2))
    load_site(database, made)
    run(database, day)
    rows = stored(database)
    true = made.truth[made.truth.cycle_start.dt.tz_convert("America/Denver").dt.date.astype(str) == day]
    assert set(map(tuple, rows[KEY].to_numpy())) == set(map(tuple, true[KEY].to_numpy())) and len(rows) == len(true)
    assert (rows.cycle_end.max() - rows.cycle_start.min()) / pd.Timedelta(hours=1) == pytest.approx(hours, abs=0.1)
    assert (rows.status == "ok").all()


@pytest.mark.parametrize("deliveries", [1, 2])
def test_a_repeated_hour_sorted_into_one_is_marked_until_an_ordered_log_arrives(database, deliveries):
    made, merged = naive(site("2025-11-02 00:00", 9)), naive(site("2025-11-02 00:00", 9))
    merged.signal_events = pd.concat([merged.signal_events.sort_values("ts")] * deliveries)
    load_site(database, merged)
    run(database, "2025-11-02")
    rows = stored(database)
    inside = (rows.cycle_end > "2025-11-02 07:02Z") & (rows.cycle_start < "2025-11-02 08:58Z")
    assert set(rows.status[inside]) == {"ambiguous_time"} and rows.demand_smoothed[inside].isna().all()
    assert (rows.status[rows.cycle_start > "2025-11-02 09:05Z"] == "ok").all()
    made.signal_events = pd.concat([made.signal_events] * deliveries)
    load_site(database, made)
    run(database, "2025-11-02")
    assert len(stored(database)) == len(made.truth) and "ambiguous_time" not in set(stored(database).status)


def test_a_cycle_belongs_to_the_local_date_of_its_start_and_the_queue_crosses_midnight(database):
    peak = site("2025-06-10 15:00", 4, volume_scale=1.3)
    for table, column in ((peak.cv_points, "ts"), (peak.signal_events, "ts"), (peak.truth, "cycle_start")):
        table[column] += pd.Timedelta(hours=6.5)  # The evening peak, moved onto midnight.
    tokyo = site(
        "2025-06-10 22:00", 3, intersection_id="2", lat=35.0, lon=139.0, timezone="Asia/Tokyo", penetration=0.3
    )
    load_site(database, combine([peak, tokyo]))
    run(database, "2025-06-11")
    run(database, "2025-06-10")
    rows = stored(database)
    for one, zone in (("1", "America/Denver"), ("2", "Asia/Tokyo")):
        own = rows[rows.intersection_id == one]
        assert (
            own.cycle_start.dt.tz_convert(zone).dt.date == own.service_date
        ).all() and own.service_date.nunique() == 2
        for _, cycles in own.groupby(["approach", "turns"]):
            assert (cycles.cycle_end.to_numpy()[:-1] == cycles.cycle_start.to_numpy()[1:]).all()
    first = (
        rows.query("intersection_id == '1' and service_date == @date(2025, 6, 11)")
        .groupby(["approach", "turns"])
        .head(1)
    )
    both = first.merge(peak.truth, on=KEY, suffixes=("", "_true"))
    assert both.initial_queue_true.sum() > 20
    assert both.initial_queue.sum() == pytest.approx(both.initial_queue_true.sum(), rel=0.5)


def test_with_no_date_each_intersection_takes_its_own_last_finished_day(database):
    load_site(database, combine([site(), site(intersection_id="2", lat=35.0, lon=139.0, timezone="Asia/Tokyo")]))
    outcomes = run(database, None, as_of=datetime(2025, 6, 10, 20, tzinfo=UTC))
    assert outcomes == {("1", "2025-06-09"): "no_data", ("2", "2025-06-10"): "ok"}


def test_late_points_redo_only_the_days_that_they_touch(database):
    days = ["2025-06-09", *DAYS]
    made = combine(site(f"{day} 07:00", seed=seed) for seed, day in enumerate(days))
    early, points = combine([made]), made.cv_points
    early.cv_points = points.drop(points[points.ts.dt.day == 10].sample(frac=0.06, random_state=0).index)
    load_site(database, early)
    run(database, days[0], days[2])
    load_site(database, made)
    assert run(database, days[3]) == {("1", day): "ok" for day in days[1:]}  # The 11th's priors use the 10th.
    assert_same_rows(stored(database), estimate(made))
    assert run(database, days[3]) == {("1", days[3]): "current"}


def test_a_log_delivered_twice_straight_into_the_table_changes_nothing(database):
    load_site(database, site())
    execute(database, "INSERT INTO jomap.signal_events SELECT * FROM jomap.signal_events")
    run(database, DAYS[0])
    assert_same_rows(stored(database), estimate(site()))
    execute(database, "INSERT INTO jomap.signal_events SELECT * FROM jomap.signal_events")
    assert run(database, DAYS[0]) == {("1", DAYS[0]): "current"}


def test_a_change_of_lanes_leaves_past_days_alone_and_starts_the_priors_anew(database):
    made = mornings()
    load_site(database, made)
    run(database, DAYS[0], DAYS[-1])
    before = stored(database)
    made.movements = made.movements.query("approach == 'NB' and turns == 'TR'").assign(lanes=3, valid_from=DAYS[2])
    load_site(database, made)
    assert list(run(database, DAYS[0], DAYS[-1]).values()) == ["current", "current", "ok"]
    after, changed = stored(database), date.fromisoformat(DAYS[2])
    assert_same_rows(after[after.service_date < changed], before[before.service_date < changed])
    assert after.query("approach == 'NB' and turns == 'TR'").groupby("service_date").lanes.max().tolist() == [2, 2, 3]
    assert stored(database, "alpha_priors").groupby("service_date").day_count.max().tolist() == [1, 2, 1]


def test_a_daytime_run_is_provisional_until_the_nightly_one_replaces_it(database):
    made, so_far, noon = site(hours=6), site(hours=6), datetime(2025, 6, 10, 17, tzinfo=UTC)
    so_far.cv_points, so_far.signal_events = (feed[feed.ts < noon] for feed in (made.cv_points, made.signal_events))
    load_site(database, so_far)
    assert run(database, None, today=True, as_of=noon) == {("1", DAYS[0]): "ok"}
    rows = stored(database)
    assert has_flag(rows, "provisional").all() and stored(database, "runs").provisional.all()
    assert pd.Timedelta(0) < noon - rows.cycle_end.max() < pd.Timedelta(minutes=5)
    both = beside_truth(rows, made.truth).dropna(subset="demand_smoothed")
    assert both.demand_smoothed.sum() == pytest.approx(both.demand.sum(), rel=0.08)
    load_site(database, made)
    run(database, DAYS[0])
    assert run(database, None, today=True, as_of=noon) == {("1", DAYS[0]): "current"}
    assert_same_rows(stored(database), estimate(made))
