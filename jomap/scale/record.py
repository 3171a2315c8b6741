"""One signal's evidence of scale over its days, cut down to what its area needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats, totals
from jomap.core.service_day import HOURS, SLOT_S
from jomap.priors.scale_evidence import CHAIN_VARIANCE, CHAIN_VEHICLES, READ_VEHICLES, ScaleEvidence
from jomap.scale.counts import DayCounts, day_counts
from jomap.site.configuration import DayConfig
from jomap.site.records import CalibrationCount

CVS, EXPOSURE = range(2)
"""The rows of a series: CVs, and the vehicles or the time among which they were found."""
_WELL_TIMED_S = 8
"""Assumed: with a longer interval, the error in a start exceeds the time from one vehicle's start to the next."""


@dataclass(frozen=True)
class EvidenceDay:
    config: DayConfig
    evidence: ScaleEvidence
    counts: tuple[CalibrationCount, ...] = ()


@dataclass(frozen=True)
class SignalRecord:
    config: DayConfig
    stops: Floats
    untimed_stops: Floats
    """As in `ScaleEvidence`, summed over the days."""
    interval_s: float
    today: DayCounts
    days_ago: Floats
    """The rest is by day too, oldest first."""
    is_weekend: Floats
    pairs: Floats
    chain: Floats
    """As in `ScaleEvidence`."""
    manual: Floats
    detected: Floats
    """Series of CVs and counted vehicles, by hour and movement."""
    volume: Floats
    """A series of CVs and the quarter-hours that the feed covered, by hour."""
    cvs: Floats
    """By movement and turn alone."""


def signal_record(config: DayConfig, days: Sequence[EvidenceDay]) -> SignalRecord:
    """The days are oldest first, and have the layout of `config`."""
    days = days or [EvidenceDay(config, ScaleEvidence.none(config))]
    evidence, counts = (
        [day.evidence for day in days],
        [day_counts(day.config, day.evidence, day.counts) for day in days],
    )
    intervals_s, stops = np.array([one.interval_s[0] for one in evidence]), np.array([one.stops for one in evidence])
    is_timed = intervals_s <= _WELL_TIMED_S
    manual, detected = (
        np.array([found.by_hour(day.config, by_detector) for day, found in zip(days, counts, strict=True)])
        for by_detector in (False, True)
    )
    chain = np.array([one.chain[:, : READ_VEHICLES + 1] for one in evidence])
    chain[chain[..., CHAIN_VARIANCE] > chain[..., CHAIN_VEHICLES] ** 2] = 0  # Such a day would drown the others.
    return SignalRecord(
        config=config,
        stops=stops[is_timed].sum(axis=0),
        untimed_stops=stops[~is_timed].sum(axis=(0, 3)) + np.sum([one.untimed_stops for one in evidence], axis=0),
        interval_s=float(np.median(intervals_s)),
        today=counts[-1] if days[-1].config.day == config.day else DayCounts(),
        days_ago=np.array([float((config.day.date - day.config.day.date).days) for day in days]),
        is_weekend=np.array([float(day.config.kind == "weekend") for day in days]),
        pairs=np.array([one.pairs for one in evidence]),
        chain=chain,
        manual=manual,
        detected=detected,
        volume=np.array([_volume(day) for day in days]),
        cvs=np.sum([one.crossings.sum(axis=0) for one in evidence], axis=0),
    )


def _volume(day: EvidenceDay) -> list[Floats]:
    live = day.evidence.live
    hour = day.config.day.hour(day.config.day.start_s + SLOT_S * np.arange(len(live), dtype=np.float64))
    return [totals(hour, HOURS, values) for values in (live * day.evidence.crossings.sum(axis=(1, 2)), live)]
