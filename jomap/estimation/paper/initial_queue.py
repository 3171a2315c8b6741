"""The queue left over at the start of a cycle (Eq. 4-10), in vehicles per lane."""

import numpy as np

from jomap.core.arrays import Floats, Ints, totals
from jomap.core.kernels import kernel
from jomap.observation.queueing import STOPPED_ONCE, Cvs


@kernel
def carried_queue(queue: float, arrivals: float, capacity: float) -> float:
    """Eq. 4."""
    return max(queue + arrivals - capacity, 0.0)


@kernel
def bounded_queue(carried: float, lower: float, upper: float) -> float:
    """Eq. 10. Where the bounds cross, the lower wins: a CV was seen to be left behind."""
    return max(min(carried, upper), lower)


def queue_bounds(cvs: Cvs, cycle_count: int, lanes: int) -> tuple[Floats, Floats]:
    """The lower (Eq. 6) and upper (Eq. 7-9) bound of each cycle's initial queue."""
    left_behind = np.isfinite(cvs.residual_position)
    lower = -_mean_of_smallest(cvs.cycle[left_behind] + 1, -cvs.residual_position[left_behind], cycle_count + 1, lanes)
    once = (cvs.cv_type == STOPPED_ONCE) & np.isfinite(cvs.position)
    upper = np.nan_to_num(_mean_of_smallest(cvs.cycle[once], cvs.position[once], cycle_count + 1, lanes), nan=np.inf)
    upper[cvs.cycle[cvs.passed_freely] + 1] = 0
    return np.nan_to_num(lower)[:-1], upper[:-1]


def _mean_of_smallest(cycle: Ints, place: Floats, size: int, lanes: int) -> Floats:
    """The mean over as many CVs as there are lanes: the single extreme would stand for the extreme lane alone."""
    order = np.lexsort((place, cycle))
    cycle, place = cycle[order], place[order]
    chosen = np.arange(len(cycle)) - np.searchsorted(cycle, cycle) < lanes
    count = totals(cycle[chosen], size)
    return totals(cycle[chosen], size, place[chosen]) / np.where(count > 0, count, np.nan)
