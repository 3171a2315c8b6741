"""More of a movement's CVs than usual waited through a whole green."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.alerts.change import Change, shared_sums
from jomap.alerts.sign import Sign
from jomap.alerts.watch import SPLIT_FAILURES, TIMED_CVS, Watch
from jomap.site.configuration import DayConfig

_LEAST_RISE, _FEWEST_FAILURES = 0.1, 10
"""As a share of the CVs, and as a count. Assumed: less is one bad quarter-hour."""
_BETWEEN_DAYS_SD, _CLEAR_Z = 0.35, 3.5
"""Of the log of a day's share. Assumed."""
_ALIKE_CVS = 2
"""Assumed: failures come in runs, which makes their count so many times as variable."""
_SPARE_SHARE = 0.02
"""Numerical: added to each share, so that a day with no failure has a logarithm."""


def signs(config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[Sign]:
    if (sums := shared_sums(today, days)) is None:
        return
    for z, movement in enumerate(config.movements):
        own = sums[:, (sums[:, :, z, TIMED_CVS] >= _FEWEST_FAILURES).all(axis=0), z]
        if 2 * own.shape[1] <= sums.shape[1]:
            continue
        shares = own[..., SPLIT_FAILURES] / own[..., TIMED_CVS] + _SPARE_SHARE
        change = Change.of(np.log(shares), _ALIKE_CVS / (shares * own[..., TIMED_CVS] + 1), _BETWEEN_DAYS_SD)
        now, usual = np.median(shares, axis=1) - _SPARE_SHARE
        failures = own[0, :, SPLIT_FAILURES].max()
        yield Sign(
            min(change.z / _CLEAR_Z, (now - usual) / _LEAST_RISE, failures / _FEWEST_FAILURES),
            f"{now:.0%} of its CVs waited through a whole green, against the usual {max(usual, 0):.0%}",
            "Its green ends too soon, as when a detector misses its queue",
            "Check its detectors, its split and its greatest green",
            movement.approach,
            movement.turns,
        )
