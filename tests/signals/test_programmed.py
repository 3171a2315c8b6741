"""The timing that ran, from hand-made logs."""

from datetime import date

import numpy as np

from jomap.core.service_day import ServiceDay
from jomap.signals.cycles import SignalLog
from jomap.signals.programmed import logged_periods
from tests.support import events_of, two_phase_log

DAY = ServiceDay(date(1970, 1, 1), "UTC")


def periods(rows):
    return logged_periods(SignalLog(events_of(rows)), DAY)


def timing(period):
    return {phase: (one.start_s, one.split_s, one.is_programmed) for phase, one in period.phases.items()}


def later(rows, by_s):
    return [(at_s + by_s, code, phase) for at_s, code, phase in rows]


def actuated(side_greens_s):
    """A 100 s cycle in which phase 4 begins at 70, and phase 2 takes what it leaves."""
    greens_s = [(95 - side_greens_s[index - 1] - 5, side_s) for index, side_s in enumerate(side_greens_s)]
    return later(two_phase_log(len(greens_s), greens_s.__getitem__), 170 - greens_s[0][0] - 5)


def test_two_fixed_plans():
    first, second = periods(later(two_phase_log(36), 1_007) + later(two_phase_log(40, lambda _: (30, 40)), 4_607))
    assert (first.cycle_s, timing(first)) == (100, {2: (7, 45, True), 4: (52, 55, True)})
    assert (second.cycle_s, timing(second)) == (80, {2: (47, 35, True), 4: (2, 45, True)})
    assert abs(first.end_s - 4_607) < first.cycle_s and second.start_s == first.end_s and not first.ran_free


def test_an_actuated_phase_gets_its_force_off_and_not_its_mean():
    greens_s = np.minimum(np.random.default_rng(0).integers(6, 30, 80), 25).tolist()
    (period,) = periods(actuated(greens_s))
    assert timing(period) == {4: (70, 30, True), 2: (0, 70, True)}
    assert period.phases[4].mean_green_s < 20


def test_greens_that_pile_up_at_their_least_show_no_force_off():
    (period,) = periods(actuated([5, 5, 5, 5, 5, 5, 5, 5, 5, 9] * 2 + [5] * 30))
    assert timing(period)[4] == (70, 14, False)


def test_a_free_signal_comes_in_hours_with_means():
    greens_s = np.random.default_rng(0).uniform(10, 40, (120, 2)).round(1)
    found = periods(two_phase_log(120, greens_s.__getitem__))
    assert [one.ran_free for one in found] == [True, True] and found[0].end_s == 3_600
    assert all(abs(one.cycle_s - 60) < 5 and one.phases[2].start_s is None for one in found)
