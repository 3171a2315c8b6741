"""What the smoother's queue chain says of each movement's CVs per vehicle. It fills in where pairs are few.

The chain uses every queued CV, and not only those that queue together. But it takes arrivals to be random, and in a
platoon a CV has more vehicles ahead of it than that. As logarithms,

    CVs per vehicle, by the chain = the same by the pairs - platoon / (1 + mean queue) + noise

`platoon` is in vehicles, and is one doubt for the whole area. It is so wide that a few dozen pairs overrule it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import kl_div, softmax

from jomap.core.arrays import Floats
from jomap.core.physics import SHORTER_LANE_VEH
from jomap.priors.scale_evidence import CHAIN_CVS, CHAIN_VARIANCE, CHAIN_VEHICLES, READ_VEHICLES, READINGS
from jomap.scale.pairs import QueuePairs
from jomap.site.queue_geometry import QueueGeometry

DEGREES = 4
"""Assumed: the degrees of freedom of the chain's errors, whose tails are heavy."""
_PLATOONS_VEH = np.arange(-100, 301) / 50
"""Numerical: those that are tried."""
_FEWEST_READINGS, _LEAST_READING_VEH = 3, 0.3
"""Assumed: with fewer readings or a shorter mean, the queues' length is chance or an error in the first car."""
_USUAL_READINGS = 20
"""Assumed: the readings that it takes to show that a movement's queues differ from its area's."""


@dataclass(frozen=True)
class ChainReading:
    """Arrays by movement. A movement that has none has an infinite variance."""

    log_ratio: Floats
    """Of CVs to vehicles, were all lanes full."""
    variance: Floats
    leverage: Floats
    """The log error that one vehicle of `platoon` makes."""


def chain_reading(
    sums: Floats, made_in: Sequence[QueueGeometry], first_car_m: Floats, spacing_m: Floats
) -> ChainReading:
    """The chain's vehicles are in proportion to its readings, so they move with them to the learnt geometry."""
    old_first_m, old_spacing_m, lanes = np.array([(g.first_car_m, g.jam_spacing_m, g.lanes_in_use) for g in made_in]).T
    old = sums[:, READ_VEHICLES] / np.maximum(sums[:, READINGS], 1)
    abreast = SHORTER_LANE_VEH * (lanes - 1)
    new = ((old - abreast) * old_spacing_m + lanes * (old_first_m - first_car_m)) / spacing_m + abreast
    usable = (sums[:, READINGS] >= _FEWEST_READINGS) & (np.minimum(old, new) >= _LEAST_READING_VEH)
    cvs, vehicles, old, new = (np.where(usable, v, 1) for v in (sums[:, CHAIN_CVS], sums[:, CHAIN_VEHICLES], old, new))
    variance = sums[:, CHAIN_VARIANCE] / vehicles**2 + np.maximum(1 - cvs / vehicles, 0) / cvs
    # A queue that seems long by chance must not weigh more for that, so a few readings lean on the area's usual one.
    usual = np.median(new[usable]) if usable.any() else 1.0
    queue = (sums[:, READINGS] * new + _USUAL_READINGS * usual) / (sums[:, READINGS] + _USUAL_READINGS)
    variance = np.where(usable, variance * (1 + new) / (1 + queue), np.inf)
    return ChainReading(np.log(cvs / vehicles * old / new), variance, 1 / (1 + queue))


def own_variance(chain: ChainReading, pairs: QueuePairs) -> Floats:
    """Of a movement's log reading, however many CVs it has. The scatter of the area's readings shows its size."""
    parameters, rows = pairs.parameters, np.isfinite(chain.variance)
    own = np.outer(parameters.platoon_sds_veh, chain.leverage) ** 2 + parameters.misfit_sd**2
    reading, weight = chain.log_ratio[rows], 1 / (chain.variance + own)[:, rows]
    mean = weight @ reading / (weight.sum(axis=1) + 1e-9)
    return np.asarray(softmax((np.log(weight) - weight * (reading - mean[:, None]) ** 2).sum(axis=1) / 2) @ own)


def platoon_veh(chain: ChainReading, pairs: QueuePairs) -> tuple[float, float]:
    """Its mean and standard deviation. Both readings rest on the same lanes and spacing, so those drop out."""
    parameters, rows = pairs.parameters, np.isfinite(chain.variance)
    # Noise in a logarithm raises the mean by half its variance.
    log_ratio = (chain.log_ratio - chain.variance / 2)[rows] + np.outer(_PLATOONS_VEH, chain.leverage[rows])
    found, exposure = (
        one[rows] / pairs.dispersion[rows] for one in (pairs.cvs_ahead, pairs.vehicles_ahead(pairs.lanes))
    )
    # A negative binomial's deviance, which grows only slowly once a movement is far out.
    expected, size = exposure * np.exp(log_ratio), 1 / chain.variance[rows]
    misfit = kl_div(found, expected) - kl_div(found + size, expected + size)
    misfit = np.minimum(misfit, DEGREES * (1 + np.log(np.maximum(misfit / DEGREES, 1))))
    apart = (_PLATOONS_VEH - parameters.platoon_veh) / parameters.platoon_area_sd_veh
    chance = np.exp(misfit.sum(axis=1).min() - misfit.sum(axis=1)) * student(apart**2)
    mean = np.average(_PLATOONS_VEH, weights=chance)
    return float(mean), float(np.sqrt(np.average((_PLATOONS_VEH - mean) ** 2, weights=chance)))


def student(squared: Floats) -> Floats:
    """The density of such an error, relative to its peak, from its square in standard deviations."""
    return np.asarray((1 + squared / DEGREES) ** (-(DEGREES + 1) / 2))
