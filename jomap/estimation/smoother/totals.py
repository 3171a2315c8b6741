"""Each movement's total for the day, from its CVs over the pooled penetration and from the queue chain.

The first has no bias, but only a few CVs behind it. The second is sharp, but less sure to be right. With N the true
total, all as logarithms,

    by the CVs   = N + (error of the penetration) + (chance in the number of CVs)
    by the chain = N + (error of the geometry) + (bias from bunching) + noise

The network stage has already used the two to settle the penetration, the geometry and the bias. What still parts them
is chance and noise, and the estimate lies between them as their variances say.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.service_day import HOURS, ServiceDay
from jomap.estimation.smoother import parameters
from jomap.estimation.smoother.fit import Fit, RatioPrior
from jomap.estimation.smoother.parts import Parts
from jomap.priors.feed_change import VolumeChange, penetration_differs
from jomap.priors.summary import DaySummary
from jomap.scale.calibration import Calibration

_WILD_SD = 2.5
"""Numerical: a chain's total that is farther than this from the CVs' loses weight, as in Huber's loss."""
_LEAST_CHAIN_RATIO = 0.2
"""Numerical: of the chain's total to the CVs', so that its logarithm is finite."""
_LEAST_HISTORY_COVER = 0.9
"""Assumed: earlier days say what a movement's share should be only if they cover this much of today's time."""


@dataclass(frozen=True)
class Totals:
    """Arrays by movement."""

    unseen: Floats
    log_sd: Floats
    """Of the total, CVs included."""
    log_penetration: Floats


def ratio_prior(parts: Parts, calibration: Calibration, day: ServiceDay) -> RatioPrior:
    by_hour = calibration.hourly.log_factor
    log_penetration = calibration.log_penetration[parts.design.movement]
    log_penetration += np.interp(day.clock_s(parts.instant_s) / 3600, np.arange(HOURS) + 0.5, by_hour, period=HOURS)
    penetration = np.minimum(np.exp(log_penetration), parameters.HIGHEST_PENETRATION)
    sd = min(parameters.KNOWN_FEED_SD / (1 - penetration.mean()), parameters.ANY_FEED_SD)
    return RatioPrior(np.log(1 / penetration - 1), float(sd))


def movement_totals(
    fit: Fit,
    ratio: RatioPrior,
    calibration: Calibration,
    history: Sequence[DaySummary],
    today: DaySummary | None,
    day: ServiceDay,
) -> Totals:
    parts = fit.parts
    by_movement = parts.by_movement
    cvs = by_movement(parts.cvs)
    unseen_per_cv = by_movement(fit.cv_mean * np.exp(ratio.mean)) / np.maximum(by_movement(fit.cv_mean), 1e-9)
    unseen_share = unseen_per_cv / (1 + unseen_per_cv)
    expected_cvs, chance = _expected_cvs(parts, history, today, day)
    by_cvs = np.maximum(cvs + expected_cvs * unseen_per_cv, 1e-9)
    chance = chance * np.outer(unseen_share, unseen_share)

    by_chain, variance = fit.by_readings_alone()
    apart = np.log(np.maximum(by_chain / by_cvs, _LEAST_CHAIN_RATIO)) - unseen_share * calibration.chain_bias
    noise = variance / by_cvs**2 + (variance == 0) + calibration.chain_bias_variance
    noise += np.maximum((apart / _WILD_SD) ** 2 - noise - np.diag(chance), 0)
    gain = np.linalg.solve(chance + np.diag(noise), chance).T
    errors = np.hstack([-np.eye(len(cvs)), gain])
    variance = np.diag(errors @ calibration.covariance @ errors.T + chance - gain @ chance)
    return Totals(np.maximum(by_cvs * np.exp(gain @ apart) - cvs, 0), np.sqrt(variance), np.log1p(-unseen_share))


def _expected_cvs(
    parts: Parts, history: Sequence[DaySummary], today: DaySummary | None, day: ServiceDay
) -> tuple[Floats, Floats]:
    """The Poisson mean of each movement's CVs, and the covariance of its logarithm.

    Earlier days give the signal's level, and each movement's share of it, a gamma prior. Without them it is the count.
    """
    movement, size = parts.design.movement, parts.movements
    cvs = parts.by_movement(parts.cvs)
    counts, live_s = np.zeros((HOURS, size)), np.zeros(HOURS)
    for past in history:
        counts += past.cv_counts.reshape(HOURS, -1, size).sum(axis=1)
        live_s += past.live_s.reshape(HOURS, -1).sum(axis=1)
    hour = day.hour(parts.instant_s)
    if not counts.any() or np.average(live_s[hour] > 0, weights=parts.exposure_s) < _LEAST_HISTORY_COVER:
        return cvs + parameters.MADE_UP_CVS * (cvs == 0), np.diag(1 / (cvs + parameters.MADE_UP_CVS))
    past_cvs = counts[np.unique(hour)].sum(axis=0) + parameters.MADE_UP_CVS
    usual = parts.by_movement(parts.exposure_s * counts[hour, movement] / np.maximum(live_s[hour], 1))
    usual += parameters.MADE_UP_CVS * max(usual.sum(), 1e-9) / past_cvs.sum()
    level_variance = parameters.DAILY_LEVEL.constant_sd**2 + 1 / past_cvs.sum()
    change = VolumeChange(cvs.sum() / usual.sum(), np.sqrt(1 / usual.sum() + 1 / past_cvs.sum()))
    # After a change of feed, or on an unlisted holiday, the earlier days' level says nothing of today's.
    is_like = not change.is_clear and not (today and any(penetration_differs(today, past) for past in history))
    level_weight = is_like / level_variance
    usual *= (cvs.sum() + level_weight) / (usual.sum() + level_weight)
    weight = 1 / (parameters.DAILY_SHARE_SD**2 + 1 / past_cvs)
    leaning = weight / (weight + usual)
    covariance = np.diag(1 / (weight + np.maximum(cvs, usual))) + np.outer(leaning, leaning) / (
        cvs.sum() + level_weight
    )
    return (cvs + weight) * usual / (usual + weight), covariance
