"""A timing plan as a controller is given it, and as a sequence of barriers and rings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, product
from typing import Self

from jomap.site.records import Phase

Order = tuple[tuple[tuple[int, ...], ...], ...]
"""By barrier and ring, the phases as they are served. The coordinated barrier comes last."""


@dataclass(frozen=True)
class Plan:
    """A phase's split begins when the seconds since local midnight, modulo the cycle, equal its start."""

    cycle_s: int
    start_s: Mapping[int, int]
    split_s: Mapping[int, int]


@dataclass(frozen=True, eq=False)
class Timing:
    """A plan, counted from the point of its cycle that `offset_s` names."""

    cycle_s: int
    start_s: Mapping[int, int]
    split_s: Mapping[int, int]
    offset_s: int = 0
    order: Order | None = None
    """None if its phases fit no rings, so that it can only be shifted as a whole."""
    is_free: bool = False
    """It stands for the mean cycle of a signal that runs free."""

    @classmethod
    def in_order(cls, order: Order, split_s: Mapping[int, int], offset_s: int = 0) -> Self:
        start_s, barrier_s = {}, 0
        for rings in order:
            for ring in rings:
                at_s = barrier_s
                for phase in ring:
                    start_s[phase], at_s = at_s, at_s + split_s[phase]
            barrier_s = at_s
        return cls(barrier_s, start_s, dict(split_s), offset_s % barrier_s, order)

    def at(self, offset_s: float) -> Self:
        return replace(self, offset_s=round(offset_s) % self.cycle_s)

    @property
    def plan(self) -> Plan:
        starts_s = {phase: (start_s + self.offset_s) % self.cycle_s for phase, start_s in self.start_s.items()}
        return Plan(self.cycle_s, starts_s, dict(self.split_s))


def other_orders(order: Order) -> Iterator[Order]:
    """Each with one ring's phases of one barrier reversed, or with both rings' reversed."""
    for index, rings in enumerate(order):
        turned = [(*rings[:at], ring[::-1], *rings[at + 1 :]) for at, ring in enumerate(rings) if len(ring) == 2]
        if len(turned) > 1:
            turned.append(tuple(ring[::-1] if len(ring) == 2 else ring for ring in rings))
        yield from ((*order[:index], other, *order[index + 1 :]) for other in turned)


def moved_splits(timing: Timing, phases: Mapping[int, Phase], step_s: int) -> Iterator[Timing]:
    """Each way of giving so many seconds to another phase of the same ring, or to another barrier."""
    assert timing.order
    changes: list[dict[int, int]] = [
        {one: sign * step_s, other: -sign * step_s}
        for rings in timing.order
        for ring in rings
        for one, other in combinations(ring, 2)
        for sign in (1, -1)
    ]
    spare_s = {phase: split_s - phases[phase].least_split_s for phase, split_s in timing.split_s.items()}
    for one, other in combinations(timing.order, 2):
        for gaining, losing in ((one, other), (other, one)):
            taken = {max(ring, key=spare_s.__getitem__): -step_s for ring in losing}
            changes += [taken | dict.fromkeys(given, step_s) for given in product(*gaining)]
    for change in changes:
        if all(spare_s[phase] + by_s >= 0 for phase, by_s in change.items() if by_s < 0):
            splits_s = {phase: split_s + change.get(phase, 0) for phase, split_s in timing.split_s.items()}
            yield Timing.in_order(timing.order, splits_s, timing.offset_s)
