"""The second stage: one signal's scale for one day, from its own summaries and its neighbours'."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

from jomap.pipeline.fingerprints import fingerprint
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.scale.calibration import Calibration, calibrate
from jomap.scale.record import EvidenceDay, SignalRecord, signal_record
from jomap.settings import MethodSettings
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.site.records import CalibrationCount

_RECORDS_KEPT = 512
"""Numerical: a month of one neighbourhood, so that each record is made once for all the signals that read it."""


@dataclass(frozen=True)
class PackedEvidence:
    fingerprint: str
    payload: Callable[[], bytes]
    """Called only if the day is estimated. To tell that it is current takes only the fingerprint."""


FindEvidence = Callable[[Sequence[DayConfig]], Mapping[date, PackedEvidence]]
"""Gives what there is for some days of one signal."""


@dataclass(frozen=True)
class SignalEvidence:
    """All that one signal adds to a day's pool. Two are equal if their fingerprints are."""

    fingerprint: str
    config: DayConfig = field(compare=False)
    days: list[tuple[DayConfig, Callable[[], bytes], tuple[CalibrationCount, ...]]] = field(compare=False)


def gather_evidence(
    sites: Sequence[SiteConfig], day: date, method: MethodSettings, find: FindEvidence
) -> list[SignalEvidence]:
    """For the first of `sites`, whose neighbours are the others. A neighbour with no evidence is left out."""
    gathered: list[SignalEvidence] = []
    for site in sites:
        config = site.on(day, method)
        configs = site.scale_days_of(config) if config.movements else []
        found = find(configs) if configs else {}
        dates = [one.day.date for one in configs if one.day.date in found]
        days = [
            (one, found[one.day.date].payload, site.counts_by_date.get(one.day.date, ()))
            for one in configs
            if one.day.date in found
        ]
        counts = [
            (one.approach, one.turns, one.start.timestamp(), one.end.timestamp(), one.count)
            for *_, rows in days
            for one in rows
        ]
        if days or not gathered:
            made_from = fingerprint(config.identity, [(one, found[one].fingerprint) for one in dates], counts)
            gathered.append(SignalEvidence(made_from, config, days))
    return gathered


def pool(evidence: Sequence[SignalEvidence]) -> Calibration:
    return calibrate([record_of(signal) for signal in evidence])


@lru_cache(maxsize=_RECORDS_KEPT)
def record_of(signal: SignalEvidence) -> SignalRecord:
    days = [EvidenceDay(config, ScaleEvidence.from_bytes(payload()), counts) for config, payload, counts in signal.days]
    return signal_record(signal.config, days or [EvidenceDay(signal.config, ScaleEvidence.none(signal.config), ())])
