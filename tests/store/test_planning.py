"""Travel times, volumes by leg, and the exports for planners."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pyogrio
import pytest

from benchmarks.scenarios import arterial as generator
from benchmarks.scenarios.arterial import Signal, arterial
from benchmarks.scenarios.synthetic import combine
from jomap.cli.export import export
from jomap.errors import JomapError
from jomap.reporting import pages
from jomap.reporting.comparison.before_after import BeforeAfter
from jomap.reporting.comparison.periods import Periods
from jomap.reporting.streets import read_places
from jomap.reporting.travel import travel_changes, ways_of
from tests.support import as_role, execute, load_site, query, run, site, stored

SIGNALS = (Signal("1", "=One <b>", 0), Signal("2", "Two", 600), Signal("3", "Three", 1_220, has_log=False))
OFFSETS_S = {"2025-06-03": (0, 0, 0), "2025-06-10": (0, 45, 0)}
MODEL = """[Network]\r
Network Settings\r
RECORDNAME,DATA\r
UTDFVERSION,8\r
\r
[Lanes]\r
Lane Group Data\r
RECORDNAME,INTID,NBL,NBT,NBR,EBL,EBT,EBR,WBT,NEL,PED\r
Lanes,2,1,2,0,1,2,0,2,1,\r
Volume,2,7,7,7,7,7,7,7,7,\r
PHF,2,0.9,0.9,0.9,0.9,0.9,0.9,0.9,0.9,\r
Volume,9,7,7,7,7,7,7,7,7,\r
PHF,9,0.9,0.9,0.9,0.9,0.9,0.9,0.9,0.9,\r
"""


@pytest.fixture(scope="module")
def driven(new_database):
    """The database, and every vehicle's crossings on the second day."""
    days, junctions, drive = [], [], generator._Traffic.drive
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(generator._Traffic, "drive", lambda *given: junctions.append(drive(*given)) or junctions[-1])
        days = [
            arterial(SIGNALS, one, start=f"{day} 10:00", hours=2, penetration=0.3) for day, one in OFFSETS_S.items()
        ]
    load_site(database := new_database(), combine(days))
    for day in OFFSETS_S:
        run(database, day)
    return database, {one.intersection_id: one.vehicles.set_index("trip") for one in junctions[-1]}


def exported(database, name, out, **options):
    export(name, out, db=database.url_with_password, **options)
    return out


def test_travel_times_are_those_of_all_vehicles(driven):
    database, vehicles = driven
    days = stored(as_role(database, "reader"), "travel_times_daily").query("service_date == @date(2025, 6, 10)")
    assert len(days) == 4
    for row in days.itertuples():
        true_s = (vehicles[row.to_intersection_id].crossing_s - vehicles[row.from_intersection_id].crossing_s).dropna()
        true_s = true_s[true_s > 0]
        assert row.median_s == pytest.approx(true_s.median(), rel=0.05)
        assert row.p95_s == pytest.approx(true_s.quantile(0.95), rel=0.15)
        assert row.cv_count == pytest.approx(0.3 * len(true_s), rel=0.15)
        link_m = np.ptp([SIGNALS[int(end) - 1].along_m for end in (row.from_intersection_id, row.to_intersection_id)])
        assert row.free_flow_s == pytest.approx(link_m / generator.crossroads.FREE_SPEED_MPS, rel=0.05)
    quarters = stored(database, "travel_times_15min")
    assert quarters.cv_count.sum() == stored(database, "travel_times_daily").cv_count.sum()
    assert (quarters.bin_start.dt.tz_convert("America/Denver").dt.tz_localize(None) == quarters.bin_start_local).all()


def test_a_vehicle_that_came_by_another_road_does_not_time_the_link(database):
    made = arterial(SIGNALS[:2], (0, 0), start="2025-06-10 10:00", hours=1, penetration=0.3)
    points, signals = made.cv_points.copy(), made.intersections
    start, end = signals[["lon", "lat"]].to_numpy()
    way = (end - start) / np.hypot(*(end - start))
    along = (points[["lon", "lat"]].to_numpy() - start) @ way / np.hypot(*(end - start))
    is_parallel = (pd.factorize(points.trip_id)[0] % 2 == 0) & (along > 0.3) & (along < 0.7)
    counts = []
    for aside_deg in (0, 0.0012):  # A block of 100 m or more.
        points[["lon", "lat"]] = made.cv_points[["lon", "lat"]] + aside_deg * np.outer(is_parallel, way[::-1])
        execute(database, "TRUNCATE jomap.cv_points")
        load_site(database, replace(made, cv_points=points))
        run(database, "2025-06-10")
        counts.append(stored(database, "travel_times_daily").cv_count.sum())
    assert counts[0] > 200 and counts[1] == pytest.approx(counts[0] / 2, rel=0.15)


def test_a_corridors_time_and_its_change(driven):
    database, vehicles = driven
    periods = Periods.parse(*OFFSETS_S, None)
    with database.connect() as session:
        places = read_places(session, periods.after[0])
        east, west = ways_of(session, list(places.values()), periods.after[0])
        changes = travel_changes(session, places, BeforeAfter.read(session, list(places), periods))
        assert "=One &lt;b&gt; to Three" in pages.comparison_page(session, [], periods)
        assert "Planning time index" in pages.corridor_page(session, ["2"], periods.after[0])
    first, last = (vehicles[name].query("approach == 'NB' and turn == 'T'").crossing_s for name in "13")
    true_s = (last - first).dropna()
    assert east.mean_s == pytest.approx(true_s.mean(), rel=0.05)
    assert east.planning_s == pytest.approx(true_s.quantile(0.95), rel=0.2)
    assert [(one.label, one.verdict) for one in changes] == [(east.label, "Better"), (west.label, "Better")]


def test_the_layers_open_in_gdal(driven, tmp_path):
    package = exported(driven[0], "gis", tmp_path / "city.gpkg")
    assert pyogrio.list_layers(package).tolist() == [
        ["signals", "Point"],
        ["approaches", "LineString"],
        ["links", "LineString"],
    ]
    signals, approaches, links = (pyogrio.raw.read_arrow(package, layer=one)[1].to_pandas() for one in range(3))
    day = stored(driven[0], "measures_daily").query("service_date == @date(2025, 6, 10)").groupby("intersection_id")
    assert signals.name[0] == "=One <b>" and signals.volume.isna().all()
    assert signals.covered_volume.tolist() == pytest.approx(day.demand_smoothed.sum().tolist(), abs=1)
    assert signals.delay_vehicle_hours.tolist() == pytest.approx(day.delay_vehicle_hours.sum().tolist(), abs=0.01)
    assert len(approaches) == 12 and set(approaches.query("approach == 'EB'").leg) == {"W"}
    assert links.approach.tolist() == ["EB", "WB", "EB", "WB"] and links.median_s.gt(30).all()
    features = json.loads(exported(driven[0], "gis", tmp_path / "city.geojson").read_text())["features"]
    assert [one["properties"]["layer"] for one in features] == ["signals"] * 3 + ["approaches"] * 12 + ["links"] * 4
    assert sorted(one.name for one in tmp_path.iterdir()) == ["city.geojson", "city.gpkg"]


def test_exported_movements_load_as_they_were(driven, database, cli, tmp_path):
    execute(database, "INSERT INTO jomap.intersections VALUES ('1', 'UTC'), ('2', 'UTC'), ('3', 'UTC')")
    cli("load", exported(driven[0], "movements", tmp_path / "movements.csv"), "--db", database.url_with_password)
    rows = "SELECT * FROM jomap.movements ORDER BY 1, 2, 3"
    assert query(database, rows) == query(driven[0], rows)


def test_a_model_gets_the_peak_hour_and_keeps_every_other_byte(driven, tmp_path, capsys):
    (model := tmp_path / "model.csv").write_bytes(MODEL.encode())
    copy = exported(driven[0], "utdf", tmp_path / "am.csv", into=model, peak="am")
    before, after = (one.read_bytes().splitlines(keepends=True) for one in (model, copy))
    assert [at for at, line in enumerate(after) if line != before[at]] == [9, 10]
    volumes, factors = (
        dict(zip(after[7].split(b",")[2:-1], line.split(b",")[2:-1], strict=True)) for line in after[9:11]
    )
    said = capsys.readouterr()
    start = pd.Timestamp(f"2025-06-10 {said.out.split('2 from ')[1][:5]}")
    turns = stored(driven[0], "turn_demand_15min").query("intersection_id == '2' and approach == 'EB' and turn == 'T'")
    hour = turns[turns.bin_start_local.between(start, start + pd.Timedelta("45min"))]
    assert int(volumes[b"EBT"]) == pytest.approx(hour.demand.sum(), abs=1) and volumes[b"NEL"] == b"7"
    assert 0.7 < float(factors[b"EBT"]) <= hour.demand.sum() / hour.demand.max() / 4
    assert "the model has no SBL" in said.err and "NEL keep the model's volume" in said.err
    for options in ({"peak": "pm"}, {"peak": "noon"}, {}):
        with pytest.raises(JomapError, match=r"no PM hour|give both|no volumes"):
            exported(driven[0], "utdf", tmp_path / "other.csv", into=model, **options)


@pytest.fixture
def crossroads(database):
    """Each hour of a day has these vehicles, or twice as many from 17:00, and half as many on a weekend."""
    made = site(hours=0.1)
    load_site(database, made)
    execute(database, "UPDATE jomap.intersections SET timezone = 'UTC'; DELETE FROM jomap.movements WHERE turns = 'L'")
    execute(database, "DELETE FROM jomap.movements WHERE approach IN ('SB', 'WB')")

    def add(days, hours=24):
        execute(
            database,
            """
            INSERT INTO jomap.cycle_demand (intersection_id, approach, turns, lanes, cycle_start, cycle_end,
                service_date, tod_period, status, flags, run_id, timing_source, demand_smoothed, share_t, share_r,
                error_day_sd, error_cycle_sd, error_hour_sd)
            SELECT '1', approach, 'TR', 1, at, at + interval '1 h', day, '', 'ok', '{}', '', 'log', vehicles,
                0.75, 0.25, 0.1 * vehicles, 0, 0
            FROM unnest(%s::date[]) day, generate_series(0, %s) hour,
                (VALUES ('NB', 400), ('EB', 200)) usual (approach, flow),
                LATERAL (SELECT (day + hour * interval '1 h') AT TIME ZONE 'UTC',
                    flow * (1 + (hour = 17)::int) / (1 + (date_part('isodow', day) > 5)::int)) cycle (at, vehicles)
            """,
            [list(days), hours - 1],
        )

    return database, add


def test_legs_worked_by_hand_and_a_part_day_does_not_pull_them_down(crossroads):
    database, add = crossroads
    add([date(2025, 6, 10)]), add([date(2025, 6, 11)], hours=20)
    legs = stored(as_role(database, "reader"), "leg_volumes").set_index("leg")
    assert legs.volume.to_dict() == {"E": 25 * (150 + 100), "N": 25 * 300, "S": 25 * (400 + 50), "W": 25 * 200}
    south = legs.loc["S"]
    assert (south.kind, south.days, south.days_left_out, south.peak_hour) == ("ADT", 1, 1, "17:00")
    assert [south.k_factor, south.d_factor] == pytest.approx([2 / 25, 400 / 450])
    assert south.volume_high / south.volume == pytest.approx(np.exp(0.1645), rel=1e-3)
    execute(database, "DELETE FROM jomap.cycle_demand WHERE service_date = '2025-06-10'")
    assert stored(database, "leg_volumes").volume.isna().tolist() == [True] * 4


def test_it_is_an_aadt_only_with_each_weekday_of_each_month(crossroads):
    database, add = crossroads
    year = pd.date_range("2025-01-01", "2025-12-31")
    days = [day.date() for day in year if day.day <= 7 or (day.month == 3 and day.weekday() == 6)]
    add(days[1:])
    assert set(stored(database, "leg_volumes").kind) == {"ADT"}
    add(days[:1])
    west = stored(database, "leg_volumes").set_index("leg").loc["W"]
    assert west.kind == "AADT" and west.volume == pytest.approx(np.where(year.day_of_week < 5, 5_000, 2_500).mean())
    assert west.k_factor == pytest.approx(400 / west.volume)
