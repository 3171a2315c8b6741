"""Plans from queue starts and crossings that are drawn from known timing."""

from datetime import date

import numpy as np
import pytest

from jomap.core.service_day import ServiceDay
from jomap.signals.plan_history import PlanEvidence, plans_of_day, stored_sightings
from jomap.signals.plans import find_plans
from jomap.signals.sightings import Sightings

DAY = ServiceDay(date(1970, 1, 1), "UTC")
HOUR_S = 3_600


def seen_under(cycles, rng, queue_chance=0.5):
    """`cycles` has a row for each: when it starts, and the seconds of each of two greens, with their yellows."""
    start_s, first_s, second_s = np.transpose(cycles)
    seen = []
    for green_s, service_s in ((start_s, first_s), (start_s + first_s + 1.5, second_s)):
        queued = rng.random(len(green_s)) < queue_chance
        starts_s = green_s[queued] + rng.normal(0, 0.7, queued.sum())
        starts_s += (rng.random(len(starts_s)) < 0.1) * rng.uniform(0, 60, len(starts_s))
        cycle = np.repeat(np.arange(len(green_s)), rng.poisson(3 * queue_chance, len(green_s)))
        seen.append(Sightings(np.sort(starts_s), np.sort(green_s[cycle] + rng.uniform(2, service_s[cycle] - 1))))
    return seen


def plan(from_h, to_h, cycle_s, first_s):
    return [
        (at_s, first_s, cycle_s - first_s - 3) for at_s in np.arange(from_h * HOUR_S, to_h * HOUR_S - cycle_s, cycle_s)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_changes_of_cycle_and_of_splits_are_found_with_their_greens(seed):
    true = [(6, 9, 120, 70), (9, 12, 90, 40), (12, 15, 90, 55)]
    plans = find_plans(seen_under([row for one in true for row in plan(*one)], np.random.default_rng(seed)), DAY.span_s)
    assert [round(one.cycle_s) for one in plans] == [120, 90, 90]
    for found, (from_h, to_h, cycle_s, first_s) in zip(plans, true, strict=True):
        assert (found.start_s, found.end_s) == pytest.approx((from_h * HOUR_S, to_h * HOUR_S), abs=900)
        assert [green.service_s for green in found.greens] == pytest.approx([first_s, cycle_s - first_s - 3], abs=3)


def test_a_clock_that_drifts_is_followed():
    (found,) = find_plans(seen_under(plan(0, 24, 100.01, 50), np.random.default_rng(0)), DAY.span_s)
    assert found.cycle_s == pytest.approx(100.01, abs=0.002) and found.end_s - found.start_s > 23 * HOUR_S


@pytest.mark.parametrize("scatter_s", [3, 6, 15])
def test_a_signal_that_runs_free_gets_no_plan_however_regular(scatter_s):
    rng = np.random.default_rng(scatter_s)
    greens_s = np.clip(rng.normal(50, scatter_s, (800, 2)), 12, None)
    start_s = np.r_[0, np.cumsum(greens_s.sum(axis=1) + 3)[:-1]]
    assert find_plans(seen_under(np.column_stack([start_s, greens_s]), rng, queue_chance=0.7), DAY.span_s) == []


def test_history_shows_a_plan_that_a_sparse_day_cannot_and_only_if_the_day_confirms_it():
    rng = np.random.default_rng(0)
    today, *earlier = (seen_under(plan(6, 9, 120, 70), rng, queue_chance=0.04) for _ in range(11))
    history = PlanEvidence([stored_sightings(seen, DAY) for seen in earlier])
    assert plans_of_day(today, PlanEvidence(), DAY) == []
    assert [round(one.cycle_s) for one in plans_of_day(today, history, DAY)] == [120]
    assert plans_of_day(seen_under(plan(6, 9, 97, 40), rng, queue_chance=0.04), history, DAY) == []
