"""How the penetration has moved from day to day, so that earlier days can be put in today's terms.

The queues read each day's log penetration, with a bias that is the same on every day:

    reading_d = level_d + noise_d        level_d - level_(d-1) ~ a small step, or rarely a jump

A feed that changes also changes the number of CVs. A long queue does not. So a reading counts only as far as the CVs
have changed with it, and a jump is about as large as theirs.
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
    (reading, variance), (volume, volume_variance) = by_queues, by_volume
    volume = volume - _usual_traffic(volume - reading, 1 / (variance + volume_variance), is_weekend)
    change, chance = volume - volume[-1], np.sqrt(volume_variance + volume_variance[-1])
    reading = np.clip(reading - reading[-1], np.minimum(change, 0) - chance, np.maximum(change, 0) + chance)

    steps_of = np.triu(np.ones((len(days_ago), len(days_ago) - 1)))  # Level d is the last one plus the steps from d on.
    step, step_variance = np.zeros(len(days_ago) - 1), parameters.daily_drift_sd**2 * -np.diff(days_ago)
    jump, jump_variance = -np.diff(volume), parameters.traffic_sd**2 + volume_variance[1:] + volume_variance[:-1]
    while True:  # Each round takes one more step for a jump.
        prior, apart = (steps_of * step_variance) @ steps_of.T, reading - steps_of @ step
        precision = np.linalg.inv(prior + np.diag(variance) + 1)  # The added constant frees the level.
        slope, curvature = steps_of.T @ precision @ apart, np.sum(steps_of * (precision @ steps_of), axis=0)
        widened = 1 + jump_variance * curvature
        fit = (jump_variance * slope**2 + 2 * jump * slope - jump**2 * curvature) / widened - np.log(widened)
        odds = (fit / 2 + np.log(parameters.jump_chance)) * (step == 0) * (jump != 0)
        if not odds.max(initial=0) > 0:
            return DayLevels(steps_of @ step + prior @ precision @ apart, prior - prior @ precision @ prior)
        day = odds.argmax()
        step[day], step_variance[day] = jump[day], step_variance[day] + jump_variance[day]


def _usual_traffic(traffic: Floats, weight: Floats, is_weekend: Floats) -> Floats:
    """For each day, that of its kind. The last day is being judged, so it counts only if it has no like."""
    is_like = is_weekend[:, None] == is_weekend
    is_like[:, -1] &= is_like[-1].sum() == 1
    return np.asarray(is_like @ (weight * traffic) / (is_like @ weight))
