"""A gap in the GPS feed gives NULL with a status, and never a plausible number. A gap in the log is filled."""

import re

import numpy as np
import pandas as pd
import pytest

from jomap.reporting.network import grade
from tests.support import beside_truth, estimate, execute, has_flag, load_site, run, site, stored

FIRST, LAST = "2025-06-10", "2025-06-12"
EDGE = pd.Timedelta(minutes=6)
OUTAGES = [
    ("2025-06-11 10:00", "2025-06-11 11:00"),
    ("2025-06-10 22:30", "2025-06-11 06:30"),
    ("2025-06-11 00:00", "2025-06-12 00:00"),
]


def local(text):
    return pd.Timestamp(text, tz="America/Denver")


def rows_in_outage(database, feed, start, end):
    """With the truth. The rows outside it must be as good as ever."""
    made, start, end = site(f"{FIRST} 00:00", 72), local(start), local(end)
    table = getattr(made, feed)
    setattr(made, feed, table[~table.ts.between(start, end)])
    load_site(database, made)
    run(database, FIRST, LAST)
    rows = stored(database)
    inside, truth = (one[(one.cycle_end > start + EDGE) & (one.cycle_start < end - EDGE)] for one in (rows, made.truth))
    assert ((inside.cycle_end - inside.cycle_start).sum() / 8) > 0.9 * (end - start - 2 * EDGE)
    outside = beside_truth(
        rows, made.truth[(made.truth.cycle_end < start - EDGE) | (made.truth.cycle_start > end + EDGE)]
    )
    assert outside.demand_smoothed.notna().mean() > 0.99
    assert outside.demand_smoothed.sum() == pytest.approx(outside.demand.sum(), rel=0.05)
    assert stored(database, "runs").penetration.dropna().between(0.092, 0.11).all()
    assert not has_flag(rows, "feed_changed").any()
    return inside, truth


@pytest.mark.parametrize(("start", "end"), OUTAGES)
@pytest.mark.system
def test_an_outage_of_gps_is_null_with_a_status_and_stays_out_of_the_rest(database, start, end):
    inside, _ = rows_in_outage(database, "cv_points", start, end)
    assert set(inside.status) == {"cv_feed_gap"} and inside.filter(like="demand_").isna().all(axis=None)
    is_whole_day = local(end) - local(start) == pd.Timedelta(days=1)
    assert stored(database, "runs").penetration.notna().tolist() == [True, not is_whole_day, True]


@pytest.mark.parametrize(("start", "end"), OUTAGES)
@pytest.mark.system
def test_an_outage_of_the_log_is_filled_and_flagged(database, start, end):
    inside, truth = rows_in_outage(database, "signal_events", start, end)
    assert set(inside.status) == {"ok"} and "log" not in set(inside.timing_source)
    assert has_flag(inside, "signal_log_gap").all()
    assert inside.demand_smoothed.sum() == pytest.approx(truth.demand.sum(), rel=0.1)


@pytest.mark.parametrize("penetration", [0.02, 0.1])
def test_a_quiet_night_is_not_an_outage(database, penetration):
    load_site(database, site(f"{FIRST} 00:00", 72, penetration=penetration))
    run(database, FIRST, LAST)
    assert set(stored(database).status) == {"ok"}


def half_by_chance(trips):
    return trips[np.random.default_rng(0).random(len(trips)) < 0.5]


def every_second(trips):
    return trips[::2]


PAIRS_PARTED = pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Keeping every second trip parts CVs that queue together more than chance would, so demand is 12-14% high",
)
TO_THURSDAY, TO_SATURDAY = ("2025-06-10", "2025-06-11", "2025-06-12"), ("2025-06-12", "2025-06-13", "2025-06-14")


@pytest.mark.parametrize(
    ("days", "half", "most_error"),
    [
        (TO_THURSDAY, half_by_chance, 0.06),
        (TO_SATURDAY, half_by_chance, 0.1),  # With no like day to compare CVs with, its own queues size the jump.
        pytest.param(TO_THURSDAY, every_second, 0.06, marks=PAIRS_PARTED),
        pytest.param(TO_SATURDAY, every_second, 0.06, marks=PAIRS_PARTED),
    ],
)
def test_a_feed_that_halves_is_flagged_and_does_not_halve_demand(database, days, half, most_error):
    made = site(f"{days[0]} 00:00", 72)
    points = made.cv_points
    made.cv_points = points[(points.ts < local(days[2])) | points.trip_id.isin(half(points.trip_id.unique()))]
    load_site(database, made)
    run(database, days[0], days[2])
    rows = beside_truth(stored(database), made.truth)
    by_day = rows.assign(flagged=has_flag(rows, "feed_changed")).groupby("service_date")
    assert by_day.flagged.mean().round().tolist() == [0, 0, 1]
    assert (by_day.demand_smoothed.sum() / by_day.demand.sum() - 1).abs().max() <= most_error


def northbound_trips(points):
    return (
        points.groupby("trip_id").heading_deg.transform("first").pipe(lambda degrees: np.cos(np.radians(degrees)) > 0.7)
    )


def lose_its_trips(points, is_in_time):
    return points[~(northbound_trips(points) & is_in_time)], {"NB L", "NB TR"}


def lose_its_road(points, is_in_time):
    """Traffic that leaves by that road vanishes before its turn shows."""
    return points[~((points.lat < 40 - 0.00012) & is_in_time)], {"NB L", "NB TR", "SB TR"}


@pytest.mark.parametrize("lose", [lose_its_trips, lose_its_road])
@pytest.mark.parametrize("has_log", [True, False])
def test_a_hole_over_one_approach_is_null_with_a_reason_and_the_day_is_not_complete(database, lose, has_log):
    made, start, end = site(f"{FIRST} 00:00", 24), local(f"{FIRST} 15:00"), local(f"{FIRST} 16:30")
    made.cv_points, missed = lose(made.cv_points, made.cv_points.ts.between(start, end))
    load_site(database, made if has_log else made.without_log())
    run(database, FIRST)
    rows = stored(database).assign(movement=lambda rows: rows.approach + " " + rows.turns)
    inside = rows[(rows.cycle_end > start + EDGE) & (rows.cycle_start < end - EDGE)]
    dark, lit = inside[inside.movement.isin(missed)], inside[inside.movement.isin(["SB L", "EB L"])]
    assert set(dark.status) == {"cv_feed_gap"} and dark.demand_smoothed.isna().all() and set(lit.status) == {"ok"}
    (quality,) = stored(database, "data_quality").to_dict("records")
    assert (
        "cv_feed_hole on" in quality["reason"] and quality["coverage_smoothed"] > 0.95 and grade(quality) == "partial"
    )


def test_a_hole_that_lasts_all_day_is_known_from_the_day_before():
    made = site(f"{FIRST} 07:00", 28)
    made.cv_points, _ = lose_its_trips(made.cv_points, made.cv_points.ts > local(f"{FIRST} 21:00"))
    rows = estimate(made).query("service_date > service_date.min() and approach == 'NB'")
    assert len(rows) and rows.demand_smoothed.isna().all()


def test_a_turn_that_is_banned_for_some_hours_is_no_hole():
    made = site(f"{FIRST} 07:00", 12)
    points = made.cv_points
    turns_left = northbound_trips(points) & points.groupby("trip_id").heading_deg.transform("last").between(240, 300)
    made.cv_points = points[~(turns_left & points.ts.between(local(f"{FIRST} 12:00"), local(f"{FIRST} 16:00")))]
    assert len(made.cv_points) < len(points) and set(estimate(made).status) == {"ok"}


@pytest.mark.parametrize("has_log", [True, False])
def test_the_night_before_a_thin_feed_began_has_no_estimate(has_log):
    made, began = site(f"{FIRST} 00:00", 24, penetration=0.03), local(f"{FIRST} 03:00")
    made.cv_points = made.cv_points[made.cv_points.ts > began]
    rows = estimate(made if has_log else made.without_log())
    assert set(rows[rows.cycle_start < began - EDGE].status) == {"cv_feed_gap"}


def test_a_day_whose_feeds_both_stop_says_so(database, cli):
    load_site(database, site(start="2025-06-10 00:00", hours=3))
    run(database, "2025-06-10", "2025-06-11")
    quality = stored(database, "data_quality").iloc[0]
    assert quality.statuses == "feeds_missing" and re.search(r"neither feed covers 0[23]:\d\d to 24:00", quality.reason)
    said = cli("check", "--db", database.url_with_password).stdout
    assert "feeds_missing" in said and "feeds_stopped" in said


def test_the_first_empty_day_is_found_and_shows_no_number(database, cli):
    made = site(start="2025-06-10 22:00", hours=3)
    made.cv_points = made.cv_points[made.cv_points.ts < pd.Timestamp("2025-06-11", tz=made.intersections.timezone[0])]
    load_site(database, made)
    assert list(run(database, "2025-06-10", "2025-06-11").values()) == ["ok", "no_data"]
    for view, column in (
        ("demand_daily", "demand_smoothed"),
        ("measures_daily", "queue_95_m"),
        ("turning_movements", "peak"),
    ):
        assert (
            stored(database, view)
            .astype({"service_date": str})
            .query("service_date == '2025-06-11'")[column]
            .isna()
            .all()
        )

    execute(database, "DELETE FROM jomap.signal_events WHERE ts >= (SELECT max(ts) FROM jomap.cv_points)")
    assert "no_points" in cli("check", "--db", database.url_with_password, "--date", "2025-06-11", status=1).stdout
    said = cli("check", "--db", database.url_with_password, "--from", "2025-06-10", "--to", "2025-06-11").stdout
    assert "days_missing" in said


def test_a_study_of_some_hours_is_only_short_against_earlier_days(database):
    load_site(database, site(hours=3))
    load_site(database, site(start="2025-06-11 07:00", hours=1))
    run(database, "2025-06-10", "2025-06-11")
    assert ["feeds_missing" in one for one in stored(database, "runs").statuses.fillna("")] == [False, True]
