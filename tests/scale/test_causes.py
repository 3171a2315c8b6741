"""Each cause of wrong totals on real streets, alone, on simulated signals whose jam spacing is not given.

A total rests on the penetration, which is learnt from the CVs that queue ahead of other CVs. A signal's twelve hours
should hold roughly 1,500 such pairs at 15%, and their number goes with the square of the penetration. Bounds allow
about 2.5 standard deviations of that chance, together with 4% for the error of a learnt spacing.
"""

import tempfile
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.day import cycle_demand
from benchmarks.scenarios.crossroads import BEARING_DEG, GREENS_S, YELLOW_S, Conditions
from benchmarks.scenarios.newell import STOP_SETBACK_M
from benchmarks.scenarios.synthetic import CITY, combine, synthetic_site
from jomap.files.raw import ReadReport
from jomap.jobs.folder import folder_results
from jomap.settings import Settings
from tests.support import KEY

START, START_HOUR, HOURS = "2025-06-10 07:00", 7, 12
PENETRATION = 0.15
TOTAL_BOUND = 0.12
"""For a signal's total at that penetration."""
MOVEMENT = ["approach", "turns"]
SHORTEST_HEADWAY_S = 1.8


class Outcome(NamedTuple):
    cycles: pd.DataFrame
    calibration: pd.DataFrame


def signal(name="1", east_m=0.0, hours=HOURS, penetration=PENETRATION, volume_scale=1.0, seed=0, **conditions):
    place = CITY.moved(east_m, 0)
    made = synthetic_site(
        intersection_id=name,
        lat=place.lat,
        lon=place.lon,
        start=START,
        hours=hours,
        penetration=penetration,
        volume_scale=volume_scale,
        seed=seed,
        conditions=Conditions(**{"jam_spacing_m": 7.5, "jam_spacing_sd_m": 0.7} | conditions),
    )
    return replace(made, intersections=made.intersections.drop(columns="jam_spacing_m"))


def estimated(made):
    """Every true cycle beside its estimate, and what was learnt."""
    with tempfile.TemporaryDirectory() as folder:
        results = folder_results(made.write(folder), Settings(), ReadReport())
    cycles = made.truth[[*KEY, "demand"]].merge(cycle_demand(results), on=KEY, how="left")
    learnt = pa.concat_tables(one.tables["calibration"] for one in results if "calibration" in one.tables)
    return Outcome(cycles, learnt.to_pandas().set_index(MOVEMENT))


def error(cycles):
    """Of the total. A cycle with no estimate counts as empty."""
    return cycles["demand_smoothed"].sum() / cycles["demand"].sum() - 1


def errors(cycles, by):
    return cycles.groupby(by).apply(error)


def rms(values):
    return np.sqrt(np.mean(values**2))


def through_trips(made, approach):
    turned_deg = (made.cv_points["heading_deg"] - BEARING_DEG[approach] + 180) % 360 - 180
    farthest_deg = turned_deg.abs().groupby(made.cv_points["trip_id"]).max()
    return farthest_deg.index[farthest_deg < 45]


def test_a_first_car_that_is_not_at_the_line_is_found():
    setback_m, line_errors_m = 2.4, (4.0, 2.0, 3.0, -2.0)
    found = estimated(
        signal(volume_scale=0.6, penetration=0.25, report_setback_m=setback_m, line_errors_m=line_errors_m)
    )
    assert abs(error(found.cycles)) < TOTAL_BOUND
    true_m = pd.Series(line_errors_m, list(BEARING_DEG)) + setback_m + STOP_SETBACK_M
    # 2.5 m of noise over some sixty first cars is 0.3 m, and the stops are kept in bins of a metre.
    assert (found.calibration["first_car_m"].sub(true_m, level="approach").abs() < 1.5).all()


@pytest.mark.parametrize("spacing_m", [6.0, 9.0])
def test_the_local_jam_spacing_is_learnt(spacing_m):
    found = estimated(signal(jam_spacing_m=spacing_m))
    assert abs(error(found.cycles)) < TOTAL_BOUND
    assert found.calibration["jam_spacing_m"].mean() == pytest.approx(spacing_m, rel=0.08)


def test_two_lanes_with_nearly_all_traffic_in_one_are_not_read_as_two_queues():
    found = estimated(signal(volume_scale=0.6, penetration=0.25, kerb_lane_share=0.92))
    assert abs(error(found.cycles.query("lanes == 2"))) < TOTAL_BOUND
    assert abs(error(found.cycles.query("lanes == 1"))) < TOTAL_BOUND
    assert (found.calibration.loc[[("NB", "TR"), ("SB", "TR")], "lane_use"] < 0.75).all(), "nearer one lane than two"


@pytest.mark.parametrize("seed", range(5))
def test_platoons_that_are_not_tied_to_the_cycle_do_not_inflate_short_queues(seed):
    found = estimated(signal(volume_scale=0.35, penetration=0.1, upstream_cycle_s=173, seed=seed))
    assert abs(error(found.cycles)) < TOTAL_BOUND


@cache
def mean_error_of_sound_signals():
    """Each has about 1,500 pairs, so the mean of four is good to under 2%."""
    return np.mean([error(estimated(signal(seed=seed)).cycles) for seed in range(4)])


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="The spacing allows for long vehicles, and there are none"
)
def test_sound_signals_do_not_run_low_or_high():
    assert abs(mean_error_of_sound_signals()) < 0.04


def test_a_fleet_with_no_long_vehicles_reads_no_lower_than_the_manual_says():
    assert -0.05 < mean_error_of_sound_signals() < 0.04


@pytest.fixture(scope="module")
def sound():
    made = signal()
    return made, estimated(made).cycles


def losing_cvs(made):
    trips = through_trips(made, "NB")
    lost = trips[np.random.default_rng(0).random(len(trips)) < 0.3]
    return replace(made, cv_points=made.cv_points[~made.cv_points["trip_id"].isin(lost)])


def with_a_lane_too_many(made):
    is_wrong = (made.movements["approach"] == "NB") & (made.movements["turns"] == "TR")
    return replace(made, movements=made.movements.assign(lanes=made.movements["lanes"] + is_wrong))


def moved_elsewhere(before, after):
    """The change in the total of the approaches that were left alone."""
    sound, spoilt = (cycles.query("approach != 'NB'")["demand_smoothed"].sum() for cycles in (before, after))
    return spoilt / sound - 1


@pytest.mark.parametrize("spoil", [losing_cvs, with_a_lane_too_many])
def test_a_fault_in_one_movement_does_not_move_the_others(sound, spoil):
    """Both runs have the same CVs elsewhere. Doing without a third of the pairs moves the penetration by about 2%."""
    made, cycles = sound
    assert abs(moved_elsewhere(cycles, estimated(spoil(made)).cycles)) < 0.05


def with_a_wild_reading(made):
    """One more trip, which waits 130 m behind the one that waits longest and starts when a discharge would reach it."""
    points = made.cv_points
    standing = points[points["trip_id"].isin(through_trips(made, "NB")) & (points["speed_mps"] < 1)]
    trip = points[points["trip_id"] == standing["trip_id"].value_counts().idxmax()]
    lat, ts = trip["lat"] + CITY.moved(0, -130).lat - CITY.lat, trip["ts"] + pd.Timedelta(seconds=20)
    return replace(made, cv_points=pd.concat([points, trip.assign(trip_id="wild", lat=lat, ts=ts)]))


def test_one_wild_reading_does_not_move_the_other_movements():
    """It is one of about a hundred queued CVs, and should weigh little more than any other."""
    made = signal(hours=3, penetration=0.04, volume_scale=0.5)
    before, after = estimated(made).cycles, estimated(with_a_wild_reading(made)).cycles
    assert after["cv_count"].sum() == before["cv_count"].sum() + 1
    assert abs(moved_elsewhere(before, after)) < 0.03


def one_cv_a_green(vehicles):
    """The last to cross, so that no CV ever queues ahead of another."""
    own = vehicles.query("approach == 'EB' and turn != 'L'")["crossing_s"].sort_values()
    return vehicles.index.isin(own.index[own.diff(-1) < -60])


def undelayed_cvs_and_a_few_others(vehicles):
    return np.where(vehicles["crossing_s"] - vehicles["arrival_s"] < 2, 1.0, 0.01)


@pytest.mark.parametrize("chances", [one_cv_a_green, undelayed_cvs_and_a_few_others])
def test_a_full_lane_is_not_given_more_than_its_greens_could_serve(chances):
    made = signal(penetration=chances, volume_scale=1.5)
    lane = {name: getattr(made, name).query("approach == 'EB' and turns == 'TR'") for name in ("movements", "truth")}
    cycles = estimated(replace(made, **lane)).cycles
    most = (GREENS_S[4][1] + YELLOW_S) / SHORTEST_HEADWAY_S
    assert most / 2 < cycles["demand"].mean() < most
    assert cycles["demand_smoothed"].mean() < most


def test_quiet_signals_gain_from_their_neighbours():
    """Each has a handful of pairs, and the neighbours several hundred. Its 130 CVs leave 9% of chance in its total."""
    penetration = 0.08
    quiet = [signal(f"quiet-{n}", 1000 * n, 3, penetration, volume_scale=0.25, seed=n) for n in range(4)]
    busy = [signal(f"busy-{n}", -1000 * (n + 1), penetration=penetration, seed=4 + n) for n in range(2)]
    alone = pd.concat(estimated(one).calibration for one in quiet)
    cycles, together = (table.query("intersection_id >= 'quiet'") for table in estimated(combine(quiet + busy)))
    alone_error, pooled_error = (rms(np.log(one["penetration"] / penetration)) for one in (alone, together))
    assert pooled_error < min(alone_error, 0.16)
    assert rms(errors(cycles, "intersection_id")) < 0.2


@pytest.mark.parametrize("apart_m", [30_000, 5_000])
def test_two_towns_keep_their_own_penetrations(apart_m):
    """The thinner town has about 200 pairs, for an error near 8%. One shared penetration would more than halve it."""
    towns = {"thin": (0, 0.04), "rich": (apart_m, 0.16)}
    made = combine(
        signal(f"{town}-{n}", east_m + 1000 * n, penetration=penetration)
        for town, (east_m, penetration) in towns.items()
        for n in range(2)
    )
    cycles = estimated(made).cycles
    by_town = errors(cycles, cycles["intersection_id"].str[:4])
    assert abs(by_town["thin"]) < 0.2
    assert abs(by_town["rich"]) < TOTAL_BOUND


@cache
def errors_with_an_uneven_feed(thinnest):
    """By approach. One shared penetration would be a third off on NB and SB."""
    by_approach = {"NB": thinnest, "EB": 1.5 * thinnest, "SB": 2 * thinnest, "WB": 1.5 * thinnest}
    cycles = estimated(signal(penetration=lambda vehicles: vehicles["approach"].map(by_approach))).cycles
    return errors(cycles, "approach")


@pytest.mark.parametrize("thinnest", [0.12, 0.25])
def test_an_approach_with_a_richer_feed_is_followed(thinnest):
    assert (errors_with_an_uneven_feed(thinnest).drop("NB").abs() < 0.15).all()


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="It passes for one with gaps in its queues, and runs low")
@pytest.mark.parametrize("thinnest", [0.12, 0.25])
def test_an_approach_with_a_thinner_feed_is_followed(thinnest):
    assert abs(errors_with_an_uneven_feed(thinnest)["NB"]) < 0.15


def test_a_penetration_that_differs_by_time_of_day_is_followed():
    """Each end of the day has 300 pairs or more. One penetration for the day would be a third off."""
    rising = signal(penetration=lambda vehicles: np.interp(vehicles["arrival_s"] / 3600, [4, 8], [0.12, 0.24]))
    cycles = estimated(rising).cycles
    hour = cycles["cycle_start"].dt.tz_convert("America/Denver").dt.hour - START_HOUR
    assert abs(error(cycles[hour < 4])) < 0.15
    assert abs(error(cycles[hour >= 8])) < 0.15
