"""One signal's evidence of scale, summed over its days and put in terms of one of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.kernels import one_thread
from jomap.priors.scale_evidence import AHEAD, CHAIN_VARIANCE, CHAIN_VEHICLES, EXPOSURES, ScaleEvidence, timed_share
from jomap.scale.counts import DayCounts, day_counts
from jomap.scale.day_levels import day_levels
from jomap.scale.first_car import Alignment, align
from jomap.site.configuration import DayConfig
from jomap.site.records import CalibrationCount

CVS, VEHICLES = range(2)


@dataclass(frozen=True)
class EvidenceDay:
    config: DayConfig
    evidence: ScaleEvidence
    counts: tuple[CalibrationCount, ...]


@dataclass(frozen=True)
class SignalRecord:
    """An earlier day's vehicles are multiplied by its penetration over today's, as if it had had today's feed."""

    config: DayConfig
    alignment: Alignment
    timed_share: float
    pairs: Floats
    chain: Floats
    """As in `ScaleEvidence`."""
    manual: Floats
    detected: Floats
    """Rows of CVS and of VEHICLES, by hour and movement."""
    pairs_drift_variance: float
    counts_drift_variance: float
    """Of the log of that multiplier, averaged over the days that gave the pairs, and the counts."""
    today: DayCounts


def signal_record(config: DayConfig, days: Sequence[EvidenceDay]) -> SignalRecord:
    """There must be a day. They are oldest first, and have today's layout."""
    with one_thread():
        return _record(config, days)


def _record(config: DayConfig, days: Sequence[EvidenceDay]) -> SignalRecord:
    days_ago = np.array([float((config.day.date - day.config.day.date).days) for day in days])
    levels = day_levels(days_ago, *np.array([day.evidence.log_penetration for day in days]).T)
    level = np.exp(levels.log_ratio)

    pairs = np.array([day.evidence.pairs for day in days])
    pairs[..., EXPOSURES] *= level[:, None, None, None]
    chain = np.array([day.evidence.chain for day in days])
    chain[..., CHAIN_VEHICLES] *= level[:, None]
    chain[..., CHAIN_VARIANCE] *= level[:, None] ** 2
    counts = [day_counts(day.config, day.evidence, day.counts) for day in days]
    by_kind = np.array([
        [found.by_hour(day.config, by_detector) for day, found in zip(days, counts, strict=True)]
        for by_detector in (False, True)
    ])  # fmt: skip
    by_kind[:, :, VEHICLES] *= level[:, None, None]
    manual, detected = by_kind.sum(axis=1)
    return SignalRecord(
        config=config,
        alignment=align([day.evidence for day in days], config.method.default_jam_spacing_m),
        timed_share=timed_share([day.evidence for day in days]),
        pairs=pairs.sum(axis=0),
        chain=chain.sum(axis=0),
        manual=manual,
        detected=detected,
        pairs_drift_variance=levels.variance_of_mean(pairs[..., AHEAD].sum(axis=(1, 2))),
        counts_drift_variance=levels.variance_of_mean(by_kind[:, :, CVS].sum(axis=(0, 2, 3))),
        today=counts[-1] if days_ago[-1] == 0 else DayCounts(),
    )
