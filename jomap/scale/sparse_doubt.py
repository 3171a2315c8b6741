"""The doubt about scale that sparse reports add. They blur the pattern of stops, and miss the short ones."""

from dataclasses import replace

import numpy as np

from jomap.scale.calibration import Calibration

_DENSE_S = 5
"""The longest interval for which the rest of the method's errors were fitted."""
_LOG_SD_PER_S, _LARGEST_LOG_SD = 0.015, 0.4
"""Fitted on simulation: the error of a total, for each second beyond that, and at most."""
_COUNTED_SHARE = 0.5
"""Assumed: what is left of it with a count in the area, as the CVs that are missed differ between movements."""


def with_sparse_doubt(calibration: Calibration, interval_s: float) -> Calibration:
    if interval_s <= _DENSE_S:
        return calibration
    log_sd = min(_LOG_SD_PER_S * (interval_s - _DENSE_S), _LARGEST_LOG_SD)
    by_movement = np.where(np.array(calibration.penetration_source) == "queues", log_sd, _COUNTED_SHARE * log_sd)
    loading = np.r_[by_movement, np.zeros(len(by_movement))]
    return replace(calibration, covariance=calibration.covariance + np.outer(loading, loading))
