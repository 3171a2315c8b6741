"""Keep one intersection's stored summaries current."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from jomap.feeds.clock import detections_on_gps_clock
from jomap.feeds.source_rows import SourceRows
from jomap.jobs.provenance import aged_out, extents_us, source_stamp
from jomap.pipeline.fingerprints import fingerprint, layout_fingerprint, summary_fingerprint
from jomap.pipeline.summarise import summarise_day
from jomap.priors.history import PackedSummary
from jomap.settings import MethodSettings
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.store import days
from jomap.store.connection import Session
from jomap.store.days import Provenance, StoredSummary
from jomap.store.feeds import StoredFeeds


class SummaryKeeper:
    def __init__(self, session: Session, feeds: StoredFeeds, site: SiteConfig, method: MethodSettings) -> None:
        self._session, self._feeds, self._site, self._method = session, feeds, site, method

    def refresh(self, dates: Sequence[date], force: bool) -> int:
        """Build what these dates need that is missing or stale, and count the days that were read for it."""
        first = dates[0] - timedelta(days=self._method.history_days)
        counted = (
            one.day.date for day in dates for one in self._site.older_counted_days(self._site.on(day, self._method))
        )
        needed = sorted({*counted, *(first + timedelta(days=step) for step in range((dates[-1] - first).days + 1))})
        stored = days.summary_provenances(self._session, self._site.id, needed)
        read = 0
        for day in needed:
            config = self._site.on(day, self._method)
            # Without a stamp only reading tells, which is too dear for the days before these.
            must_read = force or (day >= dates[0] and self._basis(config)[1] is None)
            if must_read or day not in stored or not self._is_current(stored[day], config):
                self._rebuild(config, must_read)
                read += 1
        return read

    def summary(self, config: DayConfig) -> PackedSummary | None:
        """It is built here only if `refresh` failed, so that the fault is met again and recorded."""
        stored = days.read_summary(self._session, self._site.id, config.day.date)
        if not stored or not self._is_current(stored.provenance, config):
            stored = self._rebuild(config, must_read=False)
        return PackedSummary(stored.fingerprint, stored.payload, stored.scale_payload) if stored.payload else None

    def _basis(self, config: DayConfig) -> tuple[str, str | None]:
        return fingerprint(config.identity, self._feeds.identity), source_stamp(self._feeds, config, config.day.span_s)

    def _is_current(self, provenance: Provenance, config: DayConfig) -> bool:
        return (provenance.basis, provenance.stamp) == self._basis(config)

    def _rebuild(self, config: DayConfig, must_read: bool) -> StoredSummary:
        with self._session.lock(f"summarising {self._site.id} on {config.day.date}"):
            stored = days.read_summary(self._session, self._site.id, config.day.date)
            if stored and not must_read and self._is_current(stored.provenance, config):  # Another worker just made it.
                return stored
            return self._from_rows(config, stored)

    def _from_rows(self, config: DayConfig, stored: StoredSummary | None) -> StoredSummary:
        basis, stamp = self._basis(config)  # A stamp must never be newer than its rows.
        day_rows = SourceRows.fetch(self._feeds, config).between(*config.day.span_s)
        detections = detections_on_gps_clock(self._feeds, config).cleaned()
        provenance, layout = Provenance(basis, stamp, extents_us(day_rows)), layout_fingerprint(config)
        made_from = summary_fingerprint(config, day_rows, detections)
        if stored and stored.fingerprint == made_from:
            summary = replace(stored, provenance=provenance)
        elif stored and aged_out(self._feeds, stored.provenance, provenance):
            if stored.layout != layout:  # It cannot be rebuilt, and does not fit the movements as they now stand.
                return replace(stored, payload=None)
            summary = replace(stored, provenance=replace(stored.provenance, basis=basis, stamp=stamp))
        else:
            packed = summarise_day(config, day_rows, detections)
            payloads = (packed.payload, packed.scale_payload) if packed else (None, None)
            summary = StoredSummary(made_from, layout, provenance, *payloads)
        days.write_summary(self._session, self._site.id, config.day.date, summary)
        return summary
