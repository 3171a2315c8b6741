"""The normal distribution's density."""

import numpy as np

from jomap.core.arrays import Floats


def bell(error: Floats, sd: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * (error / sd) ** 2) / (sd * np.sqrt(2 * np.pi)))
