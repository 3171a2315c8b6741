"""Hold demand to what the greens could have served, and the CVs' delays allow to be waiting.

Vehicles leave in the order in which they came. So the queue at the end of a cycle is no more than the greens could
serve before the next CV crossed. Demand that would build a longer queue is taken out of the cycles that built it.
"""

import numpy as np

from jomap.core.arrays import Bools, Floats, running_total
from jomap.core.kernels import kernel
from jomap.observation.observe import MovementObservation

_CAPACITY_MARGIN = 1.15
"""Assumed: by how much a green may beat its fitted headway."""
_SPARE_PER_LANE_VEH = 2.0
"""Assumed: how far out of order vehicles cross, through their choice of lane."""
_MOST_PASSES = 20
"""Numerical: taking demand out may split a busy period, whose later part is then looked at again."""


def within_capacity(lane_group: MovementObservation, rounds: Floats, cvs: Floats, unseen: Floats) -> Floats:
    """Arrays are by valid cycle. `rounds` is the vehicles that a lane can send in each."""
    cycles, ok = lane_group.cycles, lane_group.cycles.ok
    lanes = lane_group.movement.lanes
    capacity = _CAPACITY_MARGIN * lanes * rounds
    end_s = cycles.end_s[ok]

    def served_by(instants_s: Floats) -> Floats:
        return running_total(cycles.green_start_s[ok], end_s, capacity, instants_s)

    arrival_s, cross_s = lane_group.cvs.arrival_s, lane_group.cvs.cross_s
    following = np.searchsorted(arrival_s, end_s)
    stretch = np.cumsum(~ok)
    has_next = np.r_[stretch[lane_group.cvs.cycle], -1][following] == stretch[ok]
    ahead_of_next = np.r_[served_by(cross_s), 0][following] - served_by(end_s)
    # After the last CV before a break, the queue may be the one that it met, and a green's worth more.
    behind_last = np.r_[0, served_by(cross_s) - served_by(arrival_s)][following] + capacity
    longest = np.maximum(np.where(has_next, ahead_of_next, behind_last), 0) + _SPARE_PER_LANE_VEH * lanes
    return _trimmed(cvs, unseen, capacity, longest, np.diff(stretch[ok], prepend=-1) != 0)


@kernel
def _trimmed(cvs: Floats, unseen: Floats, capacity: Floats, longest: Floats, after_break: Bools) -> Floats:
    unseen = unseen.copy()
    queue, busy_from = 0.0, 0
    for k in range(len(cvs)):
        if after_break[k] or queue == 0:
            queue, busy_from = 0.0, k
        queue = max(queue + cvs[k] + unseen[k] - capacity[k], 0.0)
        for _ in range(_MOST_PASSES):
            busy = slice(busy_from, k + 1)
            excess = np.minimum(np.maximum(cvs[busy] + unseen[busy] - capacity[busy], 0.0), unseen[busy])
            total = excess.sum()
            if queue <= longest[k] + 1e-6 or total == 0:
                break
            unseen[busy] -= excess * min((queue - longest[k]) / total, 1.0)
            queue = 0.0
            for j in range(busy_from, k + 1):
                if queue == 0:
                    busy_from = j
                queue = max(queue + cvs[j] + unseen[j] - capacity[j], 0.0)
        queue = min(queue, longest[k])
    return unseen
