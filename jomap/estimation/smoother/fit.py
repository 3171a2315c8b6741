"""Fit the smoother's rates and penetration by Newton's method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Bools, Floats
from jomap.core.kernels import one_thread
from jomap.estimation.smoother.parts import Parts
from jomap.estimation.smoother.queue_chain import unseen_arrivals
from jomap.estimation.smoother.rate_field import Curvature
from jomap.estimation.smoother.rate_prior import RatePrior, rate_prior
from jomap.priors.summary import DaySummary
from jomap.scale.chain import DEGREES

_MOST_ROUNDS = 15
"""Numerical: a fit usually settles in one to four."""
_SETTLED = 0.02
"""Numerical: the mean change of the log rates that is the fit's last step. The next would be about its square."""
_LARGEST_STEP = 0.7
"""Numerical: no rate more than doubles in one round."""
_NEGLIGIBLE = 1e-4
"""Numerical: the chance below which the chains drop a queue length."""
_LEAST_INFORMATION = 0.05
"""Numerical: the least curvature of a part, as a share of its mean, so that the step stays finite."""
_CARRIED_INFORMATION = 0.5
"""The share of the remaining variance that a carried queue takes from a sum of cycles. Set on simulation."""


@dataclass(frozen=True)
class Fit:
    """The most probable rates. Arrays are by part unless they say otherwise."""

    parts: Parts
    level: Floats
    """g at each knot, less its prior mean."""
    departures: Floats
    """By movement: the prior mean plus d at each knot, then b, and then β less its prior mean."""
    ratio_shift: float
    """β's part that all movements share."""
    ratio_variance: float
    true_share: Floats
    """The unseen vehicles that there are for each one that the chain reads. The next five are as it reads them."""
    cv_mean: Floats
    unseen_mean: Floats
    """The Poisson means of the rates."""
    unseen: Floats
    unseen_variance: Floats
    left_over: Floats
    """The chance that the part ends with a queue; NaN where the queue is not modelled."""
    unseen_score: Floats
    unseen_information: Floats
    """The slope and the curvature of the readings' log likelihood in the log rate of unseen vehicles."""
    log_rate_variance: Floats
    """The posterior variance of the log CV rate."""
    log_rate_covariance: Floats
    """By movement: of the log of the day's mean number of CVs."""
    timing_precision: Floats
    """By movement: what the day adds to the precision of b."""

    def by_readings_alone(self) -> tuple[Floats, Floats]:
        """Each movement's vehicles and their variance. One Newton step undoes the pull of the CV counts."""
        by_movement = self.parts.by_movement
        information, fitted = np.maximum(by_movement(self.unseen_information), 1e-9), by_movement(self.unseen_mean)
        unseen = fitted * np.maximum(1 + by_movement(self.unseen_score) / information, 0)
        return by_movement(self.parts.cvs) + unseen, fitted**2 / information


@dataclass(frozen=True)
class RatioPrior:
    mean: Floats
    """Of r, by part."""
    sd: float
    """Of the part of β that all movements share."""
    bias: Floats
    bias_sd: Floats
    """Of each movement's β."""


def fit_smoother(
    parts: Parts, modelled: Bools, ratio: RatioPrior, history: Sequence[DaySummary], today: DaySummary | None
) -> Fit:
    """There must be a CV in some part.

    A movement that is not `modelled` does not queue as the chain assumes, so its CVs alone are scaled up.
    """
    mean_cv_rate = parts.cvs.sum() / parts.exposure_s.sum()
    with one_thread():
        prior = rate_prior(parts.knot_slots, parts.movements, mean_cv_rate, history, today, ratio.sd, ratio.bias_sd)
        return _newton(parts, modelled, ratio, prior)


def _newton(parts: Parts, modelled: Bools, ratio: RatioPrior, prior: RatePrior) -> Fit:
    design, precision = parts.design, prior.precision
    expected = parts.exposure_s * np.exp(design.log_rates(np.zeros(len(precision.shared)), prior.mean))
    shared, departures = precision.fit_counts(design, parts.cvs, expected)
    for rounds in range(1, _MOST_ROUNDS + 1):
        cv_mean = expected * np.exp(design.log_rates(shared, departures))
        bias = (ratio.bias + shared[-1] + departures[:, -1])[design.movement]
        unseen_mean = cv_mean * np.exp(ratio.mean + bias)
        # Student's t, by reweighting: a movement whose queues are far from its CVs lets go of them.
        precision.departures[:, -1, -1] = (DEGREES + 1) / (DEGREES * ratio.bias_sd**2 + departures[:, -1] ** 2)
        unseen, variance, left_over = run_chains(parts, modelled, unseen_mean)
        information = _unseen_information(unseen_mean, variance, left_over)
        curvature = Curvature(precision, design, cv_mean, information)
        shared_step, step = curvature.newton_step(shared, departures, parts.cvs - cv_mean, unseen - unseen_mean)
        bias_change = (shared_step[-1] + step[:, -1])[design.movement]
        change = design.log_rates(shared_step, step) + bias_change
        damping = min(1.0, _LARGEST_STEP / max(np.abs(change).max(), np.abs(bias_change).max(), 1e-12))
        settled = np.average(np.abs(change) + np.abs(bias_change), weights=unseen_mean + cv_mean) < _SETTLED
        if settled or rounds == _MOST_ROUNDS:
            break
        shared = shared + damping * shared_step
        departures = departures + damping * step
    # The last step is too small to run the chains again for, so it is applied along their slope.
    return Fit(
        parts=parts,
        level=shared[:-1],
        departures=departures + prior.mean,
        ratio_shift=float(shared[-1] + damping * shared_step[-1]),
        ratio_variance=float(curvature.shared_covariance[-1, -1]),
        true_share=np.exp(-bias - damping * bias_change),
        cv_mean=cv_mean,
        unseen_mean=unseen_mean,
        unseen=np.maximum(unseen + variance * damping * change, 0),
        unseen_variance=np.maximum(variance, 0),
        left_over=left_over,
        unseen_score=unseen - unseen_mean,
        unseen_information=information,
        log_rate_variance=curvature.log_rate_variance(),
        log_rate_covariance=curvature.log_rate_covariance(cv_mean),
        timing_precision=curvature.timing_precision,
    )


def run_chains(parts: Parts, modelled: Bools, unseen_mean: Floats) -> Floats:
    """Three rows: the mean and variance of each part's unseen vehicles, and the chance of a queue at its end."""
    results = np.array([unseen_mean, unseen_mean, np.full(len(unseen_mean), np.nan)])
    for z, chain in parts.chains.items():
        if modelled[z]:
            rows = (parts.design.movement == z) & parts.is_timed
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
