"""What the smoother expects before it sees a day: a typical day, learnt from history, and how far one day strays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.normal import matern
from jomap.core.service_day import SLOT_S
from jomap.estimation.smoother import parameters
from jomap.estimation.smoother.rate_field import Design, FieldPrior, block_diagonal, inverse
from jomap.estimation.smoother.timing import FEATURES
from jomap.observation.feed_gaps import TYPICAL_DAY
from jomap.priors.feed_change import VolumeChange, volume_change
from jomap.priors.summary import DaySummary

_TIMING_PRECISION = np.eye(FEATURES) / parameters.TIMING_EFFECT_SD**2


@dataclass(frozen=True)
class RatePrior:
    mean: Floats
    """For each movement, the log CVs per second at each knot, the timing effects, and a zero for its own ratio."""
    precision: FieldPrior


def rate_prior(
    slots: Ints,
    movements: int,
    mean_cv_rate: float,
    history: Sequence[DaySummary],
    today: DaySummary | None,
    log_ratio_sd: float,
    own_ratio_sd: Floats,
) -> RatePrior:
    """`slots` are the knots' quarter-hours of the clock. `today` only tells which earlier days had today's feed."""
    knots = len(slots)
    mean = np.tile(np.log(mean_cv_rate * TYPICAL_DAY[slots] / TYPICAL_DAY[slots].mean()), (movements, 1))
    level = _covariance(parameters.TYPICAL_LEVEL, knots)
    departure = _covariance(parameters.TYPICAL_MOVEMENT, knots)[None]
    changes = [volume_change(today, past) if today else VolumeChange(1.0, 0.0) for past in history]
    if any(past.rate_exposure_s[slots].any() for past in history):
        mean, level, departure = _typical_day(mean, slots, history, changes)
    timing_precision = _TIMING_PRECISION + sum((past.timing_precision for past in history), np.zeros((movements, 1, 1)))
    timing_score = sum((past.timing_score for past in history), np.zeros((movements, FEATURES)))
    timing_effects = np.linalg.solve(timing_precision, timing_score[..., None])[..., 0]
    daily = _covariance(parameters.Variation(parameters.DAILY_SD, parameters.DAILY_SD), knots)
    level_precision, departure_precision = inverse(level + daily), inverse(departure + daily)
    precision = FieldPrior(
        shared=block_diagonal(level_precision, np.array([[log_ratio_sd**-2]])),
        departures=block_diagonal(
            block_diagonal(departure_precision, timing_precision), own_ratio_sd[:, None, None] ** -2
        ),
    )
    return RatePrior(np.hstack([mean, timing_effects, np.zeros((movements, 1))]), precision)


def timing_score_of_day(timing_precision: Floats, effects: Floats) -> Floats:
    """Precision times estimate, for a day fitted with no history: the form in which days add up."""
    return np.asarray(np.einsum("zij,zj->zi", timing_precision + _TIMING_PRECISION, effects))


@lru_cache(maxsize=32)
def _covariance(terms: parameters.Variation, knots: int) -> Floats:
    apart_h = np.subtract.outer(*[np.arange(knots) * SLOT_S / 3600] * 2)
    slow, quick = matern(apart_h, parameters.SLOW_H), matern(apart_h, parameters.QUICK_H)
    return terms.constant_sd**2 + terms.slow_sd**2 * slow + parameters.QUICK_SD**2 * quick


def _typical_day(
    guess: Floats, slots: Ints, history: Sequence[DaySummary], changes: Sequence[VolumeChange]
) -> tuple[Floats, Floats, Floats]:
    """Log rates fitted to the earlier days, and the covariances left in the level and in each movement."""
    movements, knots = guess.shape
    counts, exposure_s = np.zeros(guess.shape), np.zeros(guess.shape)
    for past, change in zip(history, changes, strict=True):
        count = np.maximum(past.rate_count[slots].T, 0)
        weight = 1 / (1 + count * 2 * parameters.DAILY_SD**2)  # However well a day was seen, it is only one day.
        counts += weight * count
        exposure_s += weight * past.rate_exposure_s[slots].T / (change.ratio if change.is_clear else 1)
    level = inverse(_covariance(parameters.TYPICAL_LEVEL, knots))
    departure = inverse(_covariance(parameters.TYPICAL_MOVEMENT, knots))
    no_ratio = np.ones((1, 1))
    prior = FieldPrior(block_diagonal(level, no_ratio), np.tile(block_diagonal(departure, no_ratio), (movements, 1, 1)))
    movement, knot = (index.ravel() for index in np.indices(guess.shape))
    design = Design(movement, np.minimum(knot, knots - 2), (knot == knots - 1) * 1.0, np.zeros((len(knot), 0)))
    shared, departures = prior.fit_counts(design, counts.ravel(), (exposure_s * np.exp(guess)).ravel())
    mean = guess + shared[:knots] + departures[:, :knots]
    information = exposure_s * np.exp(mean)
    departure_covariance = inverse(departure + information[:, :, None] * np.eye(knots))
    return mean, inverse(level + np.diag(information.sum(axis=0))), departure_covariance
