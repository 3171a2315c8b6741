"""What the smoother's queue chain says of each movement's CVs per vehicle, once its bias is allowed for.

The chain uses every queued CV, and not only those that queue together, so it is far sharper than the pairs. But it
takes arrivals as Poisson, and in a platoon a CV has more vehicles ahead of it than that. As logarithms,

    CVs per vehicle, by the chain = the same by the pairs - bunching / (1 + mean reading) + noise

Bunching is in vehicles. Platoons also make the cycles scatter more, which tells most of it; a green that is called by
the first vehicle to come does the opposite of both. The pairs show what is left of it over the whole area.
"""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats
from jomap.core.physics import SHORTER_LANE_VEH
from jomap.priors.scale_evidence import (
    CHAIN_CVS,
    CHAIN_VARIANCE,
    CHAIN_VEHICLES,
    POISSON_SCATTER,
    READ_VEHICLES,
    READINGS,
    SCATTER,
)
from jomap.site.queue_geometry import QueueGeometry

_POISSON_VEH = -0.1
"""Fitted on simulation: with Poisson scatter the chain reads a little short, as real vehicles keep a headway."""
_VEH_PER_LOG_SCATTER = 1.05
"""Fitted on simulation: the bunching that goes with cycles which scatter e times as much as Poisson ones."""
_PINNED_VEH = 20
"""Fitted on simulation: the mean reading at which that halves, as the greens' capacity then pins the total."""
_SCATTER_PULL = 60
"""Fitted on simulation: the number of readings at which that scatter is half believed."""
_AREA_SD_VEH = 0.15
_KIND_SD_VEH = 0.25
_MOVEMENT_SD_VEH = 0.25
"""Fitted on simulation: what the scatter leaves unexplained, for an area, a kind of movement and a movement."""
_USUAL_STOPPING_SHARE = 0.4
"""Fitted on simulation: the share of CVs that stop at which those hold. They shrink as more stop."""
_WILD_SD = 2.0
"""Numerical: a movement whose chain and pairs differ by more loses weight, as in Huber's loss."""
_AREA_CHAIN_SD = 0.01
_MOVEMENT_CHAIN_SD = 0.02
"""The chain's log error however long the queues are. Fitted on simulation."""
_FEWEST_READINGS = 3
"""Assumed: with fewer, their mean does not say how long the queues are."""
_LEAST_READING_VEH = 0.3
"""Numerical: a shorter mean reading is nearly all error in the first car's position, and is not used."""


@dataclass(frozen=True)
class ChainReading:
    """Arrays by movement. A movement that has none has an infinite variance."""

    log_ratio: Floats
    """Of CVs to vehicles, were all lanes full."""
    variance: Floats
    leverage: Floats
    """The log error that one vehicle of bunching makes."""
    log_scatter: Floats
    """Of the cycles, against Poisson arrivals."""
    stopping_share: Floats
    """Of the CVs. The fewer stop, the more the chain must infer from them."""


@dataclass(frozen=True)
class Bunching:
    """By movement: by how much, as a logarithm, the chain reads too many vehicles."""

    mean: Floats
    shared_covariance: Floats
    own_variance: Floats


def chain_reading(sums: Floats, made_in: list[QueueGeometry], first_car_m: Floats, spacing_m: Floats) -> ChainReading:
    """The chain's vehicles are in proportion to its readings, so they move with them to the learnt geometry."""
    old_first_m, old_spacing_m, lanes = np.array([(g.first_car_m, g.jam_spacing_m, g.lanes_in_use) for g in made_in]).T
    old = sums[:, READ_VEHICLES] / np.maximum(sums[:, READINGS], 1)
    abreast = SHORTER_LANE_VEH * (lanes - 1)
    new = ((old - abreast) * old_spacing_m + lanes * (old_first_m - first_car_m)) / spacing_m + abreast
    usable = (sums[:, READINGS] >= _FEWEST_READINGS) & (np.minimum(old, new) >= _LEAST_READING_VEH)
    cvs, vehicles, old, new = (np.where(usable, v, 1) for v in (sums[:, CHAIN_CVS], sums[:, CHAIN_VEHICLES], old, new))
    variance = sums[:, CHAIN_VARIANCE] / vehicles**2 + (1 - cvs / vehicles) / cvs
    log_scatter = np.log((sums[:, SCATTER] + 1) / (sums[:, POISSON_SCATTER] + 1))
    log_scatter *= sums[:, READINGS] / (sums[:, READINGS] + _SCATTER_PULL)
    return ChainReading(
        np.log(cvs / vehicles * old / new),
        np.where(usable, variance, np.inf),
        1 / (1 + new),
        log_scatter,
        np.clip(sums[:, READINGS] / cvs, 0.05, 1),
    )


def fit_bunching(
    chain: ChainReading, pairs: Floats, vehicles_ahead: Floats, dispersion: Floats, is_main: Bools
) -> Bunching:
    """`pairs` are the CVs found among `vehicles_ahead`, which is counted as if all lanes were full.

    Movements with several through lanes, where platoons run, are of the kind `is_main`.
    """
    doubt = chain.leverage * np.sqrt(_USUAL_STOPPING_SHARE / chain.stopping_share)
    shared = np.outer(doubt, doubt) * (_AREA_SD_VEH**2 + _KIND_SD_VEH**2 * (is_main[:, None] == is_main))
    shared += _AREA_CHAIN_SD**2
    own = (_MOVEMENT_SD_VEH * doubt) ** 2 + _MOVEMENT_CHAIN_SD**2
    prior = (_POISSON_VEH + _VEH_PER_LOG_SCATTER * chain.log_scatter) * chain.leverage
    prior *= chain.leverage / (chain.leverage + 1 / _PINNED_VEH)
    expected = vehicles_ahead * np.exp(chain.log_ratio + prior)
    rows = np.flatnonzero(np.isfinite(chain.variance))
    # The square root steadies the variance of a count that may be small.
    apart = 2 * (np.sqrt((pairs + 0.25) / (expected + 0.25)) - 1)
    noise = dispersion / (expected + 0.25) + chain.variance + own
    noise *= np.maximum(apart**2 / (noise + np.diag(shared)) / _WILD_SD**2, 1) ** 2
    gain = np.linalg.solve(shared[np.ix_(rows, rows)] + np.diag(noise[rows]), shared[rows]).T
    return Bunching(prior + gain @ apart[rows], shared - gain @ shared[rows], own)
