"""Hand-worked cases of the paper's equations."""

from dataclasses import fields

import numpy as np
import pytest

from jomap import JomapError, MovementCycle, QueuedCv, estimate_cycle
from jomap.estimation.paper.initial_queue import bounded_queue, carried_queue, queue_bounds
from jomap.observation.queueing import Cvs
from jomap.priors.discharge import saturation_flow_vps

NAN = np.nan


def cvs(*rows):
    """From rows of (cycle, type, own place, next place)."""
    cycle, cv_type, own, following = np.array(rows).T
    blank = {field.name: np.zeros(len(rows)) for field in fields(Cvs)}
    return Cvs(
        **blank | {"cycle": cycle.astype(int), "cv_type": cv_type, "position": own, "residual_position": following}
    )


def movement(*seen, **options):
    usual = {"lanes": 1, "cycle_s": 100, "effective_green_s": 40, "alpha_mean": 0.5, "alpha_variance": 0.01}
    return MovementCycle(**usual | options, queued_cvs=[QueuedCv(vehicles_ahead=n, arrival_s=t) for n, t in seen])


def test_equation_4_carries_what_the_green_cannot_serve():
    assert (carried_queue(3.0, 25.0, 20.0), carried_queue(3.0, 15.0, 20.0)) == (8, 0)


def test_equation_5():
    assert saturation_flow_vps(5.0, 10.0, 7.0) == pytest.approx(1 / 2.1)


def test_equations_6_to_9_bound_the_initial_queue():
    seen = cvs((0, 3, NAN, NAN), (1, 1, 6, NAN), (1, 2, 22, 2), (1, 2, 25, 5), (2, 1, 9, NAN), (2, 1, 14, NAN))
    lower, upper = queue_bounds(seen, 4, lanes=1)
    assert lower.tolist() == [0, 0, 5, 0]
    assert upper.tolist() == [np.inf, 0, 9, np.inf]


def test_on_several_lanes_the_bounds_are_not_those_of_the_extreme_lane():
    lower, upper = queue_bounds(cvs((0, 2, 20, 2), (0, 2, 24, 6), (0, 2, 19, 1), (1, 1, 3, NAN), (1, 1, 7, NAN)), 2, 2)
    assert (lower[1], upper[1]) == (4, 5)


@pytest.mark.parametrize(("carried", "expected"), [(1.0, 2), (4.0, 4), (9.0, 6)])
def test_equation_10(carried, expected):
    assert bounded_queue(carried, 2.0, 6.0) == expected


def test_equation_3_takes_the_initial_queue_off_and_equation_4_passes_the_rest_on():
    (only,) = estimate_cycle([movement((16, 50), lanes=2, carried_queue=4)])
    assert only.demand_jomap == pytest.approx(2 * (16 - 4) / 50 * 100)
    assert (only.initial_queue, only.next_queue) == pytest.approx((4, 4 + 24 - 20))


def test_wmle_weights_later_cvs_more():
    (only,) = estimate_cycle([movement((2, 20), (12, 60))])
    assert only.demand_wmle == pytest.approx(100 * (20 * 2 + 60 * 12) / (20**2 + 60**2))


def test_the_profile_replaces_time_by_its_integral():
    (only,) = estimate_cycle([movement((15, 50), arrival_profile=(3, 1))])
    assert only.demand_wmle == pytest.approx(15 / 75 * 100)


def test_a_movement_without_a_cv_borrows_from_the_others():
    seen, unseen = estimate_cycle([movement((5, 50), alpha_mean=0.25), movement(alpha_mean=0.75)])
    assert (seen.demand_jomap, unseen.demand_jomap, unseen.demand_jomle) == pytest.approx((10, 30, 30))
    assert unseen.demand_wmle is None


def test_equation_21_caps_the_rate():
    assert estimate_cycle([movement((40, 10))])[0].demand_jomap == pytest.approx(50)


def test_no_cv_at_all_is_none_and_not_zero():
    assert [one.demand_jomap for one in estimate_cycle([movement(), movement()])] == [None, None]


def test_nonsense_is_refused():
    with pytest.raises(JomapError, match=r"movement 1: .*within the cycle"):
        estimate_cycle([movement(), movement((3, 120))])


def test_one_cycle_on_two_lanes_has_the_nightly_upper_bound():
    (only,) = estimate_cycle([movement((3, 20), (7, 40), (12, 70), lanes=2, carried_queue=9)])
    nightly = queue_bounds(cvs((0, 1, 3, NAN), (0, 1, 7, NAN), (0, 1, 12, NAN)), 1, lanes=2)[1]
    assert only.initial_queue == nightly[0] == 5


def test_no_queue_is_carried_out_of_a_cycle_with_no_estimate():
    (only,) = estimate_cycle([movement(carried_queue=50)])
    assert (only.demand_jomap, only.initial_queue, only.next_queue) == (None, 50, 0)
