"""Each part of the scale's model, on hand-worked numbers or on data drawn without it."""

from dataclasses import replace

import numpy as np
import pytest

from jomap.scale.chain import ChainReading, own_variance, platoon_veh
from jomap.scale.pairs import QueuePairs
from jomap.scale.parameters import PARAMETERS
from jomap.scale.queue_likelihood import LOG_PENETRATIONS, queue_likelihood
from jomap.scale.stop_pattern import FIT_M, FIT_S, fit_pattern
from jomap.scale.time_of_day import hourly_penetration

PLAIN = replace(PARAMETERS, habits=(0,), beside_veh=0.5, unpaired_share=0, abreast_ratio=1, false_abreast_lanes=0.001)


def pairs_of(lanes, queued, ranks, ahead, abreast):
    return QueuePairs(*(np.array([one], dtype=float) for one in (lanes, queued, ranks, ahead, abreast)), 2.0, PLAIN)


def chain_of(ratio, variance):
    return ChainReading(np.log([ratio]), np.array([variance]), np.array([1 / 3]))


def read(pairs):
    """The likeliest penetration, and the lanes in use if it is 10%."""
    queues = queue_likelihood(
        pairs, chain_of(1, np.inf), np.full(1, 0.02), np.full(1, np.nan), np.array([[0, 0, 999, 0]])
    )
    habits = np.zeros((len(PLAIN.habits) + 1, len(PLAIN.flawed_shares)))
    habits[0, 0] = 1
    ways = queues.ways(habits, np.exp(-0.5 * ((LOG_PENETRATIONS - np.log(0.1)) / 0.02) ** 2)[None])
    likeliest = LOG_PENETRATIONS[queues.of_penetration(0, 0).argmax()]
    return np.exp(likeliest), (ways.sum(axis=1) * queues.lanes_in_use).sum()


def test_the_vehicles_ahead_by_hand():
    """Three CVs stand 2, 9 and 16 m back, and a fourth beyond the window, which holds 60 / 7 - 0.5 ranks."""
    pairs = QueuePairs.of(np.array([[3, 27, 1, 0, 0]]), np.array([2]), 2, 7, parameters=PLAIN)
    ranks = 3 + 60 / 7 - 0.5
    assert pairs.vehicles_ahead(np.array([[0.5], [1], [2]])).ravel() == pytest.approx(
        [ranks / 2, ranks, 2 * ranks + 2], 1e-3
    )


@pytest.mark.parametrize(("given", "in_use"), [(1, 1), (2, 1), (2, 2), (3, 2), (3, 1.5)])
def test_the_penetration_and_the_lanes_in_use_come_apart_whatever_lanes_are_given(given, in_use):
    """10,000 queued CVs at a mean rank of 2. Another full lane puts 2.5 vehicles ahead of each, and 0.5 abreast."""
    penetration, lanes = read(pairs_of(given, 10_000, 20_000, 2_000 + 2_500 * (in_use - 1), 500 * (in_use - 1)))
    assert penetration == pytest.approx(0.1, rel=0.06) and lanes == pytest.approx(in_use, abs=0.1)


def test_the_chain_stands_in_for_a_few_pairs_and_is_overruled_by_many():
    """It reads 6% where the pairs read 10%, which takes 3 ln(10 / 6) = 1.5 vehicles."""

    def platoon(pairs, movements):
        many = QueuePairs(*(np.full(movements, one) for one in (1.0, 50 * pairs, 10 * pairs, pairs, 0.0)), 2.0, PLAIN)
        chain = ChainReading(*(np.full(movements, one) for one in (np.log(0.06), 0.001, 1 / 3)))
        return platoon_veh(chain, many)[0]

    assert platoon(0.1, 4) == pytest.approx(PLAIN.platoon_veh, abs=0.25)
    assert platoon(20, 20) == pytest.approx(1.5, abs=0.25)


@pytest.mark.parametrize("scatter_veh", PLAIN.platoon_sds_veh)
def test_the_scatter_of_an_area_s_chains_is_read_from_them(scatter_veh):
    log_ratio = np.log(0.1) + np.random.default_rng(0).normal(0, np.hypot(scatter_veh / 3, 0.1), 200)
    chain = ChainReading(log_ratio, np.full(200, 0.1**2), np.full(200, 1 / 3))
    pairs = QueuePairs(*np.ones((5, 200)), 2.0, PLAIN)
    assert np.sqrt(own_variance(chain, pairs)) == pytest.approx(np.full(200, scatter_veh / 3), rel=0.1)


@pytest.mark.parametrize("spacing_m", [6.0, 7.0, 8.5])
@pytest.mark.parametrize("is_timed", [True, False])
def test_the_spacing_is_found_in_stops_that_are_drawn_car_by_car(spacing_m, is_timed):
    rng = np.random.default_rng(0)
    rank = rng.geometric(0.3, 6_000) - 1
    stop_m = rng.normal(rank * spacing_m, np.sqrt(1.5**2 + rank * 0.5**2))
    start_s = rng.normal(rank * 1.3, np.sqrt(0.4**2 + rank * 0.2**2))
    stops = np.histogram2d(
        stop_m, start_s, [np.r_[FIT_M - 0.5, FIT_M[-1] + 0.5], np.r_[FIT_S - 0.25, FIT_S[-1] + 0.25]]
    )[0]
    shape, log_sd = fit_pattern(np.r_[stops.ravel() * is_timed, stops.sum(axis=1) * (not is_timed)], 7.0)
    assert np.exp(shape.log_spacing) == pytest.approx(spacing_m, rel=0.02) and log_sd < 0.02


@pytest.mark.parametrize("swing", [0, 0.4])
def test_the_hours_follow_a_real_swing_and_not_chance(swing):
    rng, true = np.random.default_rng(0), swing * np.cos(2 * np.pi * np.arange(24) / 24)
    exposure = np.full((24, 8), 200.0)
    found = hourly_penetration(rng.poisson(0.1 * exposure * np.exp(true)[:, None]) * 1.0, exposure, np.zeros(24), PLAIN)
    assert found.log_factor - found.log_factor.mean() == pytest.approx(true, abs=0.03 + swing / 4)
