"""How far a measure of one day lies from that of earlier days, against chance and the scatter between days.

With y a measure on a log scale and v its sampling variance, each earlier day i gives d = y(today) - y(i), over the
half-hours that both days cover. Days that lie far from the median d are left out. Over the n others,

    τ² = τ₀² + max(sum of squares of d - (n - 1) (mean v + τ₀²), 0) / (k + n - 1)
    z = mean d / sqrt(v(today) + τ² + (mean v + τ²) / n)

where τ₀ is the assumed scatter between like days, and counts as k days.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jomap.alerts.watch import Watch
from jomap.core.arrays import Floats

FEWEST_DAYS = 3
"""Assumed: with fewer, one odd day cannot be told from the others."""
_FEWEST_SLICES = 3
"""That two days must share. Assumed: less is one peak's luck."""
_ASSUMED_DAYS, _ODD_SD = 6, 3.5
"""k, and how far from the median a day is odd, in standard deviations. Assumed."""


@dataclass(frozen=True)
class Change:
    log_ratio: float
    z: float

    @classmethod
    def of(cls, values: Floats, variances: Floats, between_days_sd: float) -> Self:
        """Both have two rows, today's and the earlier day's, and a column for each earlier day."""
        apart, variance = values[0] - values[1], variances[1] + between_days_sd**2
        middle = np.sort(apart)[(len(apart) - 1) // 2 : len(apart) // 2 + 1]
        off = np.abs(apart[:, None] - middle).min(axis=1)
        kept = off <= _ODD_SD * np.sqrt(variance)
        apart, days, variance = apart[kept], int(kept.sum()), variance[kept].mean()
        excess = max(days * apart.var() - (days - 1) * variance, 0) / (_ASSUMED_DAYS + days - 1)
        whole = variances[0, kept].mean() + between_days_sd**2 + excess + (variance + excess) / days
        return cls(float(apart.mean()), float(apart.mean() / np.sqrt(whole)))


def shared_sums(today: Watch, days: Sequence[Watch]) -> Floats | None:
    """By side, earlier day, movement and sum: over the half-hours that today shares with each. None if too few do."""
    shared = [(day, both) for day in days if (both := today.live * day.live).sum() >= _FEWEST_SLICES]
    if len(shared) < FEWEST_DAYS:
        return None
    return np.array([[np.tensordot(both, one.sums, 1) for one in (today, day)] for day, both in shared]).swapaxes(0, 1)
