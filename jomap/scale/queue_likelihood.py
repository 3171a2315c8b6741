"""What the CVs that queue ahead of other CVs say of a movement's penetration and of its lanes.

Whether a vehicle reports has nothing to do with where it stands, so for any arrival process, platoons included,

    CVs ahead  ~ Poisson(penetration × vehicles ahead)
    vehicles ahead = fill × (lanes in use × ranks ahead + (lanes in use - 1) × abreast share × queued CVs / 2)

The last term counts the vehicles abreast, half of which cross first. `fill` is 1 unless the queue also holds gaps, or
vehicles of other movements. Nearly every such flaw reads too many vehicles, so its prior is one-sided. CVs that cross
within a second of each other are in different lanes, and their share of the pairs shows the lanes in use.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import xlogy

from jomap.core.arrays import Floats, Ints
from jomap.core.physics import SATURATION_HEADWAY_S
from jomap.priors.scale_evidence import ABREAST, ABREAST_S, AHEAD, FAR_CVS, NEAR_CVS, NEAR_M, WINDOW_M

STEP = 0.025
"""Numerical: of the grids of logarithms below."""
LOG_PENETRATIONS = np.arange(-240, 25) * STEP
"""From 0.25% to well past 100%, which an error in the spacing can seem to give."""
LOG_LANE_USES = np.arange(-72, 33) * STEP
"""The vehicles in a queue, over those that it would hold if every lane were as long and had no gap."""

_BALANCING_RANK = 1.2
"""Fitted on simulation: the mean rank at which half of all movements' drivers take the shortest lane.

The longer the queue, the more it pays. On the other movements, the other lanes may be anything down to empty.
"""
_FORCED_SHARE = 0.1
"""Fitted on simulation: the odds that a turn ahead keeps drivers in one lane, however long its queue."""
_HABITS = (0.2, 1.0, 5.0, 25.0)
"""Assumed: factors on those odds, one of which holds for the whole area. The CVs abreast show which."""
_TOLERATED_VEH = 0.1
"""Fitted on simulation: by how many vehicles the other lanes are shorter even then, as a standard deviation."""
_EXTRA_LANE_CHANCE = 0.01
"""Assumed: that a movement has up to one lane more than `lanes` says."""
_FLAWED_SHARE = 0.06
"""Fitted on simulation: the share of movements whose queues hold gaps or other movements' vehicles."""
_FLAW_SD = 0.35
"""Fitted on simulation: the size of that flaw, as a logarithm."""
_UNPAIRED_SHARE = 0.45
"""Assumed: nearly half of all queues end with a vehicle that has none beside it, even if the lanes are even."""
_ABREAST_SD = 0.15
"""Fitted on simulation: how much that differs between movements, as a logarithm."""
_FALSE_ABREAST = 0.04
"""Fitted on simulation: the lanes' worth of pairs in one lane that GPS error brings within a second."""
_LEAST_SD = 0.02
"""Numerical: the likelihood is never narrower than the grid."""
_FEW_VEHICLES, _LEAST_UNSEEN_SHARE = 20, 0.2
"""Numerical: keep the binomial factor in the variance of the pairs away from zero."""
_CHAIN_DEGREES = 4
"""Assumed: the degrees of freedom of the chain's error, whose tails are heavy."""
_WILD_CHANCE = 0.003
"""Assumed: that a movement's pairs mean nothing at all, so that none can pull its signal far."""
_OTHER_LANES = np.linspace(0, 1, 21)
_EXTRA_LANES = np.linspace(0.2, 1, 5)
_LOG_FILLS = np.arange(-16, 1) * 2 * STEP


@dataclass(frozen=True)
class QueuePairs:
    """Arrays by movement."""

    lanes: Floats
    queued_cvs: Floats
    ranks_ahead: Floats
    """Summed over those CVs, each in its own lane."""
    cvs_ahead: Floats
    cvs_abreast: Floats
    signal: Ints

    @classmethod
    def of_signal(cls, sums: Floats, lanes: Floats, first_car_m: float, spacing_m: Floats | float) -> Self:
        """From a row of `pair_sums` for each of its movements."""
        queued_cvs, ranks = sums[:, NEAR_CVS] + sums[:, FAR_CVS], ranks_ahead(sums, first_car_m, spacing_m)
        signal = np.zeros(len(sums), dtype=np.int64)
        return cls(lanes, queued_cvs, np.maximum(ranks, 0), sums[:, AHEAD], sums[:, ABREAST], signal)

    def vehicles_ahead(self, lanes_in_use: Floats) -> Floats:
        """`lanes_in_use` has a row for each movement."""
        ranks, cvs = self.ranks_ahead[:, None], self.queued_cvs[:, None]
        return np.maximum(lanes_in_use * ranks + (lanes_in_use - 1) * self.abreast_share[:, None] * cvs / 2, 1e-6)

    @property
    def mean_rank(self) -> Floats:
        return (self.ranks_ahead + 1) / (self.queued_cvs + 1)

    @property
    def abreast_share(self) -> Floats:
        """How often another lane is filled right beside a CV, against how often it is farther ahead."""
        return 1 - _UNPAIRED_SHARE / (self.mean_rank + 1)

    @property
    def dispersion(self) -> Floats:
        """The variance of `cvs_ahead` over its mean. One CV is ahead of several others in a long queue."""
        return np.asarray(self.unseen_share * (1 + self.cvs_ahead / np.maximum(self.queued_cvs, 1)))

    @property
    def unseen_share(self) -> Floats:
        """Roughly, for each movement's signal. A binomial count varies less than a Poisson one by this factor."""
        cvs, vehicles = (np.bincount(self.signal, values) for values in (self.cvs_ahead, self.at_full_use))
        return np.asarray(np.maximum(1 - cvs / (vehicles + _FEW_VEHICLES), _LEAST_UNSEEN_SHARE)[self.signal])

    @property
    def at_full_use(self) -> Floats:
        return self.vehicles_ahead(self.lanes[:, None])[:, 0]


@dataclass(frozen=True)
class QueueLikelihood:
    lane_use_prior: Floats
    """By movement, the chance of each of LOG_LANE_USES, given the CVs abreast."""
    by_product: Floats
    """By movement, the likelihood of each sum of a log penetration and a log lane use."""

    def joint(self, movement: int) -> Floats:
        """By log penetration and log lane use."""
        windows = np.lib.stride_tricks.sliding_window_view(self.by_product[movement], len(LOG_LANE_USES))
        return np.asarray(windows * self.lane_use_prior[movement])

    def of_penetration(self) -> Floats:
        """By movement and log penetration, whatever the lane use."""
        pairs = zip(self.by_product, self.lane_use_prior, strict=True)
        likelihood = np.array([np.correlate(by_product, prior) for by_product, prior in pairs])
        return np.asarray(
            likelihood + _WILD_CHANCE * STEP * likelihood.sum(axis=1, keepdims=True) / np.ptp(LOG_PENETRATIONS)
        )


def ranks_ahead(sums: Floats, first_car_m: Floats | float, spacing_m: Floats | float) -> Floats:
    """From the sums of `pair_sums`. A CV beyond the window has as many ranks ahead of it as the window holds."""
    near = (sums[..., NEAR_M] - first_car_m * sums[..., NEAR_CVS]) / spacing_m
    return np.asarray(near + sums[..., FAR_CVS] * (WINDOW_M / spacing_m - 0.5))


def queue_likelihood(pairs: QueuePairs, by_chain: Floats, chain_variance: Floats) -> QueueLikelihood:
    """`by_chain` is the log ratio of CVs to vehicles at full use, as `bunching` gives it."""
    lanes = pairs.lanes[:, None]
    in_use = np.hstack([1 + (lanes - 1) * _OTHER_LANES, lanes + _EXTRA_LANES])
    by_habit = np.array([_lane_choice_prior(pairs, odds) for odds in _HABITS]) * abreast_likelihood(pairs, in_use)
    fit = by_habit.sum(axis=2, keepdims=True)
    # The area's habit is weighed on the other movements, and then each movement's own evidence is added.
    others = np.log(fit).sum(axis=1, keepdims=True) - np.log(fit)
    chance = (np.exp(others - others.max(axis=0)) * by_habit).sum(axis=0)

    flawed = np.exp(-0.5 * (_LOG_FILLS / _FLAW_SD) ** 2)
    fill_chance = _FLAWED_SHARE * flawed / flawed.sum() + (1 - _FLAWED_SHARE) * (_LOG_FILLS == 0)
    log_use = np.log(in_use / lanes)[:, :, None] + _LOG_FILLS
    cell = np.clip(np.rint((log_use - LOG_LANE_USES[0]) / STEP), 0, len(LOG_LANE_USES) - 1).astype(np.int64)
    prior = np.zeros((len(lanes), len(LOG_LANE_USES)))
    np.add.at(prior, (np.arange(len(lanes)).reshape(-1, 1, 1), cell), chance[:, :, None] * fill_chance)
    prior /= prior.sum(axis=1, keepdims=True)

    # Vehicles abreast make the count not quite proportional to the lanes, so it is scaled from their likely number.
    likely = (chance * in_use).sum(axis=1, keepdims=True) / chance.sum(axis=1, keepdims=True)
    at_full_use = pairs.vehicles_ahead(likely) * lanes / likely
    products = LOG_PENETRATIONS[0] + LOG_LANE_USES[0] + STEP * np.arange(len(LOG_PENETRATIONS) + len(LOG_LANE_USES) - 1)
    by_pairs = poisson_likelihood(pairs.cvs_ahead, at_full_use * np.exp(products), pairs.dispersion)
    apart = (products + np.log(at_full_use / pairs.at_full_use[:, None]) - by_chain[:, None]) ** 2 / chain_variance[
        :, None
    ]
    by_product = by_pairs * (1 + apart / _CHAIN_DEGREES) ** (-(_CHAIN_DEGREES + 1) / 2)
    return QueueLikelihood(prior, by_product / by_product.max(axis=1, keepdims=True))


def poisson_likelihood(count: Floats, means: Floats, dispersion: Floats) -> Floats:
    """For each count, over its row of means, relative to the largest."""
    weight = 1 / (dispersion + count * _LEAST_SD**2)
    log_likelihood = weight[:, None] * (xlogy(count[:, None], means) - means)
    return np.asarray(np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)))


def _lane_choice_prior(pairs: QueuePairs, habit: float) -> Floats:
    """By movement, the chance of each of _OTHER_LANES and then of _EXTRA_LANES."""
    rank = pairs.mean_rank[:, None]
    even = np.exp(-0.5 * ((1 - _OTHER_LANES) * (rank + 1) / _TOLERATED_VEH) ** 2)
    odds = habit / ((_BALANCING_RANK / rank) ** 2 + _FORCED_SHARE)
    even_share = odds / (1 + odds)
    usual = even_share * even / even.sum(axis=1, keepdims=True) + (1 - even_share) / len(_OTHER_LANES)
    return np.hstack([usual, np.full((len(rank), len(_EXTRA_LANES)), _EXTRA_LANE_CHANCE / len(_EXTRA_LANES))])


def abreast_likelihood(pairs: QueuePairs, in_use: Floats) -> Floats:
    """Binomial among the pairs, so the penetration drops out."""
    others = pairs.abreast_share[:, None] * (in_use - 1) + _FALSE_ABREAST
    share = others * pairs.queued_cvs[:, None] * ABREAST_S / SATURATION_HEADWAY_S / pairs.vehicles_ahead(in_use)
    share = np.clip(share, 1e-6, 0.9)
    abreast, rest = pairs.cvs_abreast[:, None], (pairs.cvs_ahead - pairs.cvs_abreast)[:, None]
    log_likelihood = (xlogy(abreast, share) + xlogy(rest, 1 - share)) / (
        pairs.unseen_share[:, None] + abreast * _ABREAST_SD**2
    )
    return np.asarray(np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True)))
