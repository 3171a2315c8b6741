"""How the penetration has moved from day to day, so that earlier days can be put in today's terms.

The queues read each day's log penetration, with a bias that is the same on every day:

    reading_d = level_d + noise_d        level_d - level_(d-1) ~ a small step, or rarely a jump

A feed that changes also changes the number of CVs. A long queue does not. So a reading counts only as far as the CVs
have changed with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.scale.parameters import ScaleParameters
from jomap.scale.record import CVS, EXPOSURE, SignalRecord
from jomap.scale.series import shared_change


@dataclass(frozen=True)
class DayLevels:
    log_ratio: Floats
    """Each day's log penetration less that of the last."""
    covariance: Floats

    def sd_of_mean(self, weights: Floats) -> float:
        share = weights / max(float(weights.sum()), 1e-9)
        return float(np.sqrt(np.abs(share @ self.covariance @ share)))


def levels_by_signal(
    records: Sequence[SignalRecord], queues: Sequence[Floats], parameters: ScaleParameters
) -> list[DayLevels]:
    """The area's levels, and any jumps of a signal's own. `queues` are each signal's series of queues, by day."""
    days_ago = np.unique(np.concatenate([record.days_ago for record in records]))[::-1]
    rows = [np.searchsorted(-days_ago, -record.days_ago) for record in records]
    is_weekend, volumes = np.zeros(len(days_ago)), [record.volume for record in records]
    is_weekend[np.concatenate(rows)] = np.concatenate([record.is_weekend for record in records])

    def change(series: Floats, log_ratio: Floats | float = 0.0) -> tuple[Floats, Floats]:
        return shared_change(series[:, CVS], series[:, EXPOSURE] * np.exp(np.reshape(log_ratio, (-1, 1))))

    def side_by_side(by_signal: Sequence[Floats]) -> Floats:
        spread = [np.zeros((len(days_ago), *one.shape[1:])) for one in by_signal]
        for whole, own_rows, own in zip(spread, rows, by_signal, strict=True):
            whole[own_rows] = own
        return np.concatenate(spread, axis=2)

    area = day_levels(days_ago, is_weekend, change(side_by_side(queues)), change(side_by_side(volumes)), parameters)
    levels = []
    for record, own_rows, own_queues in zip(records, rows, queues, strict=True):
        shared = area.log_ratio[own_rows]
        beyond = change(own_queues, shared), change(record.volume, shared)
        own = day_levels(0 * record.days_ago, record.is_weekend, *beyond, parameters)  # No drift: jumps alone.
        levels.append(DayLevels(shared + own.log_ratio, area.covariance[np.ix_(own_rows, own_rows)] + own.covariance))
    return levels


def day_levels(
    days_ago: Floats,
    is_weekend: Floats,
    by_queues: tuple[Floats, Floats],
    by_volume: tuple[Floats, Floats],
    parameters: ScaleParameters,
) -> DayLevels:
    """The days are oldest first. Both readings are logarithms by day, with their variances."""
    reading, variance = _borne_out(*by_queues, *by_volume, is_weekend), by_queues[1]
    steps_of = np.triu(np.ones((len(days_ago), len(days_ago) - 1)))  # Level d is the last one plus the steps from d on.
    step_variance, jump_variance = parameters.daily_drift_sd**2 * -np.diff(days_ago), parameters.jump_sd**2
    for jumps in range(len(days_ago)):
        prior = (steps_of * step_variance) @ steps_of.T
        precision = np.linalg.inv(prior + np.diag(variance) + 1)  # The added constant frees the level.
        slope, curvature = steps_of.T @ precision @ reading, np.sum(steps_of * (precision @ steps_of), axis=0)
        widened = 1 + jump_variance * curvature
        jump_odds = 0.5 * (jump_variance * slope**2 / widened - np.log(widened)) + np.log(parameters.jump_chance)
        if jump_odds.max(initial=0) <= 0 or jumps == len(days_ago) - 1:
            break
        step_variance[jump_odds.argmax()] += jump_variance
    gain = prior @ precision
    return DayLevels(gain @ reading, prior - gain @ prior)


def _borne_out(
    reading: Floats, variance: Floats, volume: Floats, volume_variance: Floats, is_weekend: Floats
) -> Floats:
    """Each reading less the last day's, but no farther from it than the number of CVs is."""
    traffic, weight = volume - reading, 1 / (variance + volume_variance)
    for kind in (is_weekend == 0, is_weekend == 1):
        # The last day is what is being judged, so it shows the usual traffic of its kind only if no other day does.
        like = np.flatnonzero(kind)
        like = like[like < len(kind) - 1] if len(like) > 1 else like
        volume = volume - kind * (np.average(traffic[like], weights=weight[like]) if len(like) else 0)
    change, chance = volume - volume[-1], np.sqrt(volume_variance + volume_variance[-1])
    return np.asarray(np.clip(reading - reading[-1], np.minimum(change, 0) - chance, np.maximum(change, 0) + chance))
