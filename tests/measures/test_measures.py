"""Hand-drawn CVs at 10 m/s, under a signal with green from 0 to 36 s and yellow to 40 s in every 100 s."""

import numpy as np
import pytest

from benchmarks.measures import against_sumo
from jomap.measures.arrival_on_green import arrived_on_green
from jomap.measures.blocked_exit import met_blocked_exit
from jomap.measures.control_delay import control_delay_s
from jomap.measures.no_stop import did_not_stop
from jomap.measures.queue_length import _queued
from jomap.measures.split_failure import met_split_failure
from jomap.measures.stopped_delay import stopped_delay_s
from jomap.observation.queueing import place_in_queues
from jomap.signals.cycles import SignalLog
from jomap.signals.timing import logged_timing
from tests.results.test_flags import CONFIG, MOVEMENTS
from tests.support import events_of, two_phase_log
from tests.trajectories.tracks import drive

CYCLES = logged_timing(SignalLog(events_of(two_phase_log())), MOVEMENTS).cycles[0]
FREE = [(175, 0, -400), (235, 0, 200)]
ONE_RED = [(140, 0, -400), (178, 0, -20), (203, 0, -20), (225, 0, 200)]
TWO_REDS = [(140, 0, -400), (160, 0, -200), (230, 0, -200), (248, 0, -20), (303, 0, -20), (325, 0, 200)]
AT_THE_SIGNAL_BEFORE = [(100, 0, -450), (102, 0, -430), (172, 0, -430), (235, 0, 200)]
BLOCKED = [(175, 0, -400), (220, 0, 50), (240, 0, 50), (255, 0, 200)]


@pytest.mark.parametrize(
    ("corners", "delay_s", "stopped_s", "on_green", "failed", "blocked"),
    [
        (FREE, 0, 0, True, False, False),
        (AT_THE_SIGNAL_BEFORE, 0, 0, True, False, False),
        (ONE_RED, 25, 25, False, False, False),
        (TWO_REDS, 125, 125, False, True, False),
        (BLOCKED, 20, 0, True, False, True),
    ],
)
def test_each_measure_of_one_cv(corners, delay_s, stopped_s, on_green, failed, blocked):
    traffic = drive(*corners)
    cvs = place_in_queues(traffic, "T", CYCLES, CONFIG.nominal_geometry[0])
    assert control_delay_s(traffic.passages) == pytest.approx([delay_s], abs=1)
    assert stopped_delay_s(traffic) == pytest.approx([stopped_s], abs=3)
    assert did_not_stop(traffic).tolist() == [not stopped_s]
    assert arrived_on_green(cvs, CYCLES).tolist() == [on_green]
    assert met_split_failure(traffic, CYCLES).tolist() == [failed]
    assert met_blocked_exit(traffic.passages).tolist() == [blocked]


def test_the_back_of_a_queue_that_clears_and_of_one_that_is_carried_on():
    in_red, in_green, left_over = np.array([[6, 5, 0], [18, 10, 1], [4, 4, 0]], dtype=float).T
    # 6 / (1 - 5/20); all 28, of which 8 are left; (8 + 4) / (1 - 4/20).
    assert _queued(in_red, in_green, np.full(3, 20.0), left_over) == pytest.approx([8, 28, 15])


@pytest.mark.system
def test_delay_and_queue_agree_with_sumo():
    found = against_sumo(penetration=1)
    assert found.delay_s.tolist() == pytest.approx(found.sumo_delay_s.tolist(), rel=0.15)
    assert found.queue_m.tolist() == pytest.approx(found.sumo_queue_m.tolist(), rel=0.3)
