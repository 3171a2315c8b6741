"""A channel of the table `detectors` counted nothing while CVs passed it."""

from collections.abc import Iterator, Sequence

from jomap.alerts.sign import Sign
from jomap.alerts.watch import CVS, Watch
from jomap.site.configuration import DayConfig

_FEWEST_LOGGED_SLICES = 2
"""Assumed: with less of a log, it is the log that is missing."""
_FEWEST_CVS = 4
"""Assumed: with fewer, its lane may have been closed."""
_FEWEST_FOR_A_RACK = 3
"""Assumed: so many channels do not all fail by themselves on one day."""


def signs(config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[Sign]:
    if today.logged.sum() < _FEWEST_LOGGED_SLICES:
        return
    cvs = today.logged @ today.sums[..., CVS]
    passed = {
        one.approach + turn
        for one, own in zip(config.movements, cvs, strict=True)
        if own >= _FEWEST_CVS
        for turn in one.turns
    }
    silent = [one for one in config.detectors if one.channel in today.silent_channels]
    if not (shown := [one for one in silent if any(one.approach + turn in passed for turn in one.turns)]):
        return
    if len(silent) == len(config.detectors) >= _FEWEST_FOR_A_RACK:
        yield Sign(
            1,
            "no channel counted anything while CVs passed",
            "The detector rack has failed, or the log no longer holds detector events",
            "Check the rack and the controller's logging. Until then jomap leaves its counts out",
        )
        return
    for approach, turns in dict.fromkeys((one.approach, one.turns) for one in shown):
        channels = [str(one.channel) for one in silent if (one.approach, one.turns) == (approach, turns)]
        yield Sign(
            1,
            f"channel {' and '.join(channels)} counted nothing while CVs passed",
            "The detector or its card has failed, or is stuck on",
            "Have it repaired. Until then jomap leaves its counts out",
            approach,
            turns,
        )
