"""A gap in either feed gives NULL with a status, and never a plausible number."""

import pandas as pd
import pytest

from tests.support import beside_truth, has_flag, load_site, run, site, stored

FIRST, LAST = "2025-06-10", "2025-06-12"
EDGE = pd.Timedelta(minutes=6)


def local(text):
    return pd.Timestamp(text, tz="America/Denver")


@pytest.mark.parametrize(("feed", "status"), [("cv_points", "cv_feed_gap"), ("signal_events", "signal_log_gap")])
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2025-06-11 10:00", "2025-06-11 11:00"),
        ("2025-06-10 22:30", "2025-06-11 06:30"),
        ("2025-06-11 00:00", "2025-06-12 00:00"),
    ],
)
@pytest.mark.system
def test_an_outage_is_null_with_a_status_and_stays_out_of_the_rest(database, feed, status, start, end):
    made, start, end = site(f"{FIRST} 00:00", 72), local(start), local(end)
    table = getattr(made, feed)
    setattr(made, feed, table[~table.ts.between(start, end)])
    load_site(database, made)
    run(database, FIRST, LAST)
    rows = stored(database)
    inside = rows[(rows.cycle_end > start + EDGE) & (rows.cycle_start < end - EDGE)]
    assert set(inside.status) == {status} and inside.filter(like="demand_").isna().all(axis=None)
    assert ((inside.cycle_end - inside.cycle_start).sum() / 8) > 0.9 * (end - start - 2 * EDGE)
    outside = beside_truth(
        rows, made.truth[(made.truth.cycle_end < start - EDGE) | (made.truth.cycle_start > end + EDGE)]
    )
    assert outside.demand_smoothed.notna().mean() > 0.99
    assert outside.demand_smoothed.sum() == pytest.approx(outside.demand.sum(), rel=0.05)
    penetration = stored(database, "runs").penetration
    assert penetration.notna().tolist() == [True, end - start < pd.Timedelta(days=1), True]
    assert penetration.dropna().between(0.092, 0.11).all()
    assert not has_flag(rows, "feed_changed").any()


@pytest.mark.parametrize("penetration", [0.02, 0.1])
def test_a_quiet_night_is_not_an_outage(database, penetration):
    load_site(database, site(f"{FIRST} 00:00", 72, penetration=penetration))
    run(database, FIRST, LAST)
    assert set(stored(database).status) == {"ok"}


@pytest.mark.parametrize(
    "days", [("2025-06-10", "2025-06-11", "2025-06-12"), ("2025-06-12", "2025-06-13", "2025-06-14")]
)
def test_a_feed_that_halves_is_flagged_and_does_not_halve_demand(database, days):
    made = site(f"{days[0]} 00:00", 72)
    points = made.cv_points
    made.cv_points = points[(points.ts < local(days[2])) | points.trip_id.isin(points.trip_id.unique()[::2])]
    load_site(database, made)
    run(database, days[0], days[2])
    rows = beside_truth(stored(database), made.truth)
    by_day = rows.assign(flagged=has_flag(rows, "feed_changed")).groupby("service_date")
    assert by_day.flagged.mean().round().tolist() == [0, 0, 1]
    assert (by_day.demand_smoothed.sum() / by_day.demand.sum()).between(0.9, 1.1).all()
