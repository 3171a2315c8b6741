"""Whether the CV feed on one day is still the feed of an earlier one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.priors.summary import DaySummary

_ORDINARY_LOG_SWING = 0.22
"""Down by a fifth, or up by a quarter. Assumed: the most that like days differ by through traffic alone."""
_LARGE_LOG_SWING = 0.42
"""Down by a third, or up by a half. Assumed: worth a flag, as traffic seldom changes so much."""
_CLEAR_VOLUME_SD = 3
"""Standard deviations by which two volumes must differ. The textbook rule for outliers."""
_CLEAR_PENETRATION_SD = 3.5
"""The same for two penetrations. Assumed: a little stricter, as their variances are approximate."""


@dataclass(frozen=True)
class VolumeChange:
    ratio: float
    log_sd: float

    @property
    def is_clear(self) -> bool:
        return bool(abs(np.log(self.ratio)) > max(_ORDINARY_LOG_SWING, _CLEAR_VOLUME_SD * self.log_sd))

    @property
    def is_large(self) -> bool:
        return self.is_clear and bool(abs(np.log(self.ratio)) > _LARGE_LOG_SWING)


def volume_change(today: DaySummary, past: DaySummary) -> VolumeChange:
    """Today's CVs over the earlier day's, at the times when both feeds were live."""
    both = (today.live_s > 0) & (past.live_s > 0)
    rates = [(day.cv_counts[both].sum(axis=1) / day.live_s[both]).sum() for day in (today, past)]
    counts = [day.cv_counts[both].sum() for day in (today, past)]
    if not min(counts):
        return VolumeChange(1.0, np.inf)
    return VolumeChange(float(rates[0] / rates[1]), float(np.sqrt(1 / counts[0] + 1 / counts[1])))


def penetration_differs(today: DaySummary, past: DaySummary, least: float = _ORDINARY_LOG_SWING) -> bool:
    """By what each day's queues say, which a change in traffic does not move."""
    one, one_variance = today.log_ratio
    other, other_variance = past.log_ratio
    large = abs(np.logaddexp(0, one) - np.logaddexp(0, other)) > least
    return bool(large and abs(one - other) > _CLEAR_PENETRATION_SD * np.sqrt(one_variance + other_variance))


def feed_changed(today: DaySummary, history: Sequence[DaySummary], day_before: DaySummary | None) -> bool:
    """Against the last like day by volume, and against the day before, of any kind, by penetration."""
    changes = [change for past in history if np.isfinite((change := volume_change(today, past)).log_sd)]
    by_volume = bool(changes) and changes[-1].is_large
    return by_volume or (day_before is not None and penetration_differs(today, day_before, _LARGE_LOG_SWING))
