"""Bring one intersection's results up to date, redoing only what is stale."""

import time
from dataclasses import asdict, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

from jomap import __version__
from jomap.feeds.source_rows import SourceRows
from jomap.jobs.network import StoredNetwork
from jomap.jobs.provenance import aged_out, may_have_aged_out, source_stamp, spanning
from jomap.jobs.request import Outcome, Request
from jomap.jobs.summaries import SummaryKeeper, made_from
from jomap.pipeline import fingerprints
from jomap.pipeline.day import DayInputs
from jomap.pipeline.estimate import head_span_s
from jomap.pipeline.handed_on import unpacked
from jomap.pipeline.prepare import PreparedDay
from jomap.pipeline.summarise import OwnRows
from jomap.pipeline.tail import Handover
from jomap.priors.history import PackedSummary
from jomap.results.runs import CycleTotals
from jomap.settings import Settings
from jomap.site.configuration import DayConfig
from jomap.store.results import days
from jomap.store.results.days import Provenance, StoredSummary
from jomap.store.results.prepared import drop_prepared, read_prepared
from jomap.store.server.connection import Session
from jomap.store.sources.feeds import StoredFeeds


class IntersectionJob:
    """Its summaries and those of its area must have been made."""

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
        self._site = network.site(intersection_id)
        self._keeper = SummaryKeeper(session, feeds, self._site, settings.method)
        self._summaries: dict[date, tuple[StoredSummary, PackedSummary | None]] = {}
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
        if not stored and self._site.is_retired_on(day):
            return Outcome(site_id, day, "retired")
        provisional = self._request.as_of.timestamp() < config.day.end_s
        if provisional and stored and stored.run_id and not stored.provisional:
            return Outcome(site_id, day, "current")
        scale = self._network.scale(site_id, day, config.method)
        inputs = DayInputs.gather(self._site, day, config.method, self._packed, scale, provisional)
        stamp = source_stamp(self._feeds, config, config.day.window_s)  # A stamp must never be newer than its rows.
        forced = self._request.force and day in self.asked_days
        trusted = stored if stored and stored.outcome != "failed" and not forced else None
        unchanged = Outcome(site_id, day, "current")
        if trusted and trusted.outcome == "no_data":
            unchanged = Outcome(site_id, day, "no_data", trusted.reason)
        before = stored.provenance if stored else None
        if trusted and before and stamp and (before.basis, before.stamp) == (inputs.basis, stamp):
            return unchanged

        head, own = SourceRows.fetch(self._feeds, config, head_span_s(config.day)), None
        if before and may_have_aged_out(self._feeds, before.extents_us):
            own = OwnRows.fetch(self._feeds, config)
            if aged_out(self._feeds, before.extents_us, spanning(head.extents_us(), own.rows.extents_us()), config.day):
                return Outcome(
                    site_id, day, "kept", "its source rows have been dropped, so its results stay as they are"
                )
        run_id = inputs.run_id(self._stored(config).fingerprint, head)
        if trusted and before and trusted.run_id == run_id:
            provenance = replace(before, basis=inputs.basis, stamp=stamp)
            if (tail_was_added := self._finish(inputs, run_id, provenance)) is not None:
                return Outcome(site_id, day, "ok") if tail_was_added and day in self.asked_days else unchanged

        own_fingerprint, prepared = self._prepared(config, own)
        run_id = inputs.run_id(own_fingerprint, head)
        result, tail_digest = inputs.estimate(prepared, head, run_id), None
        if result.handover:
            rows = SourceRows.fetch(self._feeds, config, result.handover.span_s(config))
            result, tail_digest = (
                result.with_tail(config, inputs.tail(rows, result.handover, run_id)),
                str(rows.digest()),
            )
        extents_us = spanning(head.extents_us(), prepared.extents_us if prepared else {})
        handover = asdict(result.handover) if result.handover else None
        provenance = Provenance(inputs.basis, stamp, extents_us, handover, tail_digest)
        note = self._request.note if day in self.asked_days else None
        reason = "; ".join(filter(None, (result.reason, note))) or None
        run = run_record(result.outcome, reason, self._request, self._settings, started_s) | result.run_columns
        run |= {"run_id": run_id, "provisional": provisional, "provenance": asdict(provenance)}
        run["method_version"] = fingerprints.METHOD_VERSION
        days.replace_day(self._session, site_id, day, config.day.span_s, result.tables, run)
        drop_prepared(self._session, site_id, day)
        return Outcome(site_id, day, result.outcome, reason)

    def _finish(self, inputs: DayInputs, run_id: str, provenance: Provenance) -> bool | None:
        """For a day that is current but for its tail: whether that had to be redone. None if the whole day must be."""
        config, site_id, day = inputs.config, self._site.id, inputs.config.day.date
        handover = Handover.from_json(provenance.handover) if provenance.handover else None
        rows = handover and SourceRows.fetch(self._feeds, config, handover.span_s(config))
        if not handover or not rows or str(rows.digest()) == provenance.tail_digest:
            days.update_run(self._session, site_id, day, {"provenance": asdict(provenance)})
            return False
        if not days.has_cycles(self._session, site_id, day):  # Retention has dropped them.
            return None
        tail = inputs.tail(rows, handover, run_id)
        run = (CycleTotals.of(tail) + handover.totals).run_columns(config)
        run["provenance"] = asdict(replace(provenance, tail_digest=str(rows.digest())))
        ends = [
            (one.approach, one.turns, end.end_s)
            for one, end in zip(config.movements, handover.ends, strict=True)
            if end
        ]
        days.replace_tail(self._session, site_id, day, ends, tail, run)
        return True

    def _prepared(self, config: DayConfig, own: OwnRows | None) -> tuple[str, PreparedDay | None]:
        """With the fingerprint of its rows. Those are read only if summarising has left nothing."""
        summary = self._stored(config)
        if not own and not summary.provenance.extents_us:
            return summary.fingerprint, None
        payload = read_prepared(self._session, self._site.id, config.day.date, made_from(summary.fingerprint))
        # A day's first and last cycles are read from the source rows, so it is not whole if a prune has come between.
        if (prepared := unpacked(payload, PreparedDay)) and not may_have_aged_out(self._feeds, prepared.extents_us):
            return summary.fingerprint, prepared
        own = own or OwnRows.fetch(self._feeds, config)
        return own.fingerprint, own.prepared()

    def _stored(self, config: DayConfig) -> StoredSummary:
        return self._summary(config)[0]

    def _packed(self, config: DayConfig) -> PackedSummary | None:
        return self._summary(config)[1]

    def _summary(self, config: DayConfig) -> tuple[StoredSummary, PackedSummary | None]:
        if config.day.date not in self._summaries:
            stored = self._keeper.current(config)
            packed = (
                PackedSummary(stored.fingerprint, stored.payload, None, stored.watch_payload)
                if stored.payload
                else None
            )
            self._summaries[config.day.date] = stored, packed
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
