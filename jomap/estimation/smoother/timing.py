"""What a cycle's own timing hints at. An actuated green runs long because vehicles came, and a red because none did.

Each feature is centred on the cycles around it, so it is zero under fixed-time control, and its effect is fitted.
"""

import numpy as np

from jomap.core.arrays import Floats, totals
from jomap.signals.cycles import Cycles

FEATURES = 9
"""Their number and order are a stored format, as summaries hold their effects."""
_NEIGHBOURHOOD_S = 1_500
"""The standard deviation of the window in which a cycle's neighbours set what is usual. Set on simulation."""
_GRID_S = 300
"""Numerical: the step of that window."""
_QUIETEST = 0.1
"""Numerical: added to the relative volume, so that its logarithm is finite at night."""
_MINIMUM_GREEN_QUANTILE = 0.05
"""Assumed: at least this share of an actuated phase's greens end at their minimum."""
_SAME_GREEN_S = 0.5
"""Assumed: the jitter of a log's times."""


def timing_features(cycles: Cycles, cv_counts: Floats, red_share: Floats) -> Floats:
    """Two rows for each of these valid cycles, for its red and its green."""
    grid = ((cycles.middle_s - cycles.middle_s[0]) // _GRID_S).astype(np.int64)
    grid_s = cycles.middle_s[0] + _GRID_S * (np.arange(grid[-1] + 1) + 0.5)
    reach = 4 * _NEIGHBOURHOOD_S // _GRID_S
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) * _GRID_S / _NEIGHBOURHOOD_S) ** 2)

    def smoothed(values: Floats | None) -> Floats:
        return np.interp(cycles.middle_s, grid_s, np.convolve(totals(grid, len(grid_s), values), bell)[reach:-reach])

    neighbours = smoothed(None)

    def usual(values: Floats) -> Floats:
        return smoothed(values) / neighbours

    service_s = cycles.end_s - cycles.green_start_s
    length, green = np.log(cycles.length_s / usual(cycles.length_s)), np.log(service_s / usual(service_s))
    busy = np.log(usual(cv_counts) / max(cv_counts.mean(), 1e-3) + _QUIETEST)
    minimum_green = (service_s < np.quantile(service_s, _MINIMUM_GREEN_QUANTILE) + _SAME_GREEN_S).astype(np.float64)
    long_wait = np.maximum(length, 0)
    whole = [
        length,
        green,
        length * busy,
        green * busy,
        minimum_green - usual(minimum_green),
        long_wait - usual(long_wait),
    ]
    rows = np.repeat(np.column_stack(whole), 2, axis=0)
    # These move arrivals between red and green, and leave the cycle's total alone.
    to_green = np.column_stack([red_share - 1, red_share]).reshape(-1, 1)
    return np.hstack([rows, to_green, to_green * rows[:, :2]])
