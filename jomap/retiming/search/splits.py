"""The splits of one signal under one cycle, by moving seconds from phase to phase."""

from collections.abc import Mapping

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.retiming.model.signal import Signal
from jomap.retiming.plans import Order, Timing, moved_splits

_STEPS_S = (6, 3, 1)
_MOST_MOVES = 15
"""Numerical: of each size."""
_LEAST_GAIN = 1e-4
"""Numerical: in vehicles delayed."""


def shortest_cycle_s(signal: Signal, order: Order) -> int:
    return sum(max(sum(signal.phases[phase].least_split_s for phase in ring) for ring in rings) for rings in order)


def best_splits(signal: Signal, order: Order, cycle_s: int, rows: Ints, progression: Floats) -> tuple[Timing, float]:
    """The cycle must be no shorter than the shortest."""
    timing = _first_guess(signal, order, cycle_s, rows)
    cost = float(signal.lone_costs([timing], rows, progression).sum())
    for step_s in _STEPS_S:
        for _ in range(_MOST_MOVES):
            if not (others := list(moved_splits(timing, signal.phases, step_s))):
                break
            costs = signal.lone_costs(others, rows, progression).sum(axis=1)
            if costs.min() > cost - _LEAST_GAIN:
                break
            timing, cost = others[int(costs.argmin())], float(costs.min())
    return timing, cost


def _first_guess(signal: Signal, order: Order, cycle_s: int, rows: Ints) -> Timing:
    """Each spare second goes to the barrier, and there to the phases, that are fullest."""
    ratios = signal.flows_vps[rows].max(axis=0, initial=0) / signal.records["saturation_vps"]
    ratios *= np.where(signal.records["yields_in"] >= 0, 0.5, 1)
    need = {number: float(ratios[signal.records["phase"] == number].max(initial=0)) for number in signal.phases}
    splits_s = {number: phase.least_split_s for number, phase in signal.phases.items()}

    def fullness(phase: int) -> tuple[float, bool]:
        return need[phase] / max(splits_s[phase] - signal.phases[phase].clearance_s, 1), signal.phases[
            phase
        ].coordinated

    for rings in order:
        for ring in rings:
            for _ in range(_length_s(rings, splits_s) - _length_s((ring,), splits_s)):
                splits_s[max(ring, key=fullness)] += 1
    for _ in range(cycle_s - shortest_cycle_s(signal, order)):
        fullest = max(order, key=lambda rings: max(fullness(phase) for ring in rings for phase in ring))
        for ring in fullest:
            splits_s[max(ring, key=fullness)] += 1
    return Timing.in_order(order, splits_s)


def _length_s(rings: tuple[tuple[int, ...], ...], splits_s: Mapping[int, int]) -> int:
    return max(sum(splits_s[phase] for phase in ring) for ring in rings)
