"""Hand-drawn tracks at a signal whose green runs from 0 to 40 s of every 100 s, and whose red starts at 44 s."""

import pytest

from jomap.observation.queueing import held_by_neighbour, place_in_queues
from jomap.signals.cycles import SignalLog
from jomap.site.queue_geometry import QueueGeometry
from tests.support import beside_truth, estimate, events_of, site, two_phase_log
from tests.trajectories.tracks import drive

CYCLES = SignalLog(events_of(two_phase_log())).cycles("phase", 2)


def queued(*corners, **options):
    return place_in_queues(
        drive(*corners, **options), "T", CYCLES, QueueGeometry(first_car_m=1.0, jam_spacing_m=7.0, lanes_in_use=1)
    )


def test_place_and_expected_arrival_by_equation_2():
    cvs = queued((147, 0, -300), (170, 0, -71), (212, 0, -71), (232, 0, 129))
    assert cvs.position[0] == pytest.approx((71 - 1) / 7, abs=0.01)
    assert cvs.arrival_s[0] == pytest.approx(170 + 71 / 10, abs=0.2)
    assert cvs.leave_s[0] == pytest.approx(212, abs=0.5)
    assert (cvs.cycle[0], cvs.cv_type[0]) == (1, 1)


def test_distance_follows_a_curved_line():
    bend = [(-300, -50), (0, -50), (0, 0)]
    cvs = queued((145, -300, -50), (170, -49, -50), (217, -49, -50), (222, 0, -50), (242, 0, 150), line=bend)
    assert cvs.position[0] == pytest.approx((50 + 49 - 1) / 7, abs=0.05)


def test_stop_creep_stop_is_one_stop_that_counts_from_where_the_creep_ended():
    cvs = queued((147, 0, -300), (170, 0, -71), (180, 0, -71), (184, 0, -57), (210, 0, -57), (230, 0, 143))
    assert (cvs.cv_type[0], round(cvs.position[0])) == (1, 8)
    assert cvs.arrival_s[0] == pytest.approx(177.1, abs=0.2)


def test_a_cv_left_behind_gives_a_place_in_each_green_that_released_it():
    cvs = queued((175, 0, -391), (200, 0, -141), (224, 0, -141), (246, 0, -22), (304, 0, -22), (320, 0, 138))
    assert (cvs.cycle[0], cvs.cv_type[0]) == (1, 2)
    assert (cvs.position[0], cvs.residual_position[0]) == pytest.approx((20, 3), abs=0.01)


def test_a_first_stop_in_the_queue_of_the_cycle_before_is_not_its_own_place():
    cvs = queued((220, 0, -391), (233, 0, -211), (237, 0, -211), (262, 0, -85), (314, 0, -85), (334, 0, 115))
    assert (cvs.cycle[0], cvs.cv_type[0], round(cvs.position[0])) == (2, 1, 12)


@pytest.mark.parametrize("leave_s", [178, 215])
def test_a_stop_far_upstream_is_not_this_queue(leave_s):
    cvs = queued((leave_s - 40, 0, -390), (leave_s - 31, 0, -300), (leave_s, 0, -300), (leave_s + 37.5, 0, 150))
    assert cvs.cv_type.tolist() == [3]
    assert cvs.arrival_s[0] == pytest.approx(leave_s + 25, abs=0.2)


@pytest.mark.parametrize(
    ("noise_m", "interval_s", "with_speed"), [(2.5, 1, True), (10, 5, True), (2.5, 3, False), (7.5, 5, False)]
)
def test_with_every_vehicle_reporting_the_cvs_are_the_true_demand(noise_m, interval_s, with_speed):
    made = site(hours=1, penetration=1.0, noise_m=noise_m, interval_s=interval_s)
    if not with_speed:
        made.cv_points = made.cv_points.drop(columns=["speed_mps", "heading_deg"])
    both = beside_truth(estimate(made), made.truth)
    totals = both.groupby(["approach", "turns"])[["cv_count", "demand"]].sum()
    assert totals.cv_count.to_numpy() == pytest.approx(totals.demand.to_numpy(), rel=0.04, abs=3)
    assert (both.cv_count - both.demand).abs().mean() < 0.8


def test_a_cv_that_moves_up_with_the_next_lanes_green_shows_a_blocked_bay():
    neighbour = SignalLog(events_of(two_phase_log())).cycles("phase", 4)
    blocked = drive((120, 0, -300), (139, 0, -110), (163, 0, -110), (175, 0, -15), (203, 0, -15), (220, 0, 140))
    unblocked = drive((147, 0, -300), (170, 0, -71), (212, 0, -71), (232, 0, 129))
    assert held_by_neighbour(blocked, "T", CYCLES, neighbour) == pytest.approx([163], abs=1)
    assert len(held_by_neighbour(unblocked, "T", CYCLES, neighbour)) == 0
