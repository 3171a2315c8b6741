"""How metres of queue turn into vehicles."""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats


@dataclass(frozen=True)
class QueueGeometry:
    first_car_m: float
    """How far before the line's end the first vehicle of a queue reports itself."""
    jam_spacing_m: float
    lanes_in_use: float
    """The vehicles in a queue for each one in the lane of a queued CV: the lanes, if they are used evenly."""

    def position(self, stop_m: Floats) -> Floats:
        """The vehicles ahead in the lane (Eq. 2a)."""
        return np.asarray(np.maximum(stop_m - self.first_car_m, 0) / self.jam_spacing_m)
