"""Find reports that only repeat the one before under a new time, as when a server is polled for the last position."""

import numpy as np

from jomap.core.arrays import Bools, Floats, totals
from jomap.feeds.motion import HARDEST_MPS2, Motion

_MOVING_MPS = 3
"""Assumed: at this speed, no receiver gives the very same place twice."""
_JUMP_M = 5
"""Beyond what a start from rest can cover. Assumed: GPS error."""
_FEWEST_STALE = 2
"""Assumed: so many repeats in motion show that a trip was polled."""


def stale_repeats(motion: Motion, speed_mps: Floats) -> Bools:
    """A standing vehicle may repeat its place too, so only a trip that also does so in motion loses its repeats."""
    repeats: Bools = (motion.step_m == 0) & (motion.step_s > 0)
    if not repeats.any():
        return repeats
    jumps_on = np.roll(motion.step_m > HARDEST_MPS2 * motion.step_s**2 / 2 + _JUMP_M, -1)
    stale = repeats & np.where(np.isnan(speed_mps), jumps_on, speed_mps > _MOVING_MPS)
    trip = motion.trip_number
    return np.asarray(repeats & (totals(trip, len(motion.first), stale)[trip] >= _FEWEST_STALE))
