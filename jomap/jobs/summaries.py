"""Keep one intersection's stored summaries current."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta

from jomap import __version__
from jomap.core.service_day import dates_between
from jomap.jobs.provenance import aged_out, source_stamp
from jomap.pipeline.fingerprints import fingerprint, layout_fingerprint
from jomap.pipeline.handed_on import packed
from jomap.pipeline.summarise import OwnRows
from jomap.settings import MethodSettings
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.store.results import days
from jomap.store.results.days import Provenance, StoredSummary
from jomap.store.results.prepared import write_prepared
from jomap.store.server.connection import Session
from jomap.store.sources.feeds import StoredFeeds


def made_from(source_fingerprint: str) -> str:
    """What one task leaves for another serves only the version that made it, and only for the same rows."""
    return f"{__version__} {source_fingerprint}"


class SummaryKeeper:
    def __init__(self, session: Session, feeds: StoredFeeds, site: SiteConfig, method: MethodSettings) -> None:
        self._session, self._feeds, self._site, self._method = session, feeds, site, method

    def refresh(self, dates: Sequence[date], force: bool, to_estimate: Collection[date] = ()) -> int:
        """Build what these dates need that is missing or stale, and count the days that were read for it.

        A day of `to_estimate` that has to be read is prepared too, so that estimating need not read it again.
        """
        first = dates[0] - timedelta(days=self._method.history_days)
        counted = (
            one.day.date for day in dates for one in self._site.older_counted_days(self._site.on(day, self._method))
        )
        needed = sorted({*counted, *dates_between(first, dates[-1])})
        stored = days.summary_provenances(self._session, self._site.id, needed)
        read = 0
        for day in needed:
            config = self._site.on(day, self._method)
            # Without a stamp only reading tells, which is too dear for the days before these.
            must_read = force or (day >= dates[0] and self._basis(config)[1] is None)
            if must_read or day not in stored or not self._is_current(stored[day], config):
                self._rebuild(config, must_read, prepares=day in to_estimate, force=force)
                read += 1
        return read

    def current(self, config: DayConfig) -> StoredSummary:
        """It is built here only if `refresh` failed, so that the fault is met again and recorded."""
        stored = days.read_summary(self._session, self._site.id, config.day.date)
        return stored if stored and self._is_current(stored.provenance, config) else self._rebuild(config)

    def _basis(self, config: DayConfig) -> tuple[str, str | None]:
        return fingerprint(config.identity, self._feeds.identity), source_stamp(self._feeds, config, config.day.span_s)

    def _is_current(self, provenance: Provenance, config: DayConfig) -> bool:
        return (provenance.basis, provenance.stamp) == self._basis(config)

    def _rebuild(
        self, config: DayConfig, must_read: bool = False, prepares: bool = False, force: bool = False
    ) -> StoredSummary:
        site_id, day = self._site.id, config.day.date
        with self._session.lock(f"summarising {site_id} on {day}"):
            stored = days.read_summary(self._session, site_id, day)
            if stored and not must_read and self._is_current(stored.provenance, config):  # Another worker just made it.
                return stored
            basis, stamp = self._basis(config)  # A stamp must never be newer than its rows.
            own = OwnRows.fetch(self._feeds, config)
            summary = self._from_rows(own, Provenance(basis, stamp, own.rows.extents_us()), stored)
            if summary.layout != layout_fingerprint(config):  # It cannot be rebuilt, and no longer fits the movements.
                return replace(summary, payload=None)
            days.write_summary(self._session, site_id, day, summary)
            is_new = force or not stored or stored.fingerprint != summary.fingerprint
            if prepares and is_new and (prepared := own.prepared()):
                write_prepared(self._session, site_id, day, made_from(own.fingerprint), packed(prepared))
            return summary

    def _from_rows(self, own: OwnRows, provenance: Provenance, stored: StoredSummary | None) -> StoredSummary:
        if stored and stored.fingerprint == own.fingerprint:
            return replace(stored, provenance=provenance)
        if stored and aged_out(self._feeds, stored.provenance.extents_us, provenance.extents_us, own.config.day):
            return replace(stored, provenance=replace(provenance, extents_us=stored.provenance.extents_us))
        made = own.summary()
        payloads = (made.payload, made.scale_payload, made.watch_payload) if made else (None, None, None)
        return StoredSummary(own.fingerprint, layout_fingerprint(own.config), provenance, *payloads)
