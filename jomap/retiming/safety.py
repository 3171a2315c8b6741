"""Whether a plan may go into a controller. It knows nothing of the model or the search, and trusts neither."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from jomap.core.arrays import Bools
from jomap.retiming.plans import Plan
from jomap.site.records import Phase

CYCLE_LIMITS_S = (30, 300)


class Yielding(NamedTuple):
    """A turn across oncoming traffic that may go on a green ball."""

    approach: str
    phase: int
    oncoming_phase: int


def faults(plan: Plan, phases: Mapping[int, Phase], turns: Sequence[Yielding], present: Plan | None) -> list[str]:
    """`present` is the plan that is known to run. The yellow traps that it has already are not new."""
    if not CYCLE_LIMITS_S[0] <= plan.cycle_s <= CYCLE_LIMITS_S[1]:
        return [f"its cycle of {plan.cycle_s} s is out of bounds"]
    if not set(plan.start_s) == set(plan.split_s) == set(phases):
        return [f"its phases are not {sorted(phases)}"]
    found = [
        f"phase {number} has {plan.split_s[number]} s, and needs {phase.least_split_s}"
        for number, phase in phases.items()
        if not phase.least_split_s <= plan.split_s[number] <= plan.cycle_s
    ]
    found += _ring_faults(plan, phases)
    new_traps = yellow_traps(plan, turns) - (yellow_traps(present, turns) if present else set())
    return found + [f"the turn from {approach} has a new yellow trap" for approach in sorted(new_traps)]


def shift_faults(plan: Plan, present: Plan) -> list[str]:
    """For a signal whose rings are not known: nothing but its offset may change."""
    if (plan.cycle_s, dict(plan.split_s)) != (
        present.cycle_s,
        dict(present.split_s),
    ) or plan.start_s.keys() != present.start_s.keys():
        return ["its cycle or its splits have changed"]
    shifts_s = {(plan.start_s[phase] - start_s) % plan.cycle_s for phase, start_s in present.start_s.items()}
    return ["its phases have not all moved alike"] * (len(shifts_s) > 1)


def yellow_traps(plan: Plan, turns: Sequence[Yielding]) -> set[str]:
    """The approaches whose turning drivers see yellow while the oncoming phase runs on."""
    return {
        approach
        for approach, phase, oncoming in turns
        if {phase, oncoming} <= plan.start_s.keys()
        and 0
        < (plan.start_s[phase] + plan.split_s[phase] - plan.start_s[oncoming]) % plan.cycle_s
        < plan.split_s[oncoming] - 1
    }


def _ring_faults(plan: Plan, phases: Mapping[int, Phase]) -> Iterator[str]:
    """Second by second: no conflicting phases are on together, and each ring of the barrier in force has one on."""
    on = {number: _seconds(plan, number) for number in phases}
    for one, other in combinations(phases.values(), 2):
        if (one.ring == other.ring or one.barrier != other.barrier) and (on[one.phase] & on[other.phase]).any():
            yield f"phases {one.phase} and {other.phase} conflict, and overlap"
    if not np.any(list(on.values()), axis=0).all():
        yield "the splits do not fill the cycle"
    for barrier in sorted({phase.barrier for phase in phases.values()}):
        own = [phase for phase in phases.values() if phase.barrier == barrier]
        rings = [
            np.any([on[one.phase] for one in own if one.ring == ring], axis=0) for ring in {one.ring for one in own}
        ]
        if any((ring != rings[0]).any() for ring in rings):
            yield f"the rings do not cross barrier {barrier} together"
        if np.sum(rings[0] & ~np.roll(rings[0], 1)) > 1:
            yield f"barrier {barrier} is served in pieces"


def _seconds(plan: Plan, phase: int) -> Bools:
    return np.asarray((np.arange(plan.cycle_s) - plan.start_s[phase]) % plan.cycle_s < plan.split_s[phase])
