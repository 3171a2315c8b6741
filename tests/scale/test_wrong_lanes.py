"""Rows of `movements` whose lanes are wrong, at a street of two simulated signals with 10% CVs."""

import re
from dataclasses import replace

import pandas as pd
import pytest

from benchmarks.scenarios.synthetic import combine
from tests.checks.test_check import check
from tests.scale.test_causes import error, estimated, signal
from tests.support import load_site, run, stored


@pytest.fixture(scope="module")
def street():
    made = combine(signal(name, 1_000 * n, penetration=0.1, seed=n) for n, name in enumerate("12"))
    return made, estimated(made)


def with_lanes(made, change, rows="turns == 'TR'"):
    return replace(
        made, movements=made.movements.assign(lanes=made.movements.lanes + change * made.movements.eval(rows))
    )


def suspects(text):
    """The likely lanes, by signal and movement."""
    found = re.findall(r"suspect_lanes: intersection (\w+), (\w+ \w+)\n  Evidence: .*?(\d),? is likely", text)
    return {(name, label): int(lanes) for name, label, lanes in found}


def test_sound_rows_are_not_named_and_no_more_lanes_are_in_use_than_are_given(street, tmp_path):
    made, found = street
    assert "suspect_lanes" not in check(made.write(tmp_path))[1]
    assert found.calibration.lane_use.between(0.75, 1).all()


def test_one_lane_too_many_on_every_through_movement_leaves_the_totals_and_is_named(street, tmp_path):
    made, sound = street
    spoilt = with_lanes(made, 1)
    assert abs(error(estimated(spoilt).cycles) - error(sound.cycles)) < 0.05
    status, text = check(spoilt.write(tmp_path))
    true = made.movements.query("turns == 'TR'")
    true = dict(zip(zip(true.intersection_id, true.approach + " TR", strict=True), true.lanes, strict=True))
    assert status == 0 and len(suspects(text)) > len(true) / 2 and suspects(text).items() <= true.items()


def test_a_lane_too_few_is_named_in_data_quality_and_capacity_rests_on_the_lanes_given(street, database):
    made, sound = street
    load_site(database, with_lanes(made, -1, "intersection_id == '1' and approach == 'NB' and turns == 'TR'"))
    run(database, "2025-06-10")
    first, second = stored(database, "data_quality").sort_values("intersection_id").reason.fillna("")
    assert re.search(r"suspect_lanes on NB TR: lanes is 1, .* so 2 is likely", first) and "suspect_lanes" not in second
    assert stored(database, "calibration").query("lane_use > 1")[["approach", "turns"]].to_numpy().tolist() == [
        ["NB", "TR"]
    ]
    rows = "intersection_id == '1' and approach == 'NB' and turns == 'TR'"
    before, after = sound.cycles, stored(database)
    assert after.query(rows).capacity.mean() == pytest.approx(before.query(rows).capacity.mean() / 2, rel=0.05)
    elsewhere = (one.query(f"not ({rows})").demand_smoothed.sum() for one in (before, after))
    assert next(elsewhere) == pytest.approx(next(elsewhere), rel=0.03)


def test_a_shared_lane_that_is_listed_as_two_movements_moves_no_other_and_is_named(street, tmp_path):
    made, sound = street
    is_split = made.movements.eval("turns == 'TR' and lanes == 1")
    apart = [made.movements[is_split].assign(turns=turn) for turn in "TR"]
    spoilt = replace(made, movements=pd.concat([made.movements[~is_split], *apart]))
    others = "turns == 'L' or approach in ('NB', 'SB')"
    assert abs(error(estimated(spoilt).cycles.query(others)) - error(sound.cycles.query(others))) < 0.03
    named = suspects(check(spoilt.write(tmp_path))[1])
    assert named and set(named.values()) == {1} and {label[:2] for _, label in named} <= {"EB", "WB"}
