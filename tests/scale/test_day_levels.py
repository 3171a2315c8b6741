"""Three weeks that end on a Wednesday, whose weekends have two thirds of the traffic."""

import numpy as np
import pytest

from jomap.scale.day_levels import day_levels
from jomap.scale.parameters import PARAMETERS
from jomap.scale.series import shared_change

DAYS_AGO = np.arange(20.0, -1, -1)
IS_WEEKEND = np.isin(DAYS_AGO % 7, (3, 4)) * 1.0
NOISE, TRAFFIC = np.random.default_rng(0).normal(0, [[0.06], [0.03]], (2, len(DAYS_AGO)))
TRAFFIC = TRAFFIC + np.log(2 / 3) * IS_WEEKEND
VARIANCE = np.full(len(DAYS_AGO), 0.06**2)


def levels(in_queues=0, in_cvs=0):
    readings = (-3 + NOISE + in_queues, VARIANCE), (TRAFFIC + in_cvs, VARIANCE / 9)
    return day_levels(DAYS_AGO, IS_WEEKEND, *readings, PARAMETERS).log_ratio


def test_noise_in_a_steady_feed_is_not_taken_for_change():
    assert np.abs(levels()).max() < 0.05


@pytest.mark.parametrize("since", [0, 2, 4, 6])
def test_a_feed_that_halves_is_a_jump_on_its_day(since):
    before = np.log(2) * (since < DAYS_AGO)
    assert levels(before, before) == pytest.approx(before, abs=0.12)


def test_long_queues_with_the_usual_cvs_are_no_jump():
    assert np.abs(levels(in_queues=-0.5 * (DAYS_AGO == 0))).max() < 0.05


def test_half_the_cvs_with_the_usual_share_in_their_queues_is_less_traffic_and_no_jump():
    assert np.abs(levels(in_cvs=-0.7 * (DAYS_AGO == 0))).max() < 0.05


def test_the_change_that_series_share_is_not_moved_by_one_that_strays():
    exposure = np.outer(np.ones(3), [900, 700, 400, 300, 200, 100])
    cvs = exposure * [0.1, 0.2, 0.3, 0.1, 0.2, 0.3] * np.array([[1], [1], [0.5]])
    cvs[1, 0] /= 4
    change, _ = shared_change(cvs, exposure)
    assert change - change[0] == pytest.approx([0, 0, np.log(0.5)], abs=0.04)
