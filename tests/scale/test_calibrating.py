"""Counts and detectors at one signal mend its neighbour, whose given jam spacing is a fifth too short."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from benchmarks.day import Day
from benchmarks.scenarios.synthetic import combine
from jomap.settings import MethodSettings
from jomap.site.records import CalibrationCount, Detector
from tests.support import beside_truth, has_flag, site

FIRST, MONTHS_LATER = date(2025, 6, 10), date(2025, 9, 9)


def street(day):
    made = combine(site(f"{day} 07:00", 8, intersection_id=name, lat=lat) for name, lat in (("1", 40.0), ("2", 40.01)))
    return replace(made, intersections=made.intersections.assign(jam_spacing_m=5.7))


def counts_of(made, factor=1):
    cycles = made.truth.query("intersection_id == '1'")
    hours = cycles.groupby(["approach", "turns", cycles.cycle_start.dt.floor("h")])
    hours = hours.agg(start=("cycle_start", "min"), end=("cycle_end", "max"), count=("demand", "sum"))
    rows = hours.reset_index(["approach", "turns"]).assign(count=lambda rows: rows["count"] * factor)
    return [CalibrationCount(intersection_id="1", **row) for row in rows.to_dict("records")]


def errors(made, rows):
    totals = beside_truth(rows, made.truth).groupby("intersection_id")[["demand_smoothed", "demand"]].sum()
    return totals.demand_smoothed / totals.demand - 1


def cycles_of(results):
    return pd.concat(one.tables["cycle_demand"].to_pandas() for one in results)


@pytest.fixture(scope="module")
def first():
    made = street(FIRST)
    return made, Day.read(made, FIRST)


def test_one_counted_signal_mends_itself_and_its_neighbour(first):
    made, day = first
    assert (errors(made, day.estimate({}, MethodSettings())) > 0.12).all()
    results = day.results({}, MethodSettings(), counts_of(made))
    rows = cycles_of(results)
    assert (errors(made, rows).abs() < [0.02, 0.08]).all()
    assert has_flag(rows, "calibrated").groupby(rows.intersection_id.to_numpy()).mean().round(1).tolist() == [1, 0]
    counted, neighbour = (one.tables["calibration"].to_pandas() for one in results)
    assert (set(counted.penetration_source), set(neighbour.penetration_source)) == ({"count"}, {"nearby_count"})
    assert (counted.jam_spacing_m == 5.7).all(), "a given spacing is obeyed"


def test_what_a_count_shows_lasts_beyond_the_history(first):
    later = street(MONTHS_LATER)
    day = Day.read(later, MONTHS_LATER)
    without, counted = (
        errors(later, cycles_of(day.results(first[1].summaries, MethodSettings(), counts))).abs()
        for counts in ([], counts_of(first[0]))
    )
    assert (counted < without * 2 / 3).all()


def test_counts_in_the_wrong_unit_are_left_out_and_named(first):
    made, day = first
    results = day.results({}, MethodSettings(), counts_of(made, factor=4))
    np.testing.assert_allclose(
        errors(made, cycles_of(results)), errors(made, day.estimate({}, MethodSettings())), atol=0.04
    )
    assert "calibration left out" in results[0].reason and not has_flag(cycles_of(results), "calibrated").any()


def test_an_approach_in_small_letters_is_that_of_the_movements_and_is_not_counted_twice(first):
    made, day = first
    counts = counts_of(made)
    small = [one.model_copy(update={"approach": one.approach.lower()}) for one in counts]
    as_given, *others = (
        cycles_of(day.results({}, MethodSettings(), rows)).demand_smoothed for rows in (counts, small, counts + small)
    )
    assert all(one.equals(as_given) for one in others)

    channel = Detector(intersection_id="1", approach="nb", turns="L", channel=3)
    (detector,) = replace(day.dataset.sites["1"], detectors=[channel]).on(FIRST, MethodSettings()).detectors
    assert detector.approach == "NB"
