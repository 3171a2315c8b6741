"""The controller's log was silent while traffic ran, at times that it usually covers."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.alerts.sign import Sign, clock_times
from jomap.alerts.watch import Watch
from jomap.site.configuration import DayConfig

_FEWEST_SLICES = 3
"""Assumed: one lost hourly file is common, and usually comes with the next delivery."""
_GOES_ON = 0.9
"""The strength of a silence that is no news. It begins no alert, and keeps one open however long it lasts."""


def signs(config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[Sign]:
    if today.unlogged.sum() < _FEWEST_SLICES:
        return
    is_usual = 2 * np.sum([day.is_logged for day in days], axis=0) >= max(len(days), 1)
    yield Sign(
        max(np.sum(today.unlogged * is_usual) / _FEWEST_SLICES, _GOES_ON),
        f"the log has nothing from {clock_times(today.unlogged > 0.5)}, while CVs passed",
        "The link to the controller is down, or its logging has stopped",
        "Fetch the log again. Until then its timing is inferred from the CVs, and its estimates are rougher",
    )
