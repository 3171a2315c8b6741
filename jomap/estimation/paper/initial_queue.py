"""The queue left over at the start of a cycle (Eq. 4-10), in vehicles per lane."""

import numpy as np

from jomap.core.arrays import Floats, Ints, totals
from jomap.core.kernels import kernel
from jomap.observation.queueing import STOPPED_ONCE, Cvs


@kernel
def carried_queue(queue: float, arrivals: float, capacity: float) -> float:
    """The queue that a cycle leaves: max(q + λ C - s G, 0), all in vehicles per lane (Eq. 4)."""
    return max(queue + arrivals - capacity, 0.0)


@kernel
def bounded_queue(carried: float, lower: float, upper: float) -> float:
    """The carried queue, held within the bounds that CVs show (Eq. 10).

    Where the bounds cross, the lower wins, as it rests on a CV that was left behind.
    """
    return max(min(carried, upper), lower)


def queue_bounds(cvs: Cvs, cycle_count: int, lanes: int) -> tuple[Floats, Floats]:
    """The lower (Eq. 6) and upper (Eq. 7-9) bound of each cycle's initial queue.

    The queue reaches back to a CV that the last cycle left behind (Eq. 6). It is empty if a CV passed freely in the
    last cycle (Eq. 7), and it ends ahead of a CV that stopped once in this one (Eq. 8).
    """
    left_behind = np.isfinite(cvs.residual_position)
    lower = -_mean_of_smallest(cvs.cycle[left_behind] + 1, -cvs.residual_position[left_behind], cycle_count + 1, lanes)
    once = (cvs.cv_type == STOPPED_ONCE) & np.isfinite(cvs.position)
    upper = upper_bounds(cvs.cycle[once], cvs.position[once], cycle_count + 1, lanes)
    upper[cvs.cycle[cvs.passed_freely] + 1] = 0
    return np.nan_to_num(lower)[:-1], upper[:-1]


def upper_bounds(cycle: Ints, position: Floats, cycle_count: int, lanes: int) -> Floats:
    """Eq. 8, from the cycle and position of each CV that stopped once."""
    return np.asarray(np.nan_to_num(_mean_of_smallest(cycle, position, cycle_count, lanes), nan=np.inf))


def _mean_of_smallest(cycle: Ints, position: Floats, size: int, lanes: int) -> Floats:
    """The mean over as many CVs as there are lanes: the single extreme would stand for the extreme lane alone."""
    order = np.lexsort((position, cycle))
    cycle, position = cycle[order], position[order]
    chosen = np.arange(len(cycle)) - np.searchsorted(cycle, cycle) < lanes
    count = totals(cycle[chosen], size)
    return totals(cycle[chosen], size, position[chosen]) / np.where(count > 0, count, np.nan)
