"""More or fewer CVs than usual, at the whole signal or on one approach against the others."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.alerts.change import Change, shared_sums
from jomap.alerts.sign import Sign, approaches
from jomap.alerts.watch import CVS, Watch
from jomap.core.arrays import Floats
from jomap.site.configuration import DayConfig

_LEAST_LOG_RATIO = 0.15
"""Assumed: less does not call for other timing."""
_TOTAL_SD, _SHARE_SD = 0.05, 0.02
"""Between like days, of the log of a total and of an approach's share of it. Assumed."""
_CLEAR_TOTAL_Z, _CLEAR_SHARE_Z, _OWN_Z = 3.5, 3.1, 2
"""Chance gives the second once in 500 approaches. The third keeps another approach's change from being blamed here."""
_FEED_Z = 2.5
"""By which the queues must show that the penetration has changed. Assumed."""


def signs(config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[Sign]:
    if (sums := shared_sums(today, days)) is None:
        return
    cvs = sums[..., CVS] + 0.5 / len(config.movements)
    total, rests = _change(cvs.sum(axis=2)), []
    for approach, is_own in approaches(config):
        if is_own.all():
            break
        own, others = cvs @ is_own, cvs @ ~is_own
        alone, share = _change(own), Change.of(np.log(own / others), 1 / own + 1 / others, _SHARE_SD)
        sense = int(np.sign(share.log_ratio))
        rests.append(_change(others).log_ratio * np.sign(total.log_ratio))
        least = min(sense * one.log_ratio for one in (alone, share)) / _LEAST_LOG_RATIO
        yield Sign(
            min(abs(share.z) / _CLEAR_SHARE_Z, sense * alone.z / _OWN_Z, least),
            f"{_compared(own, alone)}, while the others changed by {np.expm1(_change(others).log_ratio):+.0%}",
            "A detour, an event or a new destination" if sense > 0 else "Road works or a closure upstream",
            "If it will last, check that the splits still serve it",
            approach,
            sense=sense,
        )
    is_feed = _feed_changed(today, days, total.log_ratio)
    yield Sign(
        min(abs(total.z) / _CLEAR_TOTAL_Z, min([abs(total.log_ratio), *rests]) / _LEAST_LOG_RATIO),
        _compared(cvs.sum(axis=2), total),
        "The share of vehicles that report has changed, as the queues show"
        if is_feed
        else "A holiday, the weather or an event; or a change in the share of vehicles that report",
        "Ask the vendor what changed" if is_feed else "List a holiday in the table holidays; otherwise ask the vendor",
        sense=int(np.sign(total.log_ratio)),
    )


def _change(cvs: Floats) -> Change:
    return Change.of(np.log(cvs), 1 / cvs, _TOTAL_SD)


def _compared(cvs: Floats, change: Change) -> str:
    now = cvs[0].max()
    return f"{now:,.0f} CVs against the usual {now / np.exp(change.log_ratio):,.0f} ({np.expm1(change.log_ratio):+.0%})"


def _feed_changed(today: Watch, days: Sequence[Watch], log_ratio: float) -> bool:
    """Whether the penetration has clearly moved, and by half as much as the CVs or more."""
    usual, usual_variance = np.median([day.log_ratio for day in days], axis=0)
    moved = np.logaddexp(0, usual) - np.logaddexp(0, today.log_ratio[0])
    sd = np.sqrt(today.log_ratio[1] + usual_variance / len(days))
    return bool(moved * np.sign(log_ratio) > max(abs(log_ratio) / 2, _FEED_Z * sd))
