"""Offsets for a group under one period's demand, and then the splits and orders that suit its platoons.

A move shifts one signal, or all that lie beyond one link of the strongest tree of links, which changes that link alone.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from jomap.core.arrays import Bools, Floats, Ints
from jomap.retiming.model.group import Group, offsets_of
from jomap.retiming.plans import Timing, moved_splits, other_orders
from jomap.retiming.safety import yellow_traps

_WIDE = np.arange(16) / 16
"""Numerical: the shifts that are tried first, in cycles."""
_NARROW_S = np.array([0.0, -4, -2, -1, 1, 2, 4])
_ALIGNING_S = np.array([0.0, -6, -3, 3, 6])
"""Numerical: the shifts that are tried with each change of splits or order."""
_SPLIT_STEP_S = 3
_WORTH_CHANGING = 0.002
"""Of the group's cost, what another order must save. Assumed: drivers expect the one that they know."""


class Search:
    """One set of plans under one period's mean demand, which it improves in place."""

    def __init__(self, group: Group, rows: Ints, timings: Sequence[Timing]) -> None:
        self.group, self._rows, self.timings = group, rows, list(timings)
        flows_vps = group.flows_vps[rows]
        self.flow_vps = np.average(flows_vps, axis=0, weights=flows_vps.sum(axis=1) + 1e-9)
        self._service = np.vstack([self._service_of(index, timing) for index, timing in enumerate(timings)])
        self._clocks = group.clocks(timings)
        self._may_move = np.array([not one.is_locked for one in group.signals])

    def movement_costs(self, in_step: bool = True) -> Floats:
        """Of the reds. Without `in_step`, as if no platoon kept to any cycle."""
        clocks = self._clocks.copy()
        clocks["is_free"] |= not in_step
        return np.asarray(
            self.group.cyclic_costs(clocks, self.flow_vps, self._service, offsets_of(self.timings)[None])[0]
        )

    def cost(self) -> float:
        return float(self.movement_costs().sum()) + sum(
            self._rest(index, [one])[0] for index, one in enumerate(self.timings)
        )

    def place_offsets(self, rounds: int) -> None:
        for _ in range(rounds):
            for moved in self._moves():
                self._shift(moved, _WIDE * self._clocks["cycle_s"][moved].max())
        self.trim_offsets()

    def trim_offsets(self) -> None:
        for moved in self._moves():
            self._shift(moved, _NARROW_S)

    def suit_platoons(self) -> None:
        """Try other splits and orders at each signal."""
        worth = _WORTH_CHANGING * self.cost()
        for index, signal in enumerate(self.group.signals):
            if signal.is_locked or not signal.usual_order or not self.timings[index].order:
                continue
            self._take_best(index, list(self._reordered(index)), worth)
            for _ in range(2):
                if not self._take_best(
                    index, list(moved_splits(self.timings[index], signal.phases, _SPLIT_STEP_S)), 0.0
                ):
                    break

    def _reordered(self, index: int) -> Iterator[Timing]:
        signal, timing = self.group.signals[index], self.timings[index]
        if timing.order and not signal.keeps_order:
            for order in other_orders(timing.order):
                if order[:-1] == timing.order[:-1]:  # Only the coordinated phases' platoons can gain by it.
                    yield Timing.in_order(order, timing.split_s, timing.offset_s)

    def _take_best(self, index: int, others: list[Timing], least_gain: float) -> bool:
        signal, own = self.group.signals[index], self.group.columns[index]
        traps = yellow_traps(self.timings[index].plan, signal.turns)
        others = [self.timings[index], *(one for one in others if yellow_traps(one.plan, signal.turns) <= traps)]
        offsets_s = offsets_of(self.timings) + np.outer(_ALIGNING_S, np.arange(len(self.timings)) == index)
        costs, service = [], self._service.copy()
        for timing in others:
            service[own] = self._service_of(index, timing)
            costs.append(
                self.group.cyclic_costs(self._clocks, self.flow_vps, service, offsets_s).sum(axis=1)
                + self._rest(index, [timing])[0]
            )
        table = np.array(costs) + least_gain * (np.arange(len(others)) > 0)[:, None]
        best, shift = np.unravel_index(table.argmin(), table.shape)
        self.timings[index] = others[best].at(offsets_s[shift, index])
        self._service[own] = self._service_of(index, others[best])
        return bool(best)

    def _shift(self, moved: Bools, shifts_s: Floats) -> None:
        offsets_s = offsets_of(self.timings) + np.outer(shifts_s.round(), moved)
        costs = self.group.cyclic_costs(self._clocks, self.flow_vps, self._service, offsets_s, linked_only=True).sum(
            axis=1
        )
        for index in np.flatnonzero(moved):
            self.timings[index] = self.timings[index].at(offsets_s[costs.argmin(), index])

    def _moves(self) -> Iterator[Bools]:
        clocks, size = self._clocks, len(self.timings)
        pairs = [
            pair
            for pair in sorted(self.group.pairs, key=lambda pair: -self.group.pairs[pair])
            if clocks["period_s"][pair[0]] == clocks["period_s"][pair[1]] and not clocks["is_free"][list(pair)].any()
        ]
        joined = DisjointSet(range(size))
        tree = [pair for pair in pairs if joined.merge(*pair)]
        for cut in tree:
            sides = DisjointSet(range(size))
            for pair in tree:
                if pair != cut:
                    sides.merge(*pair)
            for end in cut:
                if self._may_move[moved := np.isin(np.arange(size), list(sides.subset(end)))].all():
                    yield moved
                    break
        for index in np.flatnonzero(self._may_move):
            if sum(index in pair for pair in pairs) > 1:
                yield np.arange(size) == index

    def _service_of(self, index: int, timing: Timing) -> Floats:
        flow_vps = self.flow_vps[None, self.group.columns[index]].copy()
        return np.asarray(self.group.signals[index].service(timing, flow_vps)[2][0])

    def _rest(self, index: int, timings: Sequence[Timing]) -> Floats:
        return self.group.signals[index].lone_costs(timings, self._rows, progression_guess(self.group, index))[:, 1]


def progression_guess(group: Group, index: int) -> Floats:
    """What good offsets leave of each movement's wait at red. Assumed: two thirds, for the coordinated phases."""
    signal, is_fed = group.signals[index], group.wires["link"][group.columns[index]] >= 0
    is_held = np.array([bool(one.phase and signal.phases[one.phase].coordinated) for one in signal.movements], np.bool_)
    return np.where(is_fed & is_held, 2 / 3, 1.0)
