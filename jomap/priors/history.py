"""The summaries that one day's result uses, in the form in which they are stored."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from jomap.priors.summary import DaySummary
from jomap.site.configuration import DayConfig, SiteConfig


@dataclass(frozen=True)
class PackedSummary:
    """A summary as it is stored. One that was just made is packed too, so that both give the same numbers."""

    fingerprint: str
    payload: bytes
    scale_payload: bytes | None
    """None if release 0.1 made it."""
    watch_payload: bytes | None = None
    """For alerts. None if a release before 0.4 made it."""

    @cached_property
    def arrays(self) -> DaySummary:
        return DaySummary.from_bytes(self.payload)


@dataclass(frozen=True)
class Summaries:
    """A day on which a feed had no rows has none."""

    today: PackedSummary | None
    history: Sequence[PackedSummary] = ()
    day_before: PackedSummary | None = None

    @property
    def earlier_days(self) -> list[DaySummary]:
        return [summary.arrays for summary in self.history]

    @classmethod
    def gather(cls, site: SiteConfig, config: DayConfig, find: Callable[[DayConfig], PackedSummary | None]) -> Self:
        history = [summary for summary in map(find, site.history_of(config)) if summary]
        before = site.day_before(config)
        day_before = find(before) if before else None
        return cls(find(config), history, day_before)
