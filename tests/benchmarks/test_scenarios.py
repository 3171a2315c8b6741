"""The generators' truth, checked against what their published tables show."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.scenarios.catalog import ACTUATED
from benchmarks.scenarios.demo_data import SAMPLE_FOLDER
from benchmarks.scenarios.simulation import Simulation
from benchmarks.scenarios.site import BEGIN_GREEN, DETECTOR_ON, END_YELLOW, Site
from benchmarks.scenarios.sumo_run import run_sumo
from benchmarks.scenarios.synthetic import combine, synthetic_city, synthetic_site

PEAK = "2025-06-10 07:20"
METRES_PER_DEGREE = 111_200.0


def metres(lat: pd.Series | float, lon: pd.Series | float, origin_lat: float, origin_lon: float) -> np.ndarray:
    """East plus i times north."""
    east_deg = (lon - origin_lon) * np.cos(np.radians(origin_lat))
    return np.asarray(METRES_PER_DEGREE * (east_deg + 1j * (lat - origin_lat)))


def crossings(site: Site, movement: pd.Series) -> pd.Series:
    """When the movement's trips cross its stop line, from exact points and the approach line alone."""
    vertices = movement["approach_wkt"].removeprefix("LINESTRING (").removesuffix(")").split(", ")
    (far_lon, far_lat), (lon, lat) = (map(float, vertex.split()) for vertex in vertices)
    upstream = metres(far_lat, far_lon, lat, lon)
    local = metres(site.cv_points["lat"], site.cv_points["lon"], lat, lon) / (-upstream / abs(upstream))
    points = site.cv_points.assign(past_m=local.real, left_m=local.imag)
    following = points.groupby("trip_id")[["past_m", "ts"]].shift(-1)
    in_lanes = points["left_m"].abs() < 1.6 * movement["lanes"]
    crosses = in_lanes & (points["past_m"] < 0) & (following["past_m"] >= 0)
    share = (points["past_m"] / (points["past_m"] - following["past_m"]))[crosses]
    times = points["ts"][crosses] + (following["ts"] - points["ts"])[crosses] * share
    return times.set_axis(points["trip_id"][crosses]).dt.as_unit("us").sort_values()


@pytest.fixture(scope="module")
def simulation(tmp_path_factory: pytest.TempPathFactory) -> Simulation:
    short = replace(ACTUATED, duration_s=900, margin_s=60, main_profile=(1.2, 1.2), side_profile=(1.2, 1.2))
    return Simulation(short, 0, "2025-06-10", **run_sumo(short, 0, tmp_path_factory.mktemp("sumo")))


@pytest.fixture(scope="module", params=["synthetic", pytest.param("sumo", marks=pytest.mark.system)])
def exact(request: pytest.FixtureRequest) -> Site:
    """Every vehicle, every second, without error, under enough traffic to leave queues."""
    if request.param == "sumo":
        return request.getfixturevalue("simulation").sample(1.0, 0, interval_s=1, noise_m=0)
    return synthetic_site(start=PEAK, hours=0.4, penetration=1.0, interval_s=1, noise_m=0, volume_scale=1.4)


def test_crossings_equal_demand_less_the_growth_of_the_queue(exact: Site) -> None:
    assert exact.truth["initial_queue"].max() > 0
    for _, movement in exact.movements.iterrows():
        truth = exact.truth.merge(movement[["approach", "turns"]].to_frame().T)
        volume = np.diff(crossings(exact, movement).searchsorted(truth["cycle_start"]))
        assert volume.sum() > 0
        np.testing.assert_array_equal(volume, truth["demand"][:-1] - np.diff(truth["initial_queue"]))


def test_nobody_crosses_on_red(exact: Site) -> None:
    events = exact.signal_events[exact.signal_events["event_code"].isin([BEGIN_GREEN, END_YELLOW])]
    for _, movement in exact.movements.iterrows():
        own, times = events[events["parameter"] == movement["phase"]], crossings(exact, movement)
        times = times[times.between(own["ts"].min(), own["ts"].max())]
        assert set(own["event_code"].iloc[own["ts"].searchsorted(times, side="right") - 1]) == {BEGIN_GREEN}


def test_trips_leave_in_the_direction_of_their_turns(exact: Site) -> None:
    heading_deg = exact.cv_points.groupby("trip_id")["heading_deg"]
    quarter_turns = ((heading_deg.last() - heading_deg.first()) / 90).round() % 4
    for _, movement in exact.movements.iterrows():
        times = crossings(exact, movement)
        finished = times.index[times < exact.truth["cycle_end"].max()]
        assert set(quarter_turns[finished].map({0: "T", 1: "R", 3: "L"})) == set(movement["turns"])


def test_position_error_has_the_stated_size_and_memory() -> None:
    true, noisy = (synthetic_site(start=PEAK, hours=0.5, penetration=0.5, noise_m=m).cv_points for m in (0, 2.5))
    error_m = (noisy["lat"] - true["lat"]) * METRES_PER_DEGREE
    assert error_m.std() == pytest.approx(2.5, rel=0.1)
    assert error_m.autocorr() == pytest.approx(np.exp(-3 / 20), abs=0.03)


def test_hours_are_elapsed_time_when_the_clocks_go_back() -> None:
    site = synthetic_site(start="2025-11-02 00:00", hours=4)
    assert site.signal_events["ts"].max().tz_convert("America/Denver").hour == 2
    assert set((site.truth["cycle_end"] - site.truth["cycle_start"]).dt.total_seconds()) == {110}


def test_a_seed_repeats_and_trip_ids_never_collide() -> None:
    changes = ({}, {"seed": 1}, {"intersection_id": "2"}, {"start": "2025-06-11 07:20"})
    sites = [synthetic_site(**{"start": PEAK, "hours": 0.2, **change}) for change in changes]
    pd.testing.assert_frame_equal(sites[0].cv_points, synthetic_site(start=PEAK, hours=0.2).cv_points)
    both = combine(sites)
    assert both.cv_points["trip_id"].nunique() == sum(site.cv_points["trip_id"].nunique() for site in sites)
    assert list(both.intersections["intersection_id"]) == ["1", "2"]


def test_each_vehicle_trips_two_detectors() -> None:
    site = synthetic_site(start="2025-06-10 05:00", hours=1, penetration=1.0, detector_events=True)
    calls = (site.signal_events["event_code"] == DETECTOR_ON).sum()
    assert calls == pytest.approx(2 * site.cv_points["trip_id"].nunique(), rel=0.04)  # some cross after the log ends


def test_city_trips_pass_several_signals_at_possible_speeds() -> None:
    corridors = list(synthetic_city(6, start=PEAK, hours=0.2, penetration=0.3, seed=0))
    assert [len(corridor.intersections) for corridor in corridors] == [5, 1]
    points, signals = corridors[0].cv_points, corridors[0].intersections
    distance_m = np.abs([metres(points["lat"], points["lon"], row.lat, row.lon) for row in signals.itertuples()])
    assert (distance_m.min(axis=0) > 1000).mean() == pytest.approx(1 / 3, abs=0.02)
    assert pd.DataFrame(distance_m.T < 50).groupby(points["trip_id"]).any().sum(axis=1).max() >= 3
    assert points.groupby("trip_id")["lat"].diff().abs().max() * METRES_PER_DEGREE / 3 < 33


@pytest.mark.system
def test_shift_days_moves_the_truth_with_the_data(simulation: Simulation) -> None:
    today, earlier = simulation.sample(0.2, 0), simulation.sample(0.2, 0, shift_days=-7)
    for table, column in (("cv_points", "ts"), ("signal_events", "ts"), ("truth", "cycle_start")):
        assert set(getattr(today, table)[column] - getattr(earlier, table)[column]) == {pd.Timedelta(days=7)}


def test_written_folder_holds_no_truth(tmp_path: Path) -> None:
    folder = synthetic_site(start=PEAK, hours=0.1).write(tmp_path)
    names = {path.stem for path in folder.iterdir()}
    assert names == {"intersections", "movements", "tod_periods", "signal_events", "cv_points"}


def test_demo_counts_start_at_the_logged_ends_of_yellow() -> None:
    counts = pd.read_csv(SAMPLE_FOLDER / "truth" / "counts.csv").merge(pd.read_csv(SAMPLE_FOLDER / "movements.csv"))
    events = pd.read_parquet(SAMPLE_FOLDER / "signal_events.parquet").query(f"event_code == {END_YELLOW}")
    logged = set(zip(events["intersection_id"], events["parameter"], events["ts"], strict=True))
    assert set(zip(counts["intersection_id"], counts["phase"], pd.to_datetime(counts["start"]), strict=True)) <= logged
