"""The signals of a database, with their neighbours and their stored evidence of scale."""

from collections.abc import Sequence
from datetime import date
from functools import cache, cached_property, lru_cache, partial

from jomap.errors import JomapError
from jomap.pipeline.fingerprints import layout_fingerprint
from jomap.pipeline.pool import PackedEvidence
from jomap.scale.neighbours import Neighbours
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.store import days
from jomap.store.configuration import SiteReader, line_ends
from jomap.store.connection import DatabaseUnavailable, Session

_SITES_KEPT = 128
"""Numerical: several neighbourhoods, so that memory does not grow with the city."""


class StoredNetwork:
    def __init__(self, session: Session, reader: SiteReader, dates: tuple[date, date]) -> None:
        """`dates` are the first and the last that will be read, history included."""
        self._session = session
        self.site = lru_cache(_SITES_KEPT)(partial(reader.read, dates=dates))
        self._fingerprints = lru_cache(_SITES_KEPT)(partial(days.scale_fingerprints, session, dates))

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(line_ends(self._session))

    def around(self, intersection_id: str) -> list[SiteConfig]:
        """The signal, and then its neighbours. One whose configuration is broken fails alone, in its own run."""
        sites = [self.site(intersection_id)]
        for other in self.neighbours.of(intersection_id):
            try:
                sites.append(self.site(other))
            except DatabaseUnavailable:
                raise
            except JomapError:
                continue
        return sites

    def evidence(self, configs: Sequence[DayConfig]) -> dict[date, PackedEvidence]:
        intersection_id, layout = configs[0].intersection_id, layout_fingerprint(configs[0])
        stored = self._fingerprints(intersection_id, layout)
        dates = [config.day.date for config in configs if config.day.date in stored]
        payloads = cache(partial(days.read_scale_payloads, self._session, intersection_id, dates))

        def payload(day: date) -> bytes:
            if day not in payloads():
                raise DatabaseUnavailable(f"another run has just changed the summary of {intersection_id} on {day}")
            return payloads()[day]

        return {day: PackedEvidence(stored[day], partial(payload, day)) for day in dates}
