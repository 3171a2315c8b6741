"""One lane with ten cycles of 100 s, each of which can serve 10 vehicles in its last 40 s: 11.5 with the margin."""

from types import SimpleNamespace

import numpy as np
import pytest

from jomap.estimation.smoother.limits import within_capacity
from jomap.signals.cycles import Cycles

START_S = 100.0 * np.arange(10)
CYCLES = Cycles.logged(START_S, START_S + 60, START_S + 96, START_S + 100, np.zeros(10, int), np.zeros(10, bool))
SPARE = 2


def allowed(demand, arrival_s, cross_s, lanes=1, lanes_in_use=1):
    arrival_s, cross_s = np.array(arrival_s, float), np.array(cross_s, float)
    cycle = CYCLES.index_at(arrival_s)
    lane_group = SimpleNamespace(
        cycles=CYCLES,
        movement=SimpleNamespace(lanes=lanes),
        geometry=SimpleNamespace(lanes_in_use=lanes_in_use),
        cvs=SimpleNamespace(arrival_s=arrival_s, cross_s=cross_s, cycle=cycle),
    )
    cvs = np.bincount(cycle, minlength=10).astype(float)
    return cvs + within_capacity(lane_group, np.full(10, 10.0), cvs, np.array(demand, float) - cvs)


def test_demand_within_capacity_is_left_alone():
    assert allowed([11] * 10, START_S + 30, START_S + 70) == pytest.approx([11] * 10)


def test_cvs_that_cross_early_in_their_own_green_allow_no_standing_queue():
    """The last cycle but one may leave what the next CV's 10 s of green can serve, and the spare."""
    assert 9 * 11.5 <= allowed([25] * 10, START_S + 30, START_S + 70)[:9].sum() <= 9 * 11.5 + 11.5 / 4 + SPARE


@pytest.mark.parametrize(("lanes", "lanes_in_use"), [(1, 1.9), (2, 1)])
def test_the_limit_rests_on_the_lanes_given_and_not_on_those_that_seem_in_use(lanes, lanes_in_use):
    served = allowed([50] * 10, START_S + 30, START_S + 70, lanes, lanes_in_use)[:9].sum() / lanes
    assert 9 * 11.5 <= served <= 9 * 11.5 + 11.5 / 4 + SPARE


def test_a_cv_that_waited_three_greens_allows_the_queue_that_held_it():
    surge = [5, 5, 40, 5, 5, 5, 5, 5, 5, 5]
    assert allowed(surge, [301], [570])[2] == pytest.approx(11.5 + 2.25 * 11.5 + SPARE)
    assert allowed(surge, [301], [600]) == pytest.approx(surge)
