"""Priors for each time-of-day period and movement, from the summaries of a day and its history."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.service_day import HOURS, SLOT_S, SLOTS
from jomap.observation.feed_gaps import TYPICAL_DAY
from jomap.observation.observe import UsualTraffic
from jomap.priors.discharge import Discharge, fit_discharge, in_geometry
from jomap.priors.profile import fit_profile
from jomap.priors.summary import SHARE_BIN_S, SHARE_BINS, DaySummary
from jomap.site.configuration import DayConfig
from jomap.site.queue_geometry import QueueGeometry

_FEW_CVS = 20
"""With fewer, a period's prior is labelled `whole_day`. Assumed: the day's shares then still weigh a fifth or more."""
_WHOLE_DAY_PULL_CVS = 5.0
"""The weight of the whole day's shares in each period. Assumed: enough only to steady a quiet period."""
_MADE_UP_CVS = 0.5
"""Added to each movement's day, so that no share is zero. Jeffreys's prior for shares."""
_LEAST_RELATIVE_SD = 0.08
"""Of a share, as a fraction of the share. Assumed: no share is the same in every cycle."""


@dataclass(frozen=True)
class Priors:
    """Arrays by period, then movement."""

    alpha_mean: Floats
    alpha_variance: Floats
    cv_count: Floats
    bin_count: Floats
    """By period: the five-minute bins with a CV in them."""
    day_count: Floats
    source: list[str]
    profile: Floats
    discharge: Discharge


def fit_priors(config: DayConfig, summaries: Sequence[DaySummary], geometry: Sequence[QueueGeometry]) -> Priors:
    """`summaries` ends with that of the day itself."""
    periods = np.arange(len(config.period_names))[:, None]
    in_period = config.period_at_clock((np.arange(SHARE_BINS) + 0.5) * SHARE_BIN_S) == periods
    slot_in_period = (config.period_at_clock((np.arange(SLOTS) + 0.5) * SLOT_S) == periods).astype(np.float64)

    def by_period(name: str) -> Floats:
        return np.tensordot(slot_in_period, sum(getattr(summary, name) for summary in summaries), 1)

    counts = np.array([summary.cv_counts for summary in summaries])
    arrivals = by_period("profile_arrivals")
    whole_day = (arrivals.sum(axis=(0, 2)) + _MADE_UP_CVS) / (arrivals.sum() + _MADE_UP_CVS * len(config.movements))
    samples = [counts[:, bins] for bins in in_period]
    mean, variance = np.stack([fit_shares(np.concatenate(sample), whole_day) for sample in samples], axis=1)
    cv_count = np.array([sample.sum(axis=(0, 1)) for sample in samples])
    source = [
        "whole_day" if sample.sum() < _FEW_CVS else "history" if sample[:-1].any() else "same_day" for sample in samples
    ]
    discharge_sums = in_geometry(by_period("discharge"), config.nominal_geometry, geometry)
    return Priors(
        alpha_mean=mean,
        alpha_variance=variance,
        cv_count=cv_count,
        bin_count=np.array([sample.any(axis=2).sum() for sample in samples]),
        day_count=np.array([sample.any(axis=(1, 2)).sum() for sample in samples]),
        source=source,
        profile=fit_profile(arrivals, by_period("profile_exposure_s")),
        discharge=fit_discharge(discharge_sums, np.array([one.jam_spacing_m for one in geometry])),
    )


def fit_shares(counts: Floats, fallback: Floats) -> Floats:
    """Rows of mean and variance of each movement's share (Eq. 22), from rows of five-minute CV counts.

    The plain variance of the shares is mostly the noise of sampling a few CVs, so that part is taken out. With μ the
    mean, the variance is what is left between bins, plus a floor in proportion to μ², plus the error of μ itself.
    """
    counts = counts[counts.any(axis=1)]
    sizes = counts.sum(axis=1)
    total = counts.sum()
    mean = (counts.sum(axis=0) + _WHOLE_DAY_PULL_CVS * fallback) / (total + _WHOLE_DAY_PULL_CVS)
    binomial = mean * (1 - mean)
    excess = ((counts - sizes[:, None] * mean) ** 2).sum(axis=0) - binomial * (total - (sizes**2).sum() / max(total, 1))
    between = np.maximum(excess, 0) / max((sizes * (sizes - 1)).sum(), 1)
    error_of_mean = binomial / (total + _WHOLE_DAY_PULL_CVS)
    variance = np.minimum(between, binomial) + (_LEAST_RELATIVE_SD * mean) ** 2 + error_of_mean
    return np.array([mean, variance])


def usual_traffic(history: Sequence[DaySummary]) -> UsualTraffic:
    """From earlier days where they cover the time, and from a generic day elsewhere."""
    cvs = sum((summary.cv_counts for summary in history), np.zeros((SHARE_BINS, 1)))
    if not cvs.any():
        return UsualTraffic()
    counts = cvs.reshape(SLOTS, -1).sum(axis=1)
    live_s = np.sum([summary.live_s for summary in history], axis=0).reshape(SLOTS, -1).sum(axis=1)
    generic = TYPICAL_DAY * counts.sum() / (TYPICAL_DAY * live_s).sum()
    return UsualTraffic(
        (counts + generic * SLOT_S) / (live_s + SLOT_S), cvs.reshape(HOURS, -1, cvs.shape[1]).sum(axis=1)
    )
