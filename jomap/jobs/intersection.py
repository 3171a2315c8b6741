"""Bring one intersection's results up to date, redoing only what is stale."""

import time
from dataclasses import asdict
from datetime import UTC, date, datetime, timedelta
from typing import Any

from jomap import __version__
from jomap.feeds.source_rows import SourceRows
from jomap.jobs.network import StoredNetwork
from jomap.jobs.provenance import aged_out, extents_us, source_stamp
from jomap.jobs.request import Outcome, Request
from jomap.jobs.summaries import SummaryKeeper
from jomap.pipeline.day import DayInputs
from jomap.priors.history import PackedSummary
from jomap.settings import Settings
from jomap.site.configuration import DayConfig
from jomap.store import days
from jomap.store.connection import Session
from jomap.store.days import Provenance
from jomap.store.feeds import StoredFeeds


class IntersectionJob:
    """Its summaries and its neighbours' must have been made."""

    def __init__(
        self,
        session: Session,
        feeds: StoredFeeds,
        network: StoredNetwork,
        intersection_id: str,
        request: Request,
        settings: Settings,
    ) -> None:
        self._session, self._feeds, self._network, self._request, self._settings = (
            session,
            feeds,
            network,
            request,
            settings,
        )
        self._sites = network.around(intersection_id)
        self._site = self._sites[0]
        self._keeper = SummaryKeeper(session, feeds, self._site, settings.method)
        self._summaries: dict[date, PackedSummary | None] = {}
        timezone = self._site.intersection.timezone
        self.asked_days = request.dates(timezone)
        first = request.with_look_back(timezone, settings.schedule)[0]
        self.earlier_days = days.days_to_look_back_on(
            session, intersection_id, first, self.asked_days[0] - timedelta(days=1)
        )
        """Days in the look-back, which are done if they have gone stale or were missed."""

    def estimate(self, day: date) -> Outcome:
        oldest = day - timedelta(days=self._settings.method.history_days)
        self._summaries = {past: summary for past, summary in self._summaries.items() if past >= oldest}
        # Whoever holds a summary's lock never waits for a result's, so the two cannot deadlock.
        with days.result_lock(self._session, self._site.id, day):
            return self._estimate(self._site.on(day, self._settings.method))

    def _estimate(self, config: DayConfig) -> Outcome:
        started_s, day, site_id = time.monotonic(), config.day.date, self._site.id
        stored = days.read_run(self._session, site_id, day)
        provisional = self._request.as_of.timestamp() < config.day.end_s
        if provisional and stored and stored.run_id and not stored.provisional:
            return Outcome(site_id, day, "current")
        inputs = DayInputs.gather(self._sites, day, config.method, self._summary, self._network.evidence, provisional)
        stamp = source_stamp(self._feeds, config, config.day.window_s)  # A stamp must never be newer than its rows.
        forced = self._request.force and day in self.asked_days
        trusted = stored if stored and stored.outcome != "failed" and not forced else None
        unchanged = Outcome(site_id, day, "current")
        if trusted and trusted.outcome == "no_data":
            unchanged = Outcome(site_id, day, "no_data", trusted.reason)
        before = trusted.provenance if trusted else None
        if before and stamp and (before.basis, before.stamp) == (inputs.basis, stamp):
            return unchanged

        rows = SourceRows.fetch(self._feeds, config)
        provenance, run_id = Provenance(inputs.basis, stamp, extents_us(rows)), inputs.run_id(rows)
        if trusted and trusted.run_id == run_id:
            days.restamp_run(self._session, site_id, day, provenance)
            return unchanged
        if stored and stored.provenance and aged_out(self._feeds, stored.provenance, provenance):
            return Outcome(site_id, day, "kept", "its source rows have been dropped, so its results stay as they are")

        result = inputs.estimate(rows)
        note = self._request.note if day in self.asked_days else None
        reason = "; ".join(filter(None, (result.reason, note))) or None
        run = run_record(result.outcome, reason, self._request, self._settings, started_s) | result.run_columns
        run |= {"run_id": run_id, "provisional": provisional, "provenance": asdict(provenance)}
        days.replace_day(self._session, site_id, day, config.day.span_s, result.tables, run)
        return Outcome(site_id, day, result.outcome, reason)

    def _summary(self, config: DayConfig) -> PackedSummary | None:
        if config.day.date not in self._summaries:
            self._summaries[config.day.date] = self._keeper.summary(config)
        return self._summaries[config.day.date]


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
