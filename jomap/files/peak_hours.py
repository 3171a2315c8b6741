"""The peak hours of a day's turning counts, by the rule of the view `turning_movements`."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from jomap.core.arrays import Floats

QUARTERS = 4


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


def peak_hour_factors(quarters: Floats) -> Floats:
    """For each column, the hour's vehicles over four times those of its busiest quarter. NaN if there are none."""
    busiest = quarters.max(axis=0)
    return np.asarray(quarters.sum(axis=0) / np.where(busiest > 0, QUARTERS * busiest, np.nan))
