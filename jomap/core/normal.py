"""The normal distribution's density, and a correlation for Gaussian processes."""

import numpy as np

from jomap.core.arrays import Floats


def bell(error: Floats, sd: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * (error / sd) ** 2) / (sd * np.sqrt(2 * np.pi)))


def matern(distance: Floats, scale: float) -> Floats:
    """The Matérn 3/2 correlation (1 + a) exp(-a), with a = √3 distance / scale: smooth, yet able to follow a peak."""
    apart = np.sqrt(3) * np.abs(distance) / scale
    return np.asarray((1 + apart) * np.exp(-apart))
