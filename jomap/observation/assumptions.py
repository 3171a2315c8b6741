"""Where a movement does not queue as the estimators assume."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Ints
from jomap.core.labels import Flag
from jomap.observation.observe import MovementObservation, Observation
from jomap.observation.queueing import held_by_neighbour

_LINE_END_M = 25
_SOME_ON_RED, _MANY_ON_RED = 0.02, 0.12


@dataclass(frozen=True)
class Doubts:
    flags: list[Ints]
    """For each movement and cycle."""
    modelled: Bools
    """For each movement: whether its queue readings can be trusted to count its vehicles."""


def find_doubts(observation: Observation) -> Doubts:
    flags, modelled = [], []
    for lane_group in observation.movements:
        turns, cycles, cvs = lane_group.movement.turns, lane_group.cycles, lane_group.cvs
        on_red = int(cycles.on_red(cvs.cross_s).sum())
        some, many = (on_red > max(2, share * len(cvs)) for share in (_SOME_ON_RED, _MANY_ON_RED))
        yields = lane_group.movement.permissive_phase is not None or _meets_oncoming_green(lane_group, observation)
        own = Flag.PERMISSIVE_TURN * (yields or (many and "L" in turns and "T" not in turns))
        own |= Flag.RIGHT_TURN_ON_RED * (some and "R" in turns)
        far = np.zeros(len(cycles) + 2, dtype=np.bool_)
        far[1 + cvs.cycle[cvs.farthest_stop_m > lane_group.traffic.line.length_m - _LINE_END_M]] = True
        flags.append(own | Flag.QUEUE_REACHES_LINE_END * (far[:-2] | far[1:-1] | far[2:]))
        modelled.append(not many and not (yields and "T" not in turns))
    for z, lane_group in enumerate(observation.movements):
        for other, neighbour in enumerate(observation.movements):
            if other != z and neighbour.movement.approach == lane_group.movement.approach:
                blocked_s = held_by_neighbour(
                    lane_group.traffic, lane_group.movement.turns, lane_group.cycles, neighbour.cycles
                )
                for index in (z, other):
                    cycle = observation.movements[index].cycles.index_at(blocked_s)
                    flags[index][cycle[cycle >= 0]] |= Flag.TURN_BAY_OVERFLOW
    # With no sound queue at all, doubtful readings are still the only ones that show the penetration.
    return Doubts(flags, np.array(modelled) | (not any(modelled)))


def _meets_oncoming_green(lane_group: MovementObservation, observation: Observation) -> bool:
    """Whether a left turn spends most of its green facing a green for oncoming through traffic."""
    green_start_s, end_s = (
        lane_group.cycles.green_start_s[lane_group.cycles.ok],
        lane_group.cycles.end_s[lane_group.cycles.ok],
    )
    for other in observation.movements if "L" in lane_group.movement.turns else ():
        if "T" in other.movement.turns and other.traffic.line.heading @ lane_group.traffic.line.heading < -0.7:
            shared_s = other.cycles.service_elapsed_s(end_s) - other.cycles.service_elapsed_s(green_start_s)
            if shared_s.sum() > 0.5 * (end_s - green_start_s).sum():
                return True
    return False
