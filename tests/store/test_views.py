import re
import runpy
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from jomap.files.counts.peak_hours import peak_hour_factors
from jomap.files.raw import ReadReport
from jomap.settings import FileOptions
from jomap.store.sources.loading import load
from tests.support import ROOT, SAMPLE, as_role, execute, load_site, query, run, site, stored

VIEWS = ("demand_15min", "demand_hourly", "demand_daily")
CYCLE = """
INSERT INTO jomap.cycle_demand (intersection_id, approach, turns, cycle_start, cycle_end, service_date, demand_smoothed,
    demand_jomap, capacity, oversaturated, phase, lanes, tod_period, status, flags, run_id)
VALUES ('1', %s, 'T', %s, %s, %s, %s, %s, %s, %s, 2, 1, 'all', 'ok', '{}', 'x')
"""


def add_cycles(database, zone, rows):
    """Rows of approach, local start, minutes, smoothed, JO-MAP, capacity and oversaturated."""
    execute(database, "INSERT INTO jomap.intersections VALUES ('1', %s, 'Main St', 27.7, 85.3)", [zone])
    for approach, start, minutes, *values in rows:
        first = pd.Timestamp(start, tz=zone)
        execute(database, CYCLE, [approach, first, first + pd.Timedelta(minutes=minutes), first.date(), *values])


def test_a_hand_worked_split_on_a_clock_45_minutes_off_utc(database):
    cycles = [
        ("NB", "2025-06-10 07:55", 10, 20, 30, 10, True),
        ("NB", "2025-06-10 08:05", 5, 4, None, 11, False),
        ("NB", "2025-06-10 08:10", 20, None, None, None, None),
    ]
    add_cycles(database, "Asia/Kathmandu", cycles)
    columns = ["demand_smoothed", "demand_jomap", "coverage_smoothed", "coverage_jomap", "oversaturated_share"]
    quarters = stored(database, "demand_15min")
    assert quarters.bin_start_local.dt.strftime("%H:%M").tolist() == ["07:45", "08:00", "08:15"]
    assert quarters[columns].fillna(-1).to_numpy().tolist() == [
        [10, 15, 0.3333, 0.3333, 1],
        [14, 15, 0.6667, 0.3333, 0.5],
        [-1, -1, 0, 0, -1],
    ]
    hours = stored(database, "demand_hourly")
    assert hours.bin_start.dt.strftime("%H:%M").tolist() == ["01:15", "02:15"]
    assert hours.demand_over_capacity.tolist() == [2, 14 / 16]
    (day,) = stored(database, "demand_daily").itertuples()
    assert (day.intersection_name, day.lat, day.demand_smoothed, day.coverage_smoothed) == ("Main St", 27.7, 24, 0.0104)


def test_a_hand_worked_interval_adds_each_part_of_the_error_in_its_own_way(database):
    rows = [("08:00", 10, 40), ("08:10", 10, 60), ("08:20", 10, 50), ("09:00", 15, 1)]
    add_cycles(database, "UTC", [("NB", f"2025-06-10 {at}", *row, None, 99, False) for at, *row in rows])
    execute(
        database, "UPDATE jomap.cycle_demand SET error_cycle_sd = 4, error_hour_sd = 2, error_day_sd = 6, cv_count = 1"
    )
    # The 08:10 cycle is split in half, which adds 2 * 60 / 4 = 30 to each of its two quarter-hours.
    totals_and_variances = {
        "demand_15min": [(70, 1.5 * 16 + 30 + 3**2 + 9**2), (80, 1.5 * 16 + 30 + 3**2 + 9**2), (1, 16 + 2**2 + 6**2)],
        "demand_hourly": [(150, 3 * 16 + 60 / 2 + 6**2 + 18**2), (1, 16 + 2**2 + 6**2)],
        "demand_daily": [(151, 4 * 16 + 60 / 3 + 24**2)],
    }
    for view, expected in totals_and_variances.items():
        total, variance = np.transpose(expected)
        root, margin = np.sqrt(total + 0.5), 1.645 / 2 * np.sqrt(variance / (total + 0.5))
        low = np.where(total == 1, 1, (root - margin) ** 2 - 0.5)  # Never fewer than the CVs.
        assert stored(database, view).demand_smoothed_low.tolist() == pytest.approx(low)
        assert stored(database, view).demand_smoothed_high.tolist() == pytest.approx((root + margin) ** 2 - 0.5)
    first = stored(database, "demand_15min").iloc[0]  # A standard deviation of 12.
    assert (first.demand_smoothed_low, first.demand_smoothed_high) == pytest.approx((51.64, 91.12), abs=0.01)

    older = "error_cycle_sd = NULL, error_hour_sd = NULL, error_day_sd = NULL"
    execute(database, f"UPDATE jomap.cycle_demand SET {older} WHERE demand_smoothed = 40")
    for view, unknown in zip(VIEWS, ([True, False, False], [True, False], [True]), strict=True):
        frame = stored(database, view)
        assert frame.demand_smoothed_low.isna().tolist() == frame.demand_smoothed_high.isna().tolist() == unknown
        assert frame.demand_smoothed.sum() == 151


def test_a_hand_worked_peak_hour(database):
    demands = {"NB": [10, 50, 100, 60, 40, 30], "SB": [10, 0, 20, 20, 20, 25]}
    starts = pd.date_range("2025-06-10 16:00", periods=6, freq="15min").astype(str)
    add_cycles(
        database,
        "America/Denver",
        [(name, at, 15, n, None, 50, False) for name in demands for at, n in zip(starts, demands[name], strict=True)],
    )
    north, south = stored(database, "turning_movements").itertuples()
    assert (north.peak, str(north.peak_hour_start_local), north.is_day_peak) == ("PM", "2025-06-10 16:30:00", True)
    assert (north.demand_smoothed, north.peak_hour_factor, north.demand_over_capacity) == (230, 230 / 400, 230 / 200)
    assert (south.demand_smoothed, south.intersection_demand, south.intersection_peak_hour_factor) == (
        85,
        315,
        315 / 480,
    )


def test_a_flat_estimate_has_the_peak_hour_factor_that_counts_around_it_would(database):
    starts = pd.date_range("2025-06-10 16:00", periods=4, freq="15min").astype(str)
    add_cycles(database, "America/Denver", [("NB", at, 15, 100, None, 150, False) for at in starts])
    execute(database, "UPDATE jomap.cycle_demand SET error_cycle_sd = 10, error_hour_sd = 5, error_day_sd = 8")
    counts = np.random.default_rng(0).poisson(100, (4, 20_000))
    true = np.mean(counts.mean(axis=0) / counts.max(axis=0))
    (row,) = stored(database, "turning_movements").itertuples()
    assert row.peak_hour_factor == row.intersection_peak_hour_factor == pytest.approx(true, abs=0.005)
    turns = stored(database, "turn_demand_15min")
    on_sheet = peak_hour_factors(turns[["demand"]].to_numpy(), turns[["error_own_sd"]].to_numpy() ** 2)
    assert on_sheet == pytest.approx([row.peak_hour_factor])


@pytest.mark.parametrize(
    ("first", "day", "hours"), [("2025-11-01", "2025-11-02", 25), ("2025-03-08", "2025-03-09", 23)]
)
def test_views_add_up_across_midnight_and_a_clock_change(database, first, day, hours):
    load_site(database, site(f"{first} 20:00", 31))
    for newest in (first, day, str(date.fromisoformat(day) + timedelta(days=1))):
        run(database, newest)
        cycles, frames = stored(database), [stored(database, view) for view in VIEWS]
        by_date = frames[-1].groupby("service_date").demand_smoothed.sum()
        assert str(by_date.index.max()) == newest
        for frame in frames:
            for column in ("demand_smoothed", "demand_jomap", "demand_jomle", "demand_wmle", "cv_count"):
                assert frame[column].sum() == pytest.approx(cycles[column].sum(), rel=1e-9)
            assert frame.groupby("service_date").demand_smoothed.sum().tolist() == pytest.approx(by_date.tolist())
            assert not frame.duplicated(["approach", "turns", "bin_start"]).any()
    own = [f[(f.service_date == date.fromisoformat(day)) & (f.approach == "NB") & (f.turns == "TR")] for f in frames]
    assert [len(rows) for rows in own] == [4 * hours, hours, 1]
    assert {share for rows in own for share in rows.coverage_smoothed} == {1}
    quality = stored(database, "data_quality").coverage_smoothed
    assert quality[:2].tolist() == pytest.approx([4 / 24, 1], abs=0.005)


def test_a_filter_on_date_or_time_reads_only_those_rows(database):
    execute(
        database,
        """
        INSERT INTO jomap.intersections SELECT n, 'America/Denver' FROM generate_series(1, 10) n;
        INSERT INTO jomap.cycle_demand (intersection_id, approach, turns, cycle_start, cycle_end, service_date,
            demand_smoothed, phase, lanes, tod_period, status, flags, run_id)
        SELECT n, 'NB', 'T', t, t + '7 min', (t AT TIME ZONE 'America/Denver')::date, 1, 2, 1, 'all', 'ok', '{}', 'x'
        FROM generate_series(timestamptz '2025-05-01', '2025-05-30', '7 min') t, generate_series(1, 10) n;
        INSERT INTO jomap.runs (intersection_id, service_date, cycles, outcome, settings, version, triggered_by, duration_s)
        SELECT intersection_id, service_date, count(*), 'ok', '{}', '', '', 0 FROM jomap.cycle_demand GROUP BY 1, 2;
        ANALYZE
        """,  # noqa: E501
    )
    week = "intersection_id = '3' AND service_date BETWEEN '2025-05-12' AND '2025-05-18'"
    day = "bin_start >= '2025-05-12 06:00Z' AND bin_start < '2025-05-13 06:00Z'"
    for where, days, views in ((week, 7, [*VIEWS, "turning_movements"]), (day, 10, VIEWS)):
        for view in views:
            (explained,) = query(database, f"EXPLAIN (ANALYZE, FORMAT json) SELECT * FROM jomap.{view} WHERE {where}")
            assert 96 * days <= rows_read(explained["QUERY PLAN"][0]["Plan"]) <= 98 * days  # With those at midnight.


def test_the_example_queries_run_as_the_reader(database):
    with database.connect() as session:
        load(session, sorted(SAMPLE.glob("*.*")), FileOptions(), ReadReport())
    run(database, "2025-06-10")
    reader, examples = as_role(database, "reader"), sorted((ROOT / "sql" / "examples").glob("*.sql"))
    assert examples and all(query(reader, path.read_text().replace("demo-birch", "demo-1")) for path in examples)


def test_the_dictionary_is_current_and_explains_every_column(database):
    script = runpy.run_path(str(ROOT / "docs" / "make_dictionary.py"))
    with database.connect() as session:
        assert script["dictionary"](session) == script["PAGE"].read_text(), "run `make dictionary`"
    for column in query(database, script["COLUMNS"]):
        assert re.match("(Internal. )?One row per", column["grain"])
        if not column["grain"].startswith("Internal"):
            assert column["meaning"] and (column["is_view"] or not column["nullable"] or "NULL" in column["meaning"])
            assert not column["is_view"] or re.fullmatch("[a-z ]+", column["type"]), "no arrays in a view"


def rows_read(plan):
    """Of the stored quarter-hours, by a plan from EXPLAIN ANALYZE."""
    own = plan.get("Relation Name", "").startswith("stored_quarter_hours")
    read = own * (plan["Actual Rows"] + plan.get("Rows Removed by Filter", 0)) * plan["Actual Loops"]
    return read + sum(map(rows_read, plan.get("Plans", ())))
