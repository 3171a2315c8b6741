import numpy as np
import pytest

from jomap.scale.day_levels import day_levels

DAYS_AGO = np.arange(20.0, -1, -1)
NOISE = np.random.default_rng(0).normal(0, 0.06, len(DAYS_AGO))
VARIANCE = np.full(len(DAYS_AGO), 0.06**2)


def test_noise_in_a_steady_feed_is_not_taken_for_change():
    assert np.abs(day_levels(DAYS_AGO, -3 + NOISE, VARIANCE).log_ratio).max() < 0.05


@pytest.mark.parametrize("since", [0, 6])
def test_a_feed_that_halves_is_a_jump_on_its_day(since):
    before = since < DAYS_AGO
    found = day_levels(DAYS_AGO, -3 + NOISE + np.log(2) * before, VARIANCE).log_ratio
    assert found == pytest.approx(np.log(2) * before, abs=0.12)


def test_a_signal_with_no_reading_today_is_less_sure_of_it():
    weights = np.ones(len(DAYS_AGO) - 1)
    unread = day_levels(DAYS_AGO[:-1], NOISE[:-1], VARIANCE[:-1]).variance_of_mean(weights)
    assert unread > 4 * day_levels(DAYS_AGO, NOISE, VARIANCE).variance_of_mean(np.r_[weights, 0])
