"""How well queue starts fit a cycle length.

Under a plan, a movement's queue moves off at the same point μ of each cycle C, or is a stray. Against starts that come
at any time, one that lies d from that point has the odds

    stray share + (1 - stray share) × C × Normal(d; 0, scatter)
"""

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.kernels import kernel
from jomap.core.normal import bell

CYCLES_S = np.arange(30, 241)
"""Controllers take whole seconds. Assumed: no plan is shorter or longer."""
_SCATTER_S = 2.0
"""Assumed: that of drivers' reactions and of reports."""
_STRAY_SHARE = 0.25
"""Assumed: these crept up, turned through a gap, or waited for a pedestrian."""
_AWAY_S = np.arange(-6, 7)
"""Numerical: farther from μ than three scatters, a start is only a stray."""


def log_odds(away_s: Floats, cycle_s: Floats | float) -> Floats:
    return np.asarray(np.log(_STRAY_SHARE + (1 - _STRAY_SHARE) * cycle_s * bell(away_s, np.array(_SCATTER_S))))


def away_s(instants_s: Floats, green_start_s: Floats | float, cycle_s: float) -> Floats:
    """From the nearest green; negative before it."""
    return np.asarray((instants_s - green_start_s + cycle_s / 2) % cycle_s - cycle_s / 2)


def cycle_scores(starts_s: Floats, movement: Ints) -> Floats:
    """For each of CYCLES_S, the log odds with each movement at its best μ. One that fits nowhere counts as nothing."""
    gains = log_odds(_AWAY_S.astype(np.float64), CYCLES_S[:, None].astype(np.float64)) - np.log(_STRAY_SHARE)
    return _scores(np.rint(starts_s).astype(np.int64), movement, CYCLES_S, gains)


@kernel
def _scores(second: Ints, movement: Ints, cycles_s: Ints, gains: Floats) -> Floats:
    movements, reach = movement.max() + 1, gains.shape[1] // 2
    counts = np.bincount(movement)
    scores = np.zeros(len(cycles_s))
    for index, cycle_s in enumerate(cycles_s):
        fit = np.zeros((movements, cycle_s))
        for i in range(len(second)):
            point = (second[i] - reach) % cycle_s
            for gain in gains[index]:
                fit[movement[i], point] += gain
                point = point + 1 if point + 1 < cycle_s else 0
        for z in range(movements):
            scores[index] += max(fit[z].max() + counts[z] * np.log(_STRAY_SHARE) - np.log(cycle_s), 0.0)
    return scores
