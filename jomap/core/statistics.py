"""Constants and intervals of the normal and gamma distributions."""

import numpy as np

from jomap.core.arrays import Floats

Z_90 = 1.645
"""Standard deviations either side of the mean that hold 90% of a normal distribution."""
_Z_90_ONE_SIDE = 1.282
"""Those above the mean, below which 90% of it lies."""
SD_PER_MEDIAN_ERROR = 1.48
"""A normal distribution's standard deviation over its median absolute deviation."""


def count_interval(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Whole numbers around 90% of a count, holding the mean.

    By Wilson and Hilferty, a gamma variable of mean m has the quantile m (1 - c + z √c)³, with c = variance / (9 m²).
    Here m is the mean plus a half, as the count is whole. An interval that starts at zero leaves out nothing below,
    so it ends at the 90th percentile and not the 95th.
    """
    spread = variance / (9 * (mean + 0.5) ** 2)
    low, high, high_from_zero = (
        np.rint((mean + 0.5) * np.maximum(1 - spread + z * np.sqrt(spread), 0) ** 3 - 0.5)
        for z in (-Z_90, Z_90, _Z_90_ONE_SIDE)
    )
    return np.clip(low, 0, mean), np.maximum(np.where(low > 0, high, high_from_zero), mean)
