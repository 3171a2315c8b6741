"""Spoilt feeds against the clean one that they were made from."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from jomap.core.arrays import joined, take
from jomap.feeds.mending import Mending, mend
from jomap.feeds.rows import Points
from tests.support import assert_same_rows, estimate, has_flag, load_site, run, site, stored
from tests.trajectories.tracks import reports

STOPS_ONCE = (0, 0, -400), (30, 0, -40), (70, 0, -40), (85, 0, 140)


def points_of(frame):
    trip, ts_us = pd.factorize(frame.trip_id)[0], frame.ts.dt.as_unit("us").astype("int64").to_numpy()
    return Points(trip, ts_us, *(frame[name].to_numpy(float) for name in ("lat", "lon", "speed_mps"))).cleaned()


def of_trips(frame, one_in):
    return pd.factorize(frame.trip_id)[0] % one_in == 0


def no_speed(frame):
    return frame.drop(columns="speed_mps")


def filler_speed(frame):
    return frame.assign(speed_mps=frame.speed_mps.mask(of_trips(frame, 3), -1))


def zero_speed(frame):
    return frame.assign(speed_mps=frame.speed_mps.mask(of_trips(frame, 3), 0))


def held_speed(frame):
    return frame.assign(speed_mps=frame.speed_mps.where(frame.speed_mps >= 1.5).groupby(frame.trip_id).ffill())


def runs_of_jumps(frame):
    return frame.assign(lon=frame.lon + 0.0015 * (frame.groupby("trip_id").cumcount() % 23).between(10, 12))


def shared_id(frame):
    return frame.assign(trip_id=frame.trip_id.mask(of_trips(frame, 4), "0"))


def changing_ids(frame):
    period = (frame.ts - frame.ts.min()).dt.total_seconds() + 7 * pd.factorize(frame.trip_id)[0]
    return frame.assign(trip_id=frame.trip_id + "/" + (period // 60).astype(str))


def sold_twice(frame):
    return pd.concat([frame, frame[of_trips(frame, 3)].assign(trip_id=lambda again: "b" + again.trip_id)])


def phone_in_the_car(frame):
    """It has its own error, a clock that is 0.4 s off, reports half as often, and is switched on late."""
    phones = frame[of_trips(frame, 3) & (frame.groupby("trip_id").cumcount().pipe(lambda n: (n > 3) & (n % 2 == 0)))]
    north, east = np.random.default_rng(0).normal(0, 2e-5, (2, phones.trip_id.nunique()))[
        :, pd.factorize(phones.trip_id)[0]
    ]
    moved = {"ts": phones.ts + pd.Timedelta("400ms"), "lat": phones.lat + north, "lon": phones.lon + east}
    return pd.concat([frame, phones.assign(trip_id="phone" + phones.trip_id, **moved)])


def by_trip(frame):
    return frame.sort_values(["trip_id", "ts"], ignore_index=True)


def silent_until_it_moves(frame):
    frame = by_trip(frame)
    way_m = (np.hypot(frame.lat.diff(), 0.77 * frame.lon.diff()) * 111_000).where(frame.speed_mps > 0.5, 0).cumsum()
    return frame[((way_m // 12).diff() != 0) | (frame.trip_id != frame.trip_id.shift())]


def cut_while_it_stands(frame):
    frame = by_trip(frame)
    stood = frame.groupby([frame.trip_id, (frame.speed_mps > 0.5).cumsum()]).cumcount()
    return frame.assign(trip_id=frame.trip_id + (stood == 8).groupby(frame.trip_id).cumsum().astype(str))[stood < 8]


def polled(frame):
    return pd.concat([frame, frame.assign(ts=frame.ts + pd.Timedelta("1.5s"))])


def gps_time(frame):
    return frame.assign(ts=frame.ts + pd.to_timedelta(18 * of_trips(frame, 3), "s"))


def slow_clocks(frame):
    return frame.assign(ts=frame.ts - pd.to_timedelta(25 * of_trips(frame, 5), "s"))


def numbered_alike(frame):
    frame = frame.sort_values("ts")
    return frame.assign(trip_id=(pd.factorize(frame.trip_id)[0] // 2).astype(str))


def with_others(frame, trips, speed_mps):
    """They keep this speed along the way of the trip that goes farthest."""
    ends = frame.groupby("trip_id")[["lat", "lon"]].agg(["first", "last"])
    north_m, east_m = 111_000 * (ends.lat["last"] - ends.lat["first"]), 85_000 * (ends.lon["last"] - ends.lon["first"])
    way_m = np.hypot(north_m, east_m)
    way, others = ends.loc[way_m.idxmax()], []
    elapsed_s = np.arange(0, way_m.max() / speed_mps, 3)
    place = {axis: np.linspace(*way[axis], len(elapsed_s)) for axis in ("lat", "lon")}
    for number, start_s in enumerate(np.random.default_rng(0).uniform(0, 10_000, trips)):
        ts = frame.ts.min() + pd.to_timedelta((start_s + elapsed_s).round(), "s")
        others.append(pd.DataFrame({"trip_id": f"other{number}", "ts": ts, **place, "speed_mps": speed_mps}))
    return pd.concat([frame, *others], ignore_index=True)


def overpass(frame):
    return with_others(frame, 100, 24.0)


def walkers(frame):
    return with_others(frame, 40, 1.5)


def cyclists(frame):
    return with_others(frame, 60, 5.0)


@pytest.fixture(scope="module")
def clean():
    return estimate(site(hours=3))


@pytest.mark.parametrize(
    "spoil",
    [
        no_speed,
        filler_speed,
        zero_speed,
        held_speed,
        runs_of_jumps,
        shared_id,
        changing_ids,
        sold_twice,
        phone_in_the_car,
        silent_until_it_moves,
        cut_while_it_stands,
        polled,
        gps_time,
        slow_clocks,
        numbered_alike,
        overpass,
        walkers,
        cyclists,
    ],
)
def test_a_spoilt_feed_gives_the_clean_answer(clean, spoil):
    made = site(hours=3)
    made.cv_points = spoil(made.cv_points)
    rows = estimate(made)
    assert rows.cv_count.sum() == pytest.approx(clean.cv_count.sum(), rel=0.03)
    assert rows.demand_smoothed.sum() == pytest.approx(clean.demand_smoothed.sum(), rel=0.05)
    spoilt, right = (one.groupby(["approach", "turns"]).demand_smoothed.sum() for one in (rows, clean))
    assert spoilt.tolist() == pytest.approx(right.tolist(), rel=0.15)
    delay_s, right_s = (one.control_delay_sum_s.sum() / one.cv_count.sum() for one in (rows, clean))
    assert delay_s == pytest.approx(right_s, rel=0.08)


@pytest.mark.parametrize(
    ("spoil", "column", "warning"),
    [
        (silent_until_it_moves, "stops_filled", "silent_stops"),
        (cut_while_it_stands, "trips_joined", "changing_ids"),
        (polled, "points_repeated", "repeated_reports"),
        (gps_time, "trips_retimed", "two_clocks"),
        (overpass, "trips_passing_by", "passers_by"),
        (walkers, "trips_too_slow", "slow_trips"),
    ],
)
def test_each_repair_is_counted_and_named_and_nothing_else_is_blamed(database, spoil, column, warning):
    made = site(hours=3)
    made.cv_points = spoil(made.cv_points)
    load_site(database, made)
    run(database, "2025-06-10")
    quality = stored(database, "data_quality").iloc[0]
    assert quality[column] >= 30 and warning in quality.reason
    assert "suspect" not in quality["flags"] and "permissive" not in quality["flags"]


def test_a_stop_in_a_silence_is_put_where_and_when_the_vehicle_stood():
    """It brakes from 5 m/s over 5 m and 2 s, and reaches 5.4 m/s again after 8.1 m and 3 s."""
    track = reports((0, 0, -105), (20, 0, -5), (60, 0, 8.1), (80, 0, 116.1))
    track = take(replace(track, speed_mps=np.where(track.time_s < 40, 5, 5.4)), np.abs(track.time_s - 40) >= 20)
    mended, mending = mend(track)
    stood = take(mended, mended.speed_mps == 0)
    assert mending == Mending(stops_filled=1) and stood.time_s == pytest.approx([22, 57], abs=0.05)
    assert stood.lat == pytest.approx(reports((0, 0, 0), (1, 0, 0)).lat, abs=1e-6)


def test_a_standing_vehicle_may_repeat_its_place():
    assert mend(reports(*STOPS_ONCE))[1] == Mending()


def test_a_wrong_phase_is_not_taken_for_another_road():
    made = site(hours=3)
    made.movements["phase"] = np.roll(made.movements.phase, 1)
    rows = estimate(made)
    assert has_flag(rows, "suspect_phase").any() and not any("passers_by" in one for one in rows.attrs["notices"])


def test_a_sound_feed_is_left_alone():
    points = points_of(site().cv_points)
    mended, mending = mend(points)
    assert (mended.digest(), mending) == (points.digest(), Mending())


@pytest.mark.parametrize("wild", [[20], [20, 21, 22], [0], [85], [40, 42]])
def test_exactly_the_wild_fixes_are_dropped(wild):
    track = reports(*STOPS_ONCE)
    track.lon[wild] += 0.002
    mended, mending = mend(track)
    assert (sorted(set(range(86)) - set(mended.time_s)), mending.points_wild) == (wild, len(wild))


def test_a_wild_run_is_not_left_in_a_stop():
    """At 3 s, a jump puts the sound report before it as far off as its own. Left in, it would move the whole stop."""
    sound = site(hours=3).cv_points
    jumped = runs_of_jumps(sound)
    mended, _ = mend(points_of(jumped))
    is_standing = (jumped.speed_mps < 1) & (jumped.lon != sound.lon)
    assert is_standing.sum() > 500 and np.isin(jumped.lon[is_standing], mended.lon).sum() == 0


def test_two_vehicles_under_one_id_are_parted_where_their_ways_cross():
    north, east = reports((0, 0, -300), (50, 0, 300)), reports((0, -330, 0), (50, 420, 0))
    mended, mending = mend(joined([north, east, reports((500, 0, -300), (550, 0, 300), trip=1)]).cleaned())
    parted = [take(mended, mended.trip == trip) for trip in np.unique(mended.trip[mended.time_s < 100])]
    assert mending.trips_parted == 2
    assert sorted((np.ptp(one.lon) == 0, np.ptp(one.lat) == 0) for one in parted) == [(False, True), (True, False)]


def test_a_changed_id_is_joined_to_its_own_vehicle_and_not_to_one_that_comes_the_other_way():
    track = reports(*STOPS_ONCE)
    pieces = replace(track, trip=np.searchsorted([15, 50], track.time_s))
    mended, mending = mend(joined([pieces, reports((86, -8, 145), (130, -8, -400), trip=9)]).cleaned())
    assert (mending.trips_joined, np.unique(mended.trip, return_counts=True)[1].tolist()) == (2, [86, 45])


def test_a_feed_with_one_id_for_all_has_no_estimate_and_says_why(database):
    made = site(hours=0.5)
    made.cv_points["trip_id"] = "0"
    load_site(database, made)
    assert set(run(database, "2025-06-10").values()) == {"no_data"}
    assert "every trip id is shared" in stored(database, "runs").reason[0]


def test_repairs_are_counted_and_the_database_gives_the_rows_of_the_files(database):
    made = site(hours=1)
    made.cv_points = shared_id(changing_ids(zero_speed(runs_of_jumps(made.cv_points))))
    load_site(database, made)
    run(database, "2025-06-10")
    assert_same_rows(stored(database), estimate(made))
    quality = stored(database, "data_quality").iloc[0]
    assert (quality[["points_wild", "speeds_replaced", "trips_parted", "trips_joined"]] > 10).all()
    assert quality.points_dropped >= quality.points_wild + quality.points_unplaced
    assert "wild_fixes" in quality.reason


def test_sparse_reports_are_flagged_and_widen_the_interval(clean):
    made = site(hours=3)
    made.cv_points = made.cv_points[made.cv_points.groupby("trip_id").cumcount() % 5 == 0]
    rows = estimate(made).query("status == 'ok'")
    assert has_flag(rows, "sparse_reports").all()
    assert (
        rows.error_day_sd.sum() / rows.demand_smoothed.sum()
        > 0.15
        > clean.error_day_sd.sum() / clean.demand_smoothed.sum()
    )


def test_twins_are_counted_and_named_and_what_only_one_of_them_saw_is_kept(database):
    early, late = reports(*STOPS_ONCE[:3], trip=0), reports((10, 1, -280), *STOPS_ONCE[1:], trip=1)
    points, mending = mend(joined([early, late]))
    assert mending == Mending(trips_merged=1) and points.time_s.tolist() == list(range(86))

    made = site()
    trips = made.cv_points.trip_id.nunique()
    made.cv_points = sold_twice(made.cv_points)
    load_site(database, made)
    run(database, "2025-06-10")
    (quality,) = stored(database, "data_quality").itertuples()
    assert quality.trips_merged == pytest.approx(trips / 3, abs=3) and "twin_tracks" in quality.reason


def test_short_twins_are_merged_only_in_a_feed_that_has_long_ones():
    short = [reports((200, 0, -30), (240, 0, -30), (250, 0, 30), trip=n) for n in (2, 3)]
    assert mend(joined(short))[1] == Mending()
    assert mend(joined([*(reports(*STOPS_ONCE, trip=n) for n in (0, 1)), *short]))[1] == Mending(trips_merged=2)


def test_vehicles_that_wait_side_by_side_or_follow_closely_are_no_twins():
    beside = (4, 3.5, -400), (34, 3.5, -40), (70, 3.5, -40), (85, 3.5, 140)
    behind = [(time_s + 1, east_m, north_m - 7) for time_s, east_m, north_m in STOPS_ONCE]
    assert mend(joined([reports(*one, trip=n) for n, one in enumerate((STOPS_ONCE, beside, behind))]))[1] == Mending()
