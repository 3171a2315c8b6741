"""The second stage: the scale of one area and day, from its signals' summaries."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

from jomap.pipeline.fingerprints import fingerprint
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.scale.calibration import Calibration
from jomap.scale.record import EvidenceDay, SignalRecord, signal_record
from jomap.settings import MethodSettings
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.site.records import CalibrationCount


@dataclass(frozen=True)
class PackedEvidence:
    fingerprint: str
    payload: Callable[[], bytes]
    """Called only if the day is estimated. To tell that it is current takes only the fingerprint."""


FindEvidence = Callable[[Sequence[DayConfig]], Mapping[date, PackedEvidence]]
"""Gives what there is for some days of one signal."""


@dataclass(frozen=True)
class AreaEvidence:
    """All that an area's signals say of the scale on one day."""

    fingerprint: str
    signals: list[tuple[DayConfig, list[tuple[DayConfig, PackedEvidence, tuple[CalibrationCount, ...]]]]]

    @classmethod
    def gather(cls, sites: Sequence[SiteConfig], day: date, method: MethodSettings, find: FindEvidence) -> Self:
        """`sites` are in order of id."""
        signals, made_from = [], list[object]()
        for site in (one for one in sites if one.on(day, method).movements):
            config = site.on(day, method)
            configs = site.scale_days_of(config)
            found = find(configs)
            days = [
                (one, found[one.day.date], site.counts_by_date.get(one.day.date, ()))
                for one in configs
                if one.day.date in found
            ]
            signals.append((config, days))
            made_from += [config.identity, *((one.day.date, packed.fingerprint) for one, packed, _ in days)]
            made_from += [
                (one.approach, one.turns, one.start.timestamp(), one.end.timestamp(), one.count)
                for *_, counts in days
                for one in counts
            ]
        return cls(fingerprint(*made_from), signals)

    def records(self) -> list[SignalRecord]:
        return [
            signal_record(
                config,
                [EvidenceDay(one, ScaleEvidence.from_bytes(packed.payload()), counts) for one, packed, counts in days],
            )
            for config, days in self.signals
        ]


@dataclass(frozen=True)
class PooledScale:
    """One signal's share of that."""

    fingerprint: str
    """Of its area's evidence."""
    calibration: Callable[[], Calibration]
    """Called only if the day is estimated."""
