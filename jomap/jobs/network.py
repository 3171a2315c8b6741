"""The signals of a database, and the scale of each one's area."""

from collections.abc import Sequence
from datetime import date
from functools import cache, cached_property, lru_cache, partial

from jomap.errors import JomapError
from jomap.jobs.summaries import made_from
from jomap.pipeline.fingerprints import layout_fingerprint
from jomap.pipeline.handed_on import packed, unpacked
from jomap.pipeline.pool import AreaEvidence, PackedEvidence, PooledScale
from jomap.scale.areas import MOST_SIGNALS, Areas
from jomap.scale.calibration import Calibration, calibrate
from jomap.settings import MethodSettings
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.store.configuration import SiteReader
from jomap.store.results import days
from jomap.store.results.prepared import leave_pooled, take_pooled
from jomap.store.server.connection import DatabaseUnavailable, Session

_SITES_KEPT = 2 * MOST_SIGNALS
"""Numerical: two areas, so that memory does not grow with the city."""


class StoredNetwork:
    def __init__(self, session: Session, reader: SiteReader, dates: tuple[date, date]) -> None:
        """`dates` are the first and the last that will be read, history included."""
        self._session, self._reader = session, reader
        self._area_fingerprint = cache(lambda *which: self._gather(*which).fingerprint)
        self.site = lru_cache(_SITES_KEPT)(partial(reader.read, dates=dates))
        self._fingerprints = lru_cache(_SITES_KEPT)(partial(days.scale_fingerprints, session, dates))

    @cached_property
    def areas(self) -> Areas:
        return Areas(self._reader.line_map.places)

    def scale(self, intersection_id: str, day: date, method: MethodSettings) -> PooledScale:
        area = self.areas.of(intersection_id)
        area_fingerprint = self._area_fingerprint(area, day, method)
        return PooledScale(area_fingerprint, partial(self._calibration, intersection_id, day, method, area_fingerprint))

    def _calibration(
        self, intersection_id: str, day: date, method: MethodSettings, area_fingerprint: str
    ) -> Calibration:
        """The first signal of an area to need its scale pools the area, and leaves the others theirs."""
        area, source = self.areas.of(intersection_id), made_from(area_fingerprint)

        def left_for_it() -> Calibration | None:
            return unpacked(take_pooled(self._session, intersection_id, day, source), Calibration)

        if calibration := left_for_it():
            return calibration
        with self._session.lock(f"pooling the area of {area[0]} on {day}", is_brief=True):
            if calibration := left_for_it():
                return calibration
            calibrations = calibrate(self._gather(area, day, method).records())
            calibration = calibrations.pop(intersection_id)
            leave_pooled(self._session, day, source, {name: packed(one) for name, one in calibrations.items()})
            return calibration

    def _gather(self, area: Sequence[str], day: date, method: MethodSettings) -> AreaEvidence:
        sites = [site for name in area if (site := self._sound_site(name))]
        return AreaEvidence.gather(sites, day, method, self._evidence)

    def _sound_site(self, intersection_id: str) -> SiteConfig | None:
        """One whose configuration is broken fails alone, in its own run."""
        try:
            return self.site(intersection_id)
        except DatabaseUnavailable:
            raise
        except JomapError:
            return None

    def _evidence(self, configs: Sequence[DayConfig]) -> dict[date, PackedEvidence]:
        intersection_id, layout = configs[0].intersection_id, layout_fingerprint(configs[0])
        stored = self._fingerprints(intersection_id, layout)
        dates = [config.day.date for config in configs if config.day.date in stored]
        payloads = cache(partial(days.read_scale_payloads, self._session, intersection_id, dates))

        def payload(day: date) -> bytes:
            if day not in payloads():
                raise DatabaseUnavailable(f"another run has just changed the summary of {intersection_id} on {day}")
            return payloads()[day]

        return {day: PackedEvidence(stored[day], partial(payload, day)) for day in dates}
