"""The kernels against textbook formulas, brute force and simulation."""

from itertools import product

import numpy as np
import pytest

from jomap.retiming.model import parameters as given
from jomap.retiming.model.greens import BEGIN, CALLED, END, gap_flow_vps, services
from jomap.retiming.model.profiles import CLOCK, DELAY_S, LINK, ON_GREEN, STOPS, WIRE, outcomes
from jomap.retiming.model.queues import remaining_queue, remaining_queues
from jomap.retiming.search.periods import by_demand, cheapest_sequence


def movement(phase, beside=-1, bay_veh=np.inf):
    return phase, -1, -1, beside, 1, 0.5, 2, 0, bay_veh, np.inf, given.CRITICAL_GAP_S


def two_signals(offsets_s, flow_vps=0.15, second_cycle_s=90):
    """One lane through both, with 40 s of green in 90 s at each, and 30 s between them."""
    movements, wires = np.array([movement(0)] * 2, given.MOVEMENT), np.array([(0, -1, -1), (1, 0, -1)], WIRE)
    links, clocks = (
        np.array([(0, 0, 1, 30, 1)], LINK),
        np.array([(90, 90, False), (second_cycle_s,) * 2 + (False,)], CLOCK),
    )
    service, offsets = np.array([[0, 40, 0, 0, 0.0]] * 2), np.array([[0, one] for one in offsets_s], float)
    return outcomes(
        movements,
        wires,
        links,
        np.array([0]),
        np.ones(1),
        np.arange(2),
        0.1,
        clocks,
        np.full(2, flow_vps),
        service,
        offsets,
    )


def test_even_arrivals_have_websters_delay():
    alone = two_signals([0])[0, 0]
    assert alone[DELAY_S] - given.STOP_LOSS_S * alone[STOPS] == pytest.approx(
        50**2 / (2 * 90 * (1 - 0.15 / 0.5)), rel=0.02
    )
    assert alone[ON_GREEN] == pytest.approx(40 / 90) and alone[STOPS] == pytest.approx(50 / 90 / (1 - 0.3), abs=0.03)


def test_the_best_offset_is_the_travel_time_and_another_cycle_has_none():
    delays_s = two_signals(range(90))[:, 1, DELAY_S]
    assert 27 <= delays_s.argmin() <= 32 and delays_s.min() < 6 and delays_s.max() > 40
    assert np.ptp(two_signals(range(0, 80, 8), second_cycle_s=80)[:, 1, DELAY_S]) < 0.3


@pytest.mark.parametrize(("capacity_veh", "load"), [(7, 0.7), (5, 0.8), (20, 0.9), (20, 0.95)])
def test_the_remaining_queue_is_that_of_a_simulated_one(capacity_veh, load):
    queue, total = 0, 0
    for arrived in np.random.default_rng(0).poisson(load * capacity_veh, 100_000).tolist():
        queue = max(queue + arrived - capacity_veh, 0)
        total += queue
    steady = 0.0
    for _ in range(30):
        steady = remaining_queue(steady, load * capacity_veh / 90, capacity_veh / 90, 90.0)[0]
    assert steady == pytest.approx(total / 100_000, rel=0.15)


def test_an_overload_piles_up():
    assert remaining_queue(0.0, 0.3, 0.2, 90.0)[0] == pytest.approx(0.1 * 1_800, rel=0.03)


@pytest.mark.parametrize(("bay_veh", "shares_the_wait"), [(10, 1), (1_000, 0)])
def test_a_turn_waits_in_the_through_queue_that_passes_its_bay(bay_veh, shares_the_wait):
    movements = np.array([movement(0), movement(1, beside=0, bay_veh=bay_veh)], given.MOVEMENT)
    flows_vps = np.array([[0.3, 0.02]])
    waits_s = remaining_queues(movements, flows_vps, np.array([[0.2, 0.2]]), np.array([90.0])) / flows_vps
    # 180 vehicles pile up in the half-hour, so 90 on average, which is 300 s of arrivals.
    assert waits_s[0] == pytest.approx([300, 300 * shares_the_wait], rel=0.03)


def test_gaps_follow_the_capacity_manual():
    assert 3600 * gap_flow_vps(600 / 3600, given.CRITICAL_GAP_S) == pytest.approx(832, abs=1)
    assert gap_flow_vps(0.0, given.CRITICAL_GAP_S) == pytest.approx(0.4, abs=0.001)


def test_wary_drivers_pass_what_the_gaps_of_a_random_stream_hold():
    gaps_s = np.random.default_rng(0).exponential(4, 200_000)
    passed = np.where(gaps_s < 6.5, 0, 1 + (gaps_s - 6.5) // given.FOLLOW_UP_S).sum()
    assert gap_flow_vps(1 / 4, 6.5) == pytest.approx(passed / gaps_s.sum(), rel=0.02)


def test_a_side_street_hands_back_what_it_does_not_need():
    phases = np.array([(1, 1, given.ACTUATED, 5, 4, 1, 3), (1, 2, given.COORDINATED, 5, 4, 1, 3)], given.PHASE)
    flows_vps = np.array([[0, 0.2], [1 / 90, 0.2], [0.5, 0.2]])
    greens = services(
        phases,
        np.array([movement(0), movement(1)], given.MOVEMENT),
        flows_vps,
        90.0,
        np.array([0.0, 30]),
        np.array([30.0, 60]),
    )[0]
    assert greens[:, 0, CALLED] == pytest.approx([0, 1 - np.exp(-1), 1])
    # Now and then 1.6 vehicles, which need 2 + 3.2 + 3 s, and then the clearance.
    assert greens[:, 1, BEGIN] == pytest.approx([0, (1 - np.exp(-1)) * 13.2, 30], abs=0.2)
    assert greens[:, 1, END].tolist() == [85] * 3


def test_periods_break_where_demand_does():
    loads = np.repeat([[1.0, 3], [3, 1], [1, 1]], [4, 6, 5], axis=0)
    assert [len(part) for part in by_demand(loads)] == [4, 6, 5]


@pytest.mark.parametrize("seed", range(4))
def test_the_sequence_of_plans_is_the_cheapest(seed):
    costs, change = np.random.default_rng(seed).uniform(0, 10, (3, 6)), np.full(6, 2.0)

    def total(sequence):
        runs = np.split(sequence, np.flatnonzero(np.diff(sequence)) + 1)
        return (
            np.inf
            if any(run[0] and len(run) < 2 for run in runs)
            else costs[sequence, range(6)].sum() + 2 * (len(runs) - 1)
        )

    assert total(cheapest_sequence(costs, change)) == pytest.approx(
        min(total(np.array(one)) for one in product(range(3), repeat=6))
    )
