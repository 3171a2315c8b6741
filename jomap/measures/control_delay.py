"""Control delay: the time that a CV lost against driving the same way at its free speed V.

    delay = seconds driven - metres driven / V + (V - v)² / (2 a V)

The last term is what it has still to lose, where its track is last read at the speed v, by speeding up at the rate a.
"""

import numpy as np

from jomap.core.arrays import Floats
from jomap.trajectories.passages import Passages

_ACCELERATION_MPS2 = 1.5
"""Assumed: ordinary, for a vehicle that is already moving."""


def control_delay_s(passages: Passages) -> Floats:
    free_mps = passages.usual_free_speed_mps
    to_come_s = np.maximum(free_mps - passages.exit_speed_mps, 0) ** 2 / (2 * _ACCELERATION_MPS2 * free_mps)
    return np.asarray(np.maximum(passages.driven_s - passages.driven_m / free_mps + to_come_s, 0))
