"""The plan that runs now, made whole: what was seen of it, fitted into the signal's rings.

A phase that was never forced off, or that no CV showed, leaves its end open. A linear programme finds the splits that
fill the cycle, keep their limits, and miss what was seen by the fewest seconds.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import linprog

from jomap.core.arrays import Floats
from jomap.retiming.evidence import Observed
from jomap.retiming.plans import Order, Timing
from jomap.site.records import Phase

_SEEN, _ROUGH, _GUESSED = 10.0, 1.0, 0.01
"""Numerical: the weights of a fixed point, of one that floats, and of the least split of a phase that shows neither."""
_HEADROOM_S = 6
"""With no log, how long after its mean end a phase is taken to be forced off. Assumed: three vehicles."""
_EARLIEST_S = 10
"""Numerical: how far before the cycle's first barrier a point may seem to lie, without being counted at its end."""


def as_seen(period: Observed) -> Timing:
    """With no rings. A free signal's phases follow each other in no known order, so they all begin together."""
    starts_s = {phase: round(timing.start_s or 0) for phase, timing in period.phases.items()}
    splits_s = {phase: min(round(timing.split_s), period.cycle_s) for phase, timing in period.phases.items()}
    return Timing(period.cycle_s, starts_s, splits_s, is_free=period.ran_free)


def usual_order(phases: Mapping[int, Phase], main_barrier: int) -> Order:
    """With the turns leading, whose least splits are the short ones."""
    barriers = sorted({phase.barrier for phase in phases.values()}, key=lambda one: (one <= main_barrier, one))
    ranked = sorted(phases.values(), key=lambda phase: (phase.coordinated, phase.min_split_s, phase.phase))
    return tuple(
        tuple(
            tuple(one.phase for one in ranked if (one.barrier, one.ring) == (barrier, ring))
            for ring in sorted({one.ring for one in ranked if one.barrier == barrier})
        )
        for barrier in barriers
    )


def fitted_timing(period: Observed, phases: Mapping[int, Phase], usual: Order) -> Timing | None:
    """None if too little was seen, or the limits do not fit into its cycle."""
    seen, cycle_s = period.phases, period.cycle_s
    main = [phase for ring in usual[-1] for phase in ring if phase in seen]
    if len(main) == len(seen):
        return None
    origin_s = _origin_s(period, main)
    middles_s = {phase: ((one.start_s or 0) + one.split_s / 2 - origin_s) % cycle_s for phase, one in seen.items()}
    order = _seen_order(usual, middles_s)
    is_exact = period.is_logged or period.is_pretimed_in(phases)
    column = {phase: index for index, phase in enumerate(phases, 1)}  # The first is the offset from `origin_s`.

    def total(members: tuple[int, ...]) -> Floats:
        return np.isin(np.arange(len(column) + 1), [column[phase] for phase in members]).astype(np.float64)

    # A target is a sum of unknowns, the value that it should have, and the weights of being early and late.
    equal, targets, barrier = [], list[tuple[Any, ...]](), total(())
    barrier[0] = 1
    for rings in order:
        equal += [(total(ring) - total(rings[0]), 0) for ring in rings[1:]]
        for ring in rings:
            for place, phase in enumerate(ring):
                start = barrier + total(ring[:place])
                if not phases[phase].coordinated:
                    targets.append((total((phase,)), phases[phase].min_split_s, _GUESSED, _GUESSED))
                if not (timing := seen.get(phase)):
                    continue
                start_s = ((timing.start_s or 0) - origin_s + _EARLIEST_S) % cycle_s - _EARLIEST_S
                end, end_s = start + total((phase,)), start_s + timing.split_s
                if is_exact:  # It is programmed to end no sooner than it was seen to.
                    is_fixed = timing.is_programmed or not period.is_logged
                    targets.append((end, end_s, _SEEN, _SEEN / 2 if is_fixed else _GUESSED))
                elif phases[phase].coordinated:  # It ends where the others' queues start, which the CVs show.
                    targets.append((end, end_s, _SEEN / 4, _SEEN / 4))
                else:  # The CVs show its mean green, and its force-off lies some way beyond.
                    most_s = phases[phase].min_split_s + 2 * _HEADROOM_S  # A rare turn's green is often misread.
                    targets.append((total((phase,)), min(timing.split_s + _HEADROOM_S, most_s), _ROUGH, _GUESSED))
                if not is_exact and rings is order[0]:  # A ring's first phase starts at a fixed point.
                    targets.append(
                        (start, start_s + _HEADROOM_S, _ROUGH, _GUESSED) if place else (start, start_s, _SEEN, _SEEN)
                    )
        barrier = barrier + total(rings[0])
    equal.append((barrier - np.eye(len(barrier))[0], cycle_s))
    least_s = {
        number: min(phase.least_split_s, max(seen[number].split_s, phase.min_green_s + phase.clearance_s))
        if period.is_logged and number in seen and seen[number].is_programmed
        else phase.least_split_s
        for number, phase in phases.items()
    }
    rows, wanted_s, if_early, if_late = (np.array(part) for part in zip(*targets, strict=True))
    misses = np.eye(len(rows))
    found = linprog(
        np.r_[np.zeros(len(barrier)), if_early, if_late],
        A_eq=np.block(
            [[rows, misses, -misses], [np.array([row for row, _ in equal]), np.zeros((len(equal), 2 * len(rows)))]]
        ),
        b_eq=np.r_[wanted_s, [value for _, value in equal]],
        bounds=[(None, None), *((least_s[phase], None) for phase in phases), *[(0, None)] * (2 * len(rows))],
        integrality=np.repeat([1, 0], [len(barrier), 2 * len(rows)]),
    )
    if found.x is None:
        return None
    return Timing.in_order(
        order, {phase: round(found.x[at]) for phase, at in column.items()}, round(origin_s + found.x[0])
    )


def _origin_s(period: Observed, main: list[int]) -> int:
    """Where the coordinated barrier ends: with its last phase, or else where the first of the others begins."""
    seen = period.phases
    if not main:
        starts_s = [one.start_s or 0 for one in seen.values()]
        return round(min(starts_s, key=lambda first_s: max((one_s - first_s) % period.cycle_s for one_s in starts_s)))
    longest = seen[max(main, key=lambda phase: seen[phase].split_s)]
    begin_s = (longest.start_s or 0) + longest.split_s / 2
    ends_s = [((seen[one].start_s or 0) + seen[one].split_s - begin_s) % period.cycle_s for one in main]
    others_s = [
        ((one.start_s or 0) + one.split_s / 2 - begin_s) % period.cycle_s
        for phase, one in seen.items()
        if phase not in main
    ]
    return round(begin_s + max((end_s for end_s in ends_s if end_s <= min(others_s)), default=longest.split_s / 2))


def _seen_order(usual: Order, middles_s: Mapping[int, float]) -> Order:
    """A ring or a barrier that was not seen whole keeps its usual order."""
    barriers = [
        tuple(
            tuple(sorted(ring, key=middles_s.__getitem__)) if set(ring) <= middles_s.keys() else ring for ring in rings
        )
        for rings in usual
    ]
    at_s = [[middles_s[phase] for ring in rings for phase in ring if phase in middles_s] for rings in barriers[:-1]]
    if all(at_s):
        barriers[:-1] = [barriers[index] for index in np.argsort([np.mean(own_s) for own_s in at_s])]
    return tuple(barriers)
