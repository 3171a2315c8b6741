"""How a signal's penetration has moved from day to day, so that earlier days can be put in today's terms.

Each day's own fit gives a log penetration. Its bias is the same on every day, so only its changes are used:

    reading_d = level_d + noise_d        level_d - level_(d-1) ~ a small step, or rarely a jump
"""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats

_DAILY_STEP_SD = 0.012
"""Assumed: a vendor's fleet changes by about 7% in a month."""
_JUMP_SD, _JUMP_CHANCE = 0.6, 0.01
"""Assumed: a few times a year, a supplier joins or leaves the feed."""
_READING_SD = 0.025
"""Assumed: how much a reading's bias varies with the day's traffic, beyond its stated error."""
_UNREAD_TODAY_SD = 0.1
"""Assumed: the doubt about a signal that has no reading today, and so would not show a jump."""
_MOST_JUMPS = 4
"""Numerical."""
_FREE_LEVEL_SD = 3.0
"""Numerical: no prior on the level itself."""


@dataclass(frozen=True)
class DayLevels:
    log_ratio: Floats
    """Each day's log penetration less today's."""
    covariance: Floats

    def variance_of_mean(self, weights: Floats) -> float:
        share = weights / max(weights.sum(), 1e-9)
        return max(float(share @ self.covariance @ share), 0.0)


def day_levels(days_ago: Floats, reading: Floats, variance: Floats) -> DayLevels:
    """The days are oldest first. A day with no reading has an infinite variance."""
    read = np.isfinite(variance)
    if not read.any():
        return DayLevels(np.zeros(len(days_ago)), np.zeros((len(days_ago), len(days_ago))))
    # Level d is today's plus the steps from d onwards.
    steps_of = np.triu(np.ones((len(days_ago), len(days_ago))))
    step_variance = _DAILY_STEP_SD**2 * -np.diff(days_ago, append=0)
    if days_ago[-1] > 0:
        step_variance[-1] += _UNREAD_TODAY_SD**2
    centred = reading[read] - reading[read].mean()
    noise = np.diag(variance[read] + _READING_SD**2) + _FREE_LEVEL_SD**2
    for jumps in range(_MOST_JUMPS + 1):
        prior = (steps_of * step_variance) @ steps_of.T
        precision = np.linalg.inv(prior[np.ix_(read, read)] + noise)
        slope = steps_of[read].T @ precision @ centred
        curvature = np.einsum("di,de,ei->i", steps_of[read], precision, steps_of[read])
        widened = 1 + _JUMP_SD**2 * curvature
        jump_odds = 0.5 * (_JUMP_SD**2 * slope**2 / widened - np.log(widened)) + np.log(_JUMP_CHANCE)
        if jump_odds.max() < 0 or jumps == _MOST_JUMPS:
            break
        step_variance[jump_odds.argmax()] += _JUMP_SD**2
    gain = prior[:, read] @ precision
    return DayLevels(gain @ centred, prior - gain @ prior[read])
