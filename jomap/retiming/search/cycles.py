"""One period's plans: a cycle for each signal, and so which signals are coordinated, with splits and offsets.

Each common cycle is tried first. A small integer programme then weighs what each signal would save under a cycle of its
own against what its links gain from a common one.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from jomap.core.arrays import Floats, Ints
from jomap.retiming.model.group import Group
from jomap.retiming.plans import Timing
from jomap.retiming.safety import yellow_traps
from jomap.retiming.search.offsets import Search, progression_guess
from jomap.retiming.search.splits import best_splits, shortest_cycle_s

_STEP_S = 10
"""Between the cycles that are tried. Assumed: agencies keep to round ones."""
_MOST_COMMON, _FINALISTS = 5, 2
"""Numerical: the common cycles that get offsets, and the sets of plans that are then refined."""
_NEVER = 1e6


def period_plans(group: Group, rows: Ints, present: Sequence[Timing], limits_s: tuple[int, int]) -> list[Timing]:
    """`present` has each signal's plan of the period's busiest half-hour."""
    signals = group.signals
    shortest_s = [shortest_cycle_s(one, one.usual_order) if one.usual_order else 0 for one in signals]

    @cache
    def alone(index: int, cycle_s: int) -> tuple[Timing, float]:
        """Its best plan with this cycle, and the cost. A signal that cannot have it gets the nearest that it can."""
        signal, now, progression = signals[index], present[index], progression_guess(group, index)
        if not signal.is_locked and signal.usual_order:
            possible_s = now.cycle_s if signal.keeps_cycle else max(cycle_s, shortest_s[index])
            if possible_s != cycle_s and possible_s >= shortest_s[index]:
                return alone(index, possible_s)
            order = now.order or signal.usual_order
            traps = yellow_traps(now.plan, signal.turns) if now.order else set()
            for own in (
                dict.fromkeys([order] if signal.keeps_order else [order, signal.usual_order])
                if cycle_s >= shortest_s[index]
                else ()
            ):
                timing, cost = best_splits(signal, own, cycle_s, rows, progression)
                if yellow_traps(timing.plan, signal.turns) <= traps:
                    return timing.at(now.offset_s), cost
        return now, float(signal.lone_costs([now], rows, progression).sum())

    def searched(cycles_s: Sequence[int]) -> Search:
        search = Search(group, rows, [alone(index, cycle_s)[0] for index, cycle_s in enumerate(cycles_s)])
        search.place_offsets(rounds=1)
        return search

    low_s, high_s = limits_s
    choices_s = {*range(low_s, high_s + 1, _STEP_S), *(one.cycle_s for one in present if not one.is_free)}
    choices_s |= {needed_s} if low_s < (needed_s := max(shortest_s)) < high_s else set()
    cycles_s = sorted(choices_s)
    costs = np.array([[alone(index, cycle_s)[1] for cycle_s in cycles_s] for index in range(len(signals))])
    has = np.array([[alone(index, one_s)[0].cycle_s == one_s for one_s in cycles_s] for index in range(len(signals))])
    # A cycle that some signals cannot have leaves them out of step, which is worth less than their own costs say.
    promise = costs.sum(axis=0) * (1 + 0.3 * (~has).mean(axis=0))
    common = {int(at): searched([cycles_s[at]] * len(signals)) for at in np.argsort(promise)[:_MOST_COMMON]}
    searches = list(common.values())
    if len(own := set(mixed := _mixed(group, np.where(has, costs, _NEVER), common))) > 1 or not own <= common.keys():
        searches.append(searched([cycles_s[at] for at in mixed]))
    best = min(common, key=lambda at: common[at].cost())
    half_s = cycles_s[best] // 2
    halved = [
        cycles_s[best] % 2 == 0 and 0 < least_s <= half_s and alone(index, half_s)[1] < costs[index, best]
        for index, least_s in enumerate(shortest_s)
    ]
    if any(halved):
        searches.append(searched([half_s if is_half else cycles_s[best] for is_half in halved]))
    finalists = sorted(searches, key=Search.cost)[:_FINALISTS]
    for search in finalists:
        search.place_offsets(rounds=1)
        search.suit_platoons()
        search.trim_offsets()
    return min(finalists, key=Search.cost).timings


def _mixed(group: Group, costs: Floats, common: dict[int, Search]) -> list[int]:
    """Each signal's cycle, as an index. `costs` are by signal and cycle."""
    size, choices = costs.shape
    gains = []
    for at, search in common.items():
        saved = search.movement_costs(in_step=False) - search.movement_costs()
        by_pair = dict.fromkeys(group.pairs, 0.0)
        for number, road in enumerate(group.roads):
            one, other = sorted((group.index[road.start], group.index[road.end]))
            by_pair[one, other] += float(saved[group.wires["link"] == number].sum())
        gains += [(pair, at, gain) for pair, gain in by_pair.items() if gain > 0]
    # Unknowns: whether each signal has each cycle, and then whether each gain is had.
    one_each = np.hstack([np.kron(np.eye(size), np.ones(choices)), np.zeros((size, len(gains)))])
    both = np.zeros((2 * len(gains) + 1, one_each.shape[1]))
    for number, (pair, at, _) in enumerate(gains):
        for side, index in enumerate(pair):
            both[2 * number + side, [index * choices + at, costs.size + number]] = -1, 1
    found = milp(
        np.r_[costs.ravel(), [-gain for _, _, gain in gains]],
        constraints=[LinearConstraint(one_each, 1, 1), LinearConstraint(both, -np.inf, 0)],
        integrality=np.repeat([1, 0], [costs.size, len(gains)]),
        bounds=Bounds(0, 1),
    )
    assert found.x is not None
    return [int(at) for at in found.x[: costs.size].reshape(size, choices).argmax(axis=1)]
