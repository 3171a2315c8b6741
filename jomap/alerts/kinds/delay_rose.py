"""An approach's CVs lost more time than usual."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.alerts.change import Change, shared_sums
from jomap.alerts.sign import Sign, approaches
from jomap.alerts.watch import CVS, DELAY_S, DELAY_SQUARE_S2, Watch
from jomap.site.configuration import DayConfig

_LEAST_RATIO, _LEAST_RISE_S = 1.5, 15
"""Assumed: about one level of service."""
_BETWEEN_DAYS_SD, _CLEAR_Z = 0.1, 4
"""Of the log of a day's mean delay. Assumed, and strict, as delay near capacity has a long tail."""
_ALIKE_CVS = 2
"""Assumed: CVs of one queue are delayed alike, which makes a mean so many times as variable."""
_FEWEST_CVS = 30
"""Assumed: the mean of fewer skewed delays is not normal enough."""


def signs(config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[Sign]:
    if (sums := shared_sums(today, days)) is None:
        return
    for approach, is_own in approaches(config):
        own = sums[:, :, is_own].sum(axis=2)
        cvs = np.maximum(own[..., CVS], 1)
        if np.median(cvs, axis=1).min() < _FEWEST_CVS:
            continue
        mean_s = np.maximum(own[..., DELAY_S] / cvs, 1)
        variances = _ALIKE_CVS * np.maximum(own[..., DELAY_SQUARE_S2] / cvs / mean_s**2 - 1, 0) / cvs
        change, now_s = Change.of(np.log(mean_s), variances, _BETWEEN_DAYS_SD), float(np.median(mean_s[0]))
        usual_s = now_s / np.exp(change.log_ratio)
        yield Sign(
            min(change.z / _CLEAR_Z, change.log_ratio / np.log(_LEAST_RATIO), (now_s - usual_s) / _LEAST_RISE_S),
            f"{now_s:.0f} s of delay a vehicle against the usual {usual_s:.0f} s, over {cvs[0].max():,.0f} CVs",
            "A blocked lane, a failed detector, or a change at the signal upstream",
            "Look at its delay by hour, and at the corridor's time-space diagram",
            approach,
        )
