"""Where a movement does not queue as the estimators assume."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Ints
from jomap.core.labels import Flag
from jomap.observation.observe import MovementObservation, Observation
from jomap.observation.queueing import held_by_neighbour

_LINE_END_M = 25
"""A stop this near the line's upstream end may hide a longer queue. Assumed: about three vehicles."""
_STRAY_ON_RED_CVS = 2
"""Crossings on red that prove nothing. Assumed: GPS error or a late driver explains a couple."""
_SOME_ON_RED_SHARE = 0.02
"""Of a movement's CVs, above which it turns right on red. Assumed: more than run a red light."""
_MANY_ON_RED_SHARE = 0.12
"""Of a movement's CVs, above which its queue does not follow its phase. Assumed: enough to bias the readings."""
_ONCOMING_COSINE = -0.7
"""Between the headings of opposite approaches, at most. Assumed: within 45° of head-on."""
_SHARED_GREEN_SHARE = 0.5
"""Of a left turn's green, above which sharing it with oncoming traffic makes it permissive. Assumed: most of it."""


@dataclass(frozen=True)
class Doubts:
    flags: list[Ints]
    """For each movement and cycle."""
    modelled: Bools
    """For each movement: whether its queue readings can be trusted to count its vehicles."""
    served_off_green: Bools
    """For each movement: whether vehicles also leave outside its phase, so that its greens do not bound it."""


def find_doubts(observation: Observation) -> Doubts:
    flags, modelled, served_off_green = [], [], []
    for lane_group in observation.movements:
        turn_flags, follows_phase = _turning_doubts(lane_group, observation)
        flags.append(turn_flags | Flag.QUEUE_REACHES_LINE_END * _reaches_line_end(lane_group))
        modelled.append(follows_phase)
        served_off_green.append(bool(turn_flags) or not follows_phase)
    _flag_bay_overflows(observation, flags)
    # With no valid queue at all, doubtful readings are still the only ones that show the penetration.
    return Doubts(flags, np.array(modelled) | (not any(modelled)), np.array(served_off_green))


def _turning_doubts(lane_group: MovementObservation, observation: Observation) -> tuple[int, bool]:
    """The flags for turning through gaps or on red, and whether the queue still follows the phase."""
    turns, cvs = lane_group.movement.turns, lane_group.cvs
    on_red = int(lane_group.cycles.on_red(cvs.cross_s).sum())
    some = on_red > max(_STRAY_ON_RED_CVS, _SOME_ON_RED_SHARE * len(cvs))
    many = on_red > max(_STRAY_ON_RED_CVS, _MANY_ON_RED_SHARE * len(cvs))
    yields = lane_group.movement.permissive_phase is not None or _meets_oncoming_green(lane_group, observation)
    flags = Flag.PERMISSIVE_TURN * (yields or (many and "L" in turns and "T" not in turns))
    flags |= Flag.RIGHT_TURN_ON_RED * (some and "R" in turns)
    return flags, not many and not (yields and "T" not in turns)


def _reaches_line_end(lane_group: MovementObservation) -> Bools:
    """The cycles in which a CV stopped near the line's upstream end, and those on either side."""
    cvs = lane_group.cvs
    far = np.zeros(len(lane_group.cycles) + 2, dtype=np.bool_)
    far[1 + cvs.cycle[cvs.farthest_stop_m > lane_group.traffic.line.length_m - _LINE_END_M]] = True
    return far[:-2] | far[1:-1] | far[2:]


def _flag_bay_overflows(observation: Observation, flags: list[Ints]) -> None:
    """Flag both lane groups in the cycles in which one's CV stood in the other's queue."""
    for z, lane_group in enumerate(observation.movements):
        for other, neighbour in enumerate(observation.movements):
            if other != z and neighbour.movement.approach == lane_group.movement.approach:
                blocked_s = held_by_neighbour(
                    lane_group.traffic, lane_group.movement.turns, lane_group.cycles, neighbour.cycles
                )
                for index in (z, other):
                    cycle = observation.movements[index].cycles.index_at(blocked_s)
                    flags[index][cycle[cycle >= 0]] |= Flag.TURN_BAY_OVERFLOW


def _meets_oncoming_green(lane_group: MovementObservation, observation: Observation) -> bool:
    """Whether a left turn spends most of its green facing a green for oncoming through traffic."""
    if "L" not in lane_group.movement.turns:
        return False
    cycles = lane_group.cycles
    green_start_s, end_s = cycles.green_start_s[cycles.ok], cycles.end_s[cycles.ok]
    for other in observation.movements:
        oncoming = other.traffic.line.heading @ lane_group.traffic.line.heading < _ONCOMING_COSINE
        if oncoming and "T" in other.movement.turns:
            shared_s = other.cycles.service_elapsed_s(end_s) - other.cycles.service_elapsed_s(green_start_s)
            shared_s *= other.cycles.is_valid_at(green_start_s)
            if shared_s.sum() > _SHARED_GREEN_SHARE * (end_s - green_start_s).sum():
                return True
    return False
