"""Which turns share lanes, and how many lanes they have."""

import numpy as np
import pytest

from benchmarks.scenarios import crossroads
from benchmarks.scenarios.synthetic import synthetic_site
from jomap.core.physics import LANE_WIDTH_M
from jomap.files.raw import ReadReport
from jomap.settings import Settings
from jomap.suggest.folder import suggest_folder
from jomap.suggest.sides import lanes_apart
from tests.suggest.test_layouts import legs, moved
from tests.support import site


def lanes(made, folder):
    report = ReadReport()
    rows = suggest_folder(made.write(folder), Settings(), report).proposals
    return {f"{row.approach} {row.turns}": row.lanes for row in rows}, " | ".join(report.notices)


@pytest.mark.parametrize("through_lanes", [1, 2, 3])
@pytest.mark.parametrize("apart", [0, 1])
def test_the_outer_lane_of_a_wide_road_is_no_lane_of_its_own(through_lanes, apart):
    random = np.random.default_rng(0)
    through_m = random.normal(LANE_WIDTH_M * random.integers(through_lanes, size=2_000), 2.5)
    turning_m = random.normal(-LANE_WIDTH_M * apart, 2.5, 500)
    assert lanes_apart(turning_m, through_m, 2.5**2) == pytest.approx(apart, abs=0.3)


def test_a_right_turn_in_its_own_lane_is_its_own_movement(tmp_path):
    made = site()
    came, left = legs(made.cv_points)
    turning = (came == "S") & (left == "E")
    made.cv_points.loc[turning] = moved(made.cv_points[turning], lambda z: z + 3.5)
    assert {"NB T", "NB R", "SB TR"} <= lanes(made, tmp_path)[0].keys()


def test_a_right_turn_that_none_of_many_cvs_made_is_left_out(tmp_path):
    made = site()
    came, left = legs(made.cv_points)
    made.cv_points = made.cv_points[(came != "S") | (left != "E")]
    found, notes = lanes(made, tmp_path)
    assert "NB T" in found
    assert "NB: hardly a CV made the right turn" in notes


def test_one_lane_is_told_from_three(tmp_path, monkeypatch):
    given = {"NB TR": 3, "EB TR": 1}
    movements = [
        one._replace(lanes=given.get(f"{one.approach} {one.turns}", one.lanes)) for one in crossroads.MOVEMENTS
    ]
    monkeypatch.setattr(crossroads, "MOVEMENTS", movements)
    found, _ = lanes(synthetic_site(start="2025-06-10 07:00", hours=3), tmp_path)
    assert {name: found[name] for name in given} == given
