"""Correct a movement whose queues keep telling a different story from its CV count.

The chain takes arrivals as Poisson. A turn that is served only on call has fewer vehicles ahead of each CV than
that, and bunched through traffic has more. CV counts have no such bias, only noise, so they win once they are many.
"""

import numpy as np

from jomap.core.arrays import Floats
from jomap.estimation.smoother.parameters import MOVEMENT_PENETRATION_SD


def share_corrections(tallies: Floats) -> Floats:
    """A factor for each movement's unseen vehicles.

    The rows of `tallies` are each movement's CVs, the unseen vehicles that they imply, and those that the chain found.
    """
    cvs, implied, found = tallies + 1
    noise = 1 / cvs + MOVEMENT_PENETRATION_SD**2
    apart = np.log(implied / found) - np.log(implied.sum() / found.sum())
    real = max(float(np.average(apart**2 - noise, weights=noise**-2)), 0)  # The part that noise does not explain.
    factor = np.exp(apart * real / (real + noise))
    return np.asarray(factor * found.sum() / (factor * found).sum())
