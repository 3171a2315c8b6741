"""What each movement's queues say of its penetration, whatever its lanes hold.

Nothing is presumed of a movement's lanes. Each way in which they may be used is tried: the other lanes filled to any
share from empty to even, a lane more than its row gives, and a queue that is only partly its own vehicles. A way counts
as far as it fits the CVs abreast and the area's habit. The CVs ahead and the chain then read

    log penetration + log use        use = vehicles ahead that way / vehicles ahead were all lanes full

Nearly every flaw lowers the use. So a movement whose row is wrong says little, and does not move the others.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jomap.core.arrays import Floats, Ints, totals
from jomap.scale.chain import ChainReading, student
from jomap.scale.pairs import QueuePairs, poisson_likelihood
from jomap.site.records import TURNS

STEP = 0.025
"""Numerical: of the grids of logarithms below."""
LOG_PENETRATIONS = np.arange(-240, 25) * STEP
"""From 0.25% to well past 100%, which an error in the spacing can seem to give."""
_LOG_USES = np.arange(-100, 41) * STEP
_OTHER_LANES = np.linspace(0, 1, 21)
_EXTRA_LANES = np.array([0.7, 1])
_FILLS = np.exp(-np.arange(16) / 10)
"""Numerical: the shares that are tried of the other lanes, of one more lane, and of the queue that is its own."""
_WILD_CHANCE = 0.003
"""Assumed: that a movement's pairs mean nothing at all, so that none can pull its area far."""


@dataclass(frozen=True)
class QueueLikelihood:
    lanes_in_use: Floats
    """By way and movement."""
    fills: Floats
    """By fill and movement. The last is that of a lane which it shares with the next movement."""
    fill_chance: Floats
    """By the area's share of flaws, fill and movement."""
    lane_chance: Floats
    """By habit, way and movement: the prior, times the likelihood of the CVs abreast."""
    log_use: Floats
    """By way, fill and movement."""
    by_product: Floats
    """By movement, the likelihood of each sum of a log penetration and a log use."""

    def of_penetration(self, habit: int, flaws: int) -> Floats:
        """By movement and log penetration."""
        chance = self.lane_chance[habit][:, None] * self.fill_chance[flaws]
        (cell, beyond), size = self._cells, len(self.by_product) * len(_LOG_USES)
        by_use = totals(cell.ravel(), size, (chance * (1 - beyond)).ravel())
        by_use += totals(cell.ravel() + 1, size, (chance * beyond).ravel())
        return self._correlated(by_use.reshape(-1, len(_LOG_USES)))

    def ways(self, chances: Floats, densities: Floats) -> Floats:
        """The posterior by way, fill and movement.

        `chances` are by habit and share of flaws, and `densities` what the other movements say of its penetration.
        """
        by_use = self._correlated(densities).ravel()[np.rint(np.add(*self._cells)).astype(np.int64)]
        chance = np.einsum("hs,hwm,sfm->wfm", chances, self.lane_chance, self.fill_chance, optimize=True) * by_use
        return np.asarray((chance + 1e-300) / (chance + 1e-300).sum(axis=(0, 1)))

    def _correlated(self, weights: Floats) -> Floats:
        fit = np.array([np.correlate(*both) for both in zip(self.by_product, weights, strict=True)])
        return np.asarray(fit + _WILD_CHANCE * self.by_product.mean(axis=1, keepdims=True))

    @cached_property
    def _cells(self) -> tuple[Ints, Floats]:
        """Where each way falls in a table by movement and log use, and how far beyond that."""
        along = np.clip((self.log_use - _LOG_USES[0]) / STEP, 0, len(_LOG_USES) - 2)
        return along.astype(np.int64) + len(_LOG_USES) * np.arange(len(self.by_product)), along % 1


def _lane_prior(pairs: QueuePairs, cvs_by_turn: Floats) -> Floats:
    """By habit, way and movement. A last habit is the users': to give each through movement a lane too many."""
    parameters, lanes = pairs.parameters, pairs.lanes
    is_through = cvs_by_turn[:, TURNS.index("T")] > 0
    fullest = np.ones((len(parameters.habits) + 1, 1, len(lanes)))
    fullest[-1] -= is_through / np.maximum(lanes - 1, 1)
    # The longer the queue, the more it pays to take the shortest lane.
    slope = np.multiply.outer([*parameters.habits, max(parameters.habits)], pairs.mean_rank**2)[:, None]
    short = np.abs(_OTHER_LANES[:, None] - fullest)
    usual = np.exp(-slope * (short - short.min(axis=1, keepdims=True)))
    turning = 1 - (cvs_by_turn.max(axis=1) + 1) / (cvs_by_turn.sum(axis=1) + 1)
    own = np.minimum(parameters.own_habit_share + parameters.bound_by_turns * turning, 1)
    usual = (1 - own) * usual / usual.sum(axis=1, keepdims=True) + own / len(_OTHER_LANES)
    # Under that habit, no lane is full that is not there, and hardly a through movement is given as one lane.
    usual[-1] *= np.where(_OTHER_LANES[:, None] > fullest[-1] + _OTHER_LANES[1], parameters.own_habit_share, 1)
    usual[-1] *= np.where(is_through & (lanes == 1), parameters.own_habit_share, 1) / usual[-1].sum(axis=0)
    extra = np.full((len(usual), len(_EXTRA_LANES), len(lanes)), parameters.wrong_input_chance / len(_EXTRA_LANES))
    return np.hstack([usual, extra])


def queue_likelihood(
    pairs: QueuePairs, chain: ChainReading, misfit_sd: Floats, shared_fill: Floats, cvs_by_turn: Floats
) -> QueueLikelihood:
    """`chain` has its platoons allowed for. `shared_fill` is NaN for a movement that can share no lane."""
    parameters, lanes = pairs.parameters, pairs.lanes
    in_use = np.vstack([1 + np.outer(_OTHER_LANES, lanes - 1), lanes + _EXTRA_LANES[:, None]])

    # A movement that may share a lane is as likely again to be flawed in that way.
    flawed = np.exp(np.log(_FILLS) / parameters.flaw_size)[:, None] * np.ones(len(lanes))
    flawed = np.vstack([flawed / flawed.sum(axis=0), np.isfinite(shared_fill)])
    fill_chance = np.multiply.outer(parameters.flawed_shares, flawed)
    fill_chance[:, 0] += 1 - fill_chance.sum(axis=1)
    fills = np.vstack([np.outer(_FILLS, np.ones(len(lanes))), np.nan_to_num(shared_fill, nan=1)])

    at_full_use = pairs.vehicles_ahead(lanes)
    products = np.r_[LOG_PENETRATIONS[0] + _LOG_USES, LOG_PENETRATIONS[1:] + _LOG_USES[-1]][:, None]
    dispersion = pairs.dispersion + pairs.cvs_ahead * misfit_sd**2
    by_product = poisson_likelihood(pairs.cvs_ahead, at_full_use * np.exp(products), dispersion)
    by_product *= student((products - chain.log_ratio) ** 2 / chain.variance)
    return QueueLikelihood(
        lanes_in_use=in_use,
        fills=fills,
        fill_chance=fill_chance,
        lane_chance=_lane_prior(pairs, cvs_by_turn) * pairs.abreast_likelihood(in_use),
        log_use=np.log(pairs.vehicles_ahead(in_use)[:, None] / at_full_use * fills),
        by_product=np.ascontiguousarray(by_product.T) + 1e-200,
    )
