"""Fit the smoother's rates and penetration by Newton's method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from jomap.core.arrays import Bools, Floats
from jomap.estimation.smoother.parts import Parts, cycle_parts
from jomap.estimation.smoother.queue_chain import unseen_arrivals
from jomap.estimation.smoother.rate_field import Curvature
from jomap.estimation.smoother.rate_prior import RatePrior, rate_prior
from jomap.observation.observe import Observation
from jomap.priors.fit import Priors
from jomap.priors.summary import DaySummary

_MOST_ROUNDS = 15
"""Numerical: a fit usually settles in three to six."""
_SETTLED = 0.003
"""Numerical: the mean change of the log rates at which the fit stops."""
_SETTLING_WEIGHT_OF_CVS = 0.1
"""Numerical: keeps that mean defined when every vehicle reports."""
_LARGEST_STEP = 0.7
"""Numerical: no rate more than doubles in one round."""
_NEGLIGIBLE = 1e-5
"""Numerical: the chance below which the chains drop a queue length."""
_LEAST_FIRST_RATIO = 0.005
"""Numerical: unseen vehicles per CV to start from, when the queues show none."""
_LEAST_INFORMATION = 0.05
"""Numerical: the least curvature of a part, as a share of its mean, so that the step stays finite."""
_CARRIED_INFORMATION = 0.5
"""The share of the remaining variance that a carried queue takes from a sum of cycles. Fitted on simulation."""
_THREADS = ThreadpoolController()


@dataclass(frozen=True)
class Fit:
    """The most probable rates. Arrays are by part unless they say otherwise."""

    parts: Parts
    level: Floats
    """g at each knot, less its prior mean."""
    departures: Floats
    """By movement: the prior mean plus d at each knot, and then b."""
    log_ratio: float
    log_ratio_variance: float
    unseen: Floats
    unseen_variance: Floats
    left_over: Floats
    """The chance that the part ends with a queue; NaN where the queue is not modelled."""
    score: Floats
    information: Floats
    """The slope and the curvature of the log likelihood in the log rate."""
    unseen_log_variance: Floats
    """The posterior variance of the log rate of unseen vehicles."""
    timing_precision: Floats
    """By movement: what the day adds to the precision of b."""


def fit_smoother(
    observation: Observation, priors: Priors, modelled: Bools, history: Sequence[DaySummary], today: DaySummary | None
) -> Fit:
    """The observation must have a CV in a valid cycle.

    A movement that is not `modelled` does not queue as the chain assumes, so its CVs are scaled up by the penetration
    that the others show.
    """
    # The matrices are small, and rounding must not depend on how many cores a machine has.
    with _THREADS.limit(limits=1, user_api="blas"):
        parts = cycle_parts(observation, priors)
        mean_cv_rate = parts.cvs.sum() / parts.exposure_s.sum()
        return _newton(parts, modelled, rate_prior(parts.knot_slots, parts.movements, mean_cv_rate, history, today))


def _newton(parts: Parts, modelled: Bools, prior: RatePrior) -> Fit:
    design, precision = parts.design, prior.precision
    expected = parts.exposure_s * np.exp(design.log_rates(np.zeros(len(precision.shared)), prior.mean))
    shared, departures = precision.fit_counts(design, parts.cvs, expected)
    shared[-1] = _first_log_ratio(parts, modelled, prior) - prior.log_ratio
    for rounds in range(1, _MOST_ROUNDS + 1):
        cv_mean = expected * np.exp(design.log_rates(shared, departures))
        unseen_mean = cv_mean * np.exp(prior.log_ratio + shared[-1])
        unseen, variance, left_over = _run_chains(parts, modelled, unseen_mean)
        information = _unseen_information(unseen_mean, variance, left_over)
        curvature = Curvature(precision, design, cv_mean, information)
        shared_step, step = curvature.newton_step(shared, departures, parts.cvs - cv_mean, unseen - unseen_mean)
        change = design.log_rates(shared_step, step) + shared_step[-1]
        damping = min(1.0, _LARGEST_STEP / max(np.abs(change).max(), 1e-12))
        settled = np.average(np.abs(change), weights=unseen_mean + _SETTLING_WEIGHT_OF_CVS * cv_mean) < _SETTLED
        if settled or rounds == _MOST_ROUNDS:
            break
        shared = shared + damping * shared_step
        departures = departures + damping * step
    # The last step is too small to run the chains again for, so it is applied along their slope.
    return Fit(
        parts=parts,
        level=shared[:-1],
        departures=departures + prior.mean,
        log_ratio=prior.log_ratio + float(shared[-1] + damping * shared_step[-1]),
        log_ratio_variance=float(curvature.shared_covariance[-1, -1]),
        unseen=np.maximum(unseen + variance * damping * change, 0),
        unseen_variance=np.maximum(variance, 0),
        left_over=left_over,
        score=parts.cvs - cv_mean + unseen - unseen_mean,
        information=cv_mean + information,
        unseen_log_variance=curvature.unseen_log_variance(),
        timing_precision=curvature.timing_precision,
    )


def _first_log_ratio(parts: Parts, modelled: Bools, prior: RatePrior) -> float:
    """A starting point that needs no model: the CVs among the vehicles queued ahead of other CVs."""
    chains = [chain for z, chain in parts.chains.items() if modelled[z]]
    cvs = sum(chain.cvs_ahead for chain in chains) + 1
    vehicles = sum(chain.vehicles_ahead for chain in chains) + 1 + np.exp(prior.log_ratio)
    return float(np.log(max(vehicles / cvs - 1, _LEAST_FIRST_RATIO)))


def _run_chains(parts: Parts, modelled: Bools, unseen_mean: Floats) -> Floats:
    """Three rows: the mean and variance of each part's unseen vehicles, and the chance of a queue at its end."""
    results = np.array([unseen_mean, unseen_mean, np.full(len(unseen_mean), np.nan)])
    for z, chain in parts.chains.items():
        if modelled[z]:
            rows = parts.design.movement == z
            valid = parts.valid_cycles[z].repeat(2)
            by_part = np.zeros(len(valid))
            by_part[valid] = unseen_mean[rows]
            results[:, rows] = np.array(unseen_arrivals(chain.steps, by_part, _NEGLIGIBLE))[:, valid]
    return results


def _unseen_information(prior_mean: Floats, variance: Floats, left_over: Floats) -> Floats:
    """What the readings tell of each part's log rate of unseen vehicles: the variance that they took away."""
    information = np.maximum(prior_mean - variance, _LEAST_INFORMATION * prior_mean * np.isfinite(left_over))
    # Where a queue carries over, readings pin down the sum of several cycles better than any one of them.
    carried = np.nan_to_num(left_over[1::2]).repeat(2)
    carried = np.maximum(carried, np.roll(carried, 2))
    return np.asarray(information + _CARRIED_INFORMATION * np.maximum(prior_mean - information, 0) * carried)
