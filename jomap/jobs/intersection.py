"""Bring one intersection's summaries and results up to date, redoing only what is stale."""

import time
from dataclasses import asdict, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

from jomap import __version__
from jomap.feeds.source_rows import SourceRows
from jomap.jobs.request import Outcome, Request
from jomap.pipeline.estimate import estimate_day
from jomap.pipeline.fingerprints import (
    fingerprint,
    layout_fingerprint,
    result_basis,
    result_fingerprint,
    summary_fingerprint,
)
from jomap.pipeline.summarise import summarise_day
from jomap.priors.history import PackedSummary, Summaries
from jomap.settings import Settings
from jomap.site.configuration import DayConfig, SiteConfig
from jomap.store import days
from jomap.store.connection import Session
from jomap.store.days import Provenance, StoredSummary
from jomap.store.feeds import StoredFeeds


class IntersectionJob:
    def __init__(self, session: Session, feeds: StoredFeeds, site: SiteConfig, request: Request, settings: Settings):
        self._session, self._feeds, self._site, self._request, self._settings = session, feeds, site, request, settings
        asked = request.dates(site.intersection.timezone)
        look_back = timedelta(days=0 if request.today else settings.schedule.look_back_days)
        self._recent_from = asked[0] - look_back
        self.earlier_days = days.days_run(session, site.id, self._recent_from, asked[0] - timedelta(days=1))
        """Days in the look-back that have been run, and are redone if they have gone stale."""
        self.asked_days = asked
        self._summaries: dict[date, PackedSummary | None] = {}
        self._last_read: tuple[date, SourceRows] | None = None

    def summarise(self, day: date) -> Summaries:
        """The summaries that the day's priors need, built where they are missing or stale."""
        config = self._site.on(day, self._settings.method)
        oldest = day - timedelta(days=self._settings.method.history_days)
        self._summaries = {past: summary for past, summary in self._summaries.items() if past >= oldest}
        return Summaries.gather(self._site, config, self._summary)

    def estimate(self, day: date) -> Outcome:
        # Whoever holds a summary's lock never waits for a result's, so the two cannot deadlock.
        with self._session.lock("result", self._site.id, day):
            return self._estimate(self._site.on(day, self._settings.method))

    def _estimate(self, config: DayConfig) -> Outcome:
        started_s, day, site_id = time.monotonic(), config.day.date, self._site.id
        stored = days.read_run(self._session, site_id, day)
        provisional = self._request.as_of.timestamp() < config.day.end_s
        if provisional and stored and stored.run_id and not stored.provisional:
            return Outcome(site_id, day, "current")
        summaries = self.summarise(day)
        basis = result_basis(config, summaries, provisional)
        stamp = self._stamp(config, config.day.window_s)
        forced = self._request.force and day in self.asked_days
        sound = stored if stored and stored.outcome != "failed" and not forced else None
        unchanged = Outcome(site_id, day, "current")
        if sound and sound.outcome == "no_data":
            unchanged = Outcome(site_id, day, "no_data", sound.reason)
        if sound and sound.provenance and stamp and (sound.provenance.basis, sound.provenance.stamp) == (basis, stamp):
            return unchanged

        rows = self._rows(config)
        provenance = Provenance(basis, stamp, _extents_us(rows))
        run_id = result_fingerprint(basis, rows)
        if sound and sound.run_id == run_id:
            days.restamp_run(self._session, site_id, day, provenance)
            return unchanged
        if stored and stored.provenance and self._aged_out(stored.provenance, provenance):
            return Outcome(site_id, day, "kept", "its source rows have been dropped, so its results stay as they are")

        result = estimate_day(config, rows, summaries, run_id, provisional)
        note = self._request.note if day in self.asked_days else None
        reason = "; ".join(filter(None, (result.reason, note))) or None
        run = run_record(result.outcome, reason, self._request, self._settings, started_s)
        run |= {**result.run_columns, "run_id": run_id, "provisional": provisional, "provenance": asdict(provenance)}
        days.replace_day(self._session, site_id, day, config.day.span_s, result.tables, run)
        return Outcome(site_id, day, result.outcome, reason)

    def _summary(self, config: DayConfig) -> PackedSummary | None:
        day = config.day.date
        if day not in self._summaries:
            stored = days.read_summary(self._session, self._site.id, day)
            if not stored or not self._is_current(stored, config):
                with self._session.lock("summary", self._site.id, day):
                    stored = self._refreshed_summary(config)
            self._summaries[day] = PackedSummary(stored.fingerprint, stored.payload) if stored.payload else None
        return self._summaries[day]

    def _summary_basis(self, config: DayConfig) -> tuple[str, str | None]:
        return fingerprint(config.identity, self._feeds.identity), self._stamp(config, config.day.span_s)

    def _is_current(self, stored: StoredSummary, config: DayConfig) -> bool:
        basis, stamp = self._summary_basis(config)
        # Without a stamp only reading tells, which is too dear for days before the look-back.
        trusted = not self._request.force and (stamp is not None or config.day.date < self._recent_from)
        return trusted and (stored.provenance.basis, stored.provenance.stamp) == (basis, stamp)

    def _refreshed_summary(self, config: DayConfig) -> StoredSummary:
        day = config.day.date
        stored = days.read_summary(self._session, self._site.id, day)
        if stored and self._is_current(stored, config):  # Another worker has just made it.
            return stored

        basis, stamp = self._summary_basis(config)
        day_rows = self._rows(config).between(*config.day.span_s)
        provenance, layout = Provenance(basis, stamp, _extents_us(day_rows)), layout_fingerprint(config)
        made_from = summary_fingerprint(config, day_rows)
        if stored and stored.fingerprint == made_from:
            summary = replace(stored, provenance=provenance)
        elif stored and self._aged_out(stored.provenance, provenance):
            if stored.layout != layout:  # It cannot be rebuilt, and does not fit the movements as they now stand.
                return replace(stored, payload=None)
            summary = replace(stored, provenance=replace(stored.provenance, basis=basis, stamp=stamp))
        else:
            packed = summarise_day(config, day_rows)
            summary = StoredSummary(made_from, layout, provenance, packed.payload if packed else None)
        days.write_summary(self._session, self._site.id, day, summary)
        return summary

    def _stamp(self, config: DayConfig, span_s: tuple[float, float]) -> str | None:
        offsets_s = (0.0, *config.clock_offsets_s)
        return self._feeds.stamp(span_s[0] + min(offsets_s), span_s[1] + max(offsets_s))

    def _rows(self, config: DayConfig) -> SourceRows:
        """A day's summary and its result share one read."""
        if not self._last_read or self._last_read[0] != config.day.date:
            self._last_read = None
            self._stamp(config, config.day.window_s)  # A stamp must never be newer than its rows.
            self._last_read = config.day.date, SourceRows.fetch(self._feeds, config)
        return self._last_read[1]

    def _aged_out(self, before: Provenance, now: Provenance) -> bool:
        """Whether a feed has lost this day's oldest rows, or all of them, along with everything older."""
        for table, (first_us, last_us) in before.extents_us.items():
            extent_us = now.extents_us.get(table)
            lost_front = not extent_us or (extent_us[0] > first_us and extent_us[1] >= last_us)
            if lost_front and self._feeds.has_aged_past(table, first_us / 1e6):
                return True
        return False


def run_record(
    outcome: str, reason: str | None, request: Request, settings: Settings, started_s: float
) -> dict[str, Any]:
    """The columns of `runs` that every run sets, failed or not."""
    return {
        "outcome": outcome,
        "reason": reason,
        "settings": settings.method.model_dump(),
        "version": __version__,
        "triggered_by": request.triggered_by,
        "finished_at": datetime.now(UTC),
        "duration_s": round(time.monotonic() - started_s, 3),
    }


def _extents_us(rows: SourceRows) -> dict[str, list[int]]:
    feeds = {"cv_points": rows.points.ts_us, "signal_events": rows.events.ts_us}
    return {table: [int(ts_us.min()), int(ts_us.max())] for table, ts_us in feeds.items() if len(ts_us)}
