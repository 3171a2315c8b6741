"""Hours in which an approach, or the whole signal, had next to none of its usual CVs."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.alerts.sign import Sign, approaches, clock_times
from jomap.alerts.watch import CVS, SLICES, Watch
from jomap.core.arrays import Floats
from jomap.site.configuration import DayConfig

_LEFT_SHARE = 0.15
"""Of the usual CVs, what may still come. Assumed: a hole in a feed has ragged edges."""
_MISSED_CVS, _FEWEST_SLICES = 20, 3
"""Assumed: chance hides so many less than once in a million days, and a shorter loss is an incident."""


def signs(config: DayConfig, today: Watch, days: Sequence[Watch]) -> Iterator[Sign]:
    if not days:
        return
    # Hours that most of the days do not cover are not missed.
    earlier = np.array([day.sums[..., CVS] for day in days])
    is_covered = (earlier.sum(axis=2) > 0).mean(axis=0) >= 0.5
    cvs, usual = today.sums[..., CVS], earlier.mean(axis=0) * is_covered[:, None]
    strength, evidence = _longest_loss(cvs.sum(axis=1), usual.sum(axis=1))
    yield Sign(strength, evidence, "The vendor's feed was down, or has not all been loaded", "Load the missing points")
    for approach, is_own in approaches(config):
        # In step with the other approaches, so that an outage or a holiday is not blamed on this one.
        others = np.minimum((cvs @ ~is_own) / np.maximum(usual @ ~is_own, 1), 1)
        strength, evidence = _longest_loss(cvs @ is_own, others * (usual @ is_own))
        yield Sign(
            strength,
            evidence,
            "The road was closed, or the vendor's feed no longer covers it",
            "Unless the road was closed, ask the vendor for the missing points",
            approach,
        )


def _longest_loss(cvs: Floats, usual: Floats) -> tuple[float, str]:
    """The run of half-hours that lacks the most, where each CV that did come counts against that."""
    so_far = np.r_[0, np.cumsum(usual - cvs / _LEFT_SHARE)]
    end = int((so_far - np.minimum.accumulate(so_far)).argmax())
    first = end - int(so_far[: end + 1][::-1].argmin())
    run = (np.arange(SLICES) >= first) & (np.arange(SLICES) < end)
    strength = (so_far[end] - so_far[first]) / _MISSED_CVS * (end - first >= _FEWEST_SLICES)
    return float(strength), f"{cvs @ run:,.0f} CVs from {clock_times(run)}, against the usual {usual @ run:,.0f}"
