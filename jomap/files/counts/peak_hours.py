"""The peak hours of a day's turning counts, by the rule of the view `turning_movements`."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from jomap.core.arrays import Floats

QUARTERS = 4
_LARGEST_OF_FOUR_SD = 1.03
"""How far the largest of four normal values lies above their mean, in standard deviations."""


def peak_hours(starts: Sequence[datetime], totals: Floats) -> dict[str, slice]:
    """The busiest four quarter-hours in a row that start before noon, and after. One that holds a NaN is none."""
    peaks = {}
    for name, is_morning in (("AM", True), ("PM", False)):
        hours = [
            slice(i, i + QUARTERS) for i in range(len(starts) - QUARTERS + 1) if (starts[i].hour < 12) == is_morning
        ]
        if whole := [hour for hour in hours if np.isfinite(totals[hour]).all()]:
            peaks[name] = max(whole, key=lambda hour: totals[hour].sum())
    return peaks


def peak_hour_factors(quarters: Floats, variances: Floats) -> Floats:
    """For each column, the hour's vehicles over four times those of its busiest quarter. NaN if there are none.

    `variances` are those of a count around each estimate. By chance, a count's busiest quarter is busier.
    """
    hour, mean = quarters.sum(axis=0), quarters.mean(axis=0)
    busiest = mean + np.hypot(quarters.max(axis=0) - mean, _LARGEST_OF_FOUR_SD * np.sqrt(variances.mean(axis=0)))
    return np.asarray(hour / np.where(hour > 0, QUARTERS * np.minimum(busiest, hour), np.nan))
