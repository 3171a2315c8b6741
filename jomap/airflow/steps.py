"""What the DAG's tasks do: turn Airflow's context into a request, and hand it to the jobs."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Any

from airflow.sdk import conf
from airflow.sdk.exceptions import AirflowFailException

from jomap.airflow.hook import JomapHook, s3_access
from jomap.airflow.lineage import report_lineage
from jomap.airflow.run_note import NOTE_KEY
from jomap.airflow.service_date import kind_of, request_from
from jomap.errors import JomapError
from jomap.jobs import batch as jobs
from jomap.jobs.deliveries import Deliveries
from jomap.jobs.health import verdict_on
from jomap.jobs.readiness import Readiness, readiness
from jomap.jobs.request import Request
from jomap.jobs.sources import open_lake
from jomap.lake import upkeep
from jomap.settings import Settings
from jomap.store.server.connection import Database, DatabaseUnavailable
from jomap.store.server.schema import require_current

log = logging.getLogger(__name__)
_FAILURES_SHOWN = 5
_USUAL_AIRFLOW_URL = "http://localhost:8080"


class Steps:
    def __init__(self, conn_id: str, settings: Settings, context: Mapping[str, Any], today: bool) -> None:
        self._conn_id, self._settings, self._context, self._today = conn_id, settings, context, today

    @cached_property
    def _request(self) -> Request:
        if self._today:
            return Request(today=True, triggered_by=self._context["dag_run"].run_id)
        return request_from(self._context)

    @cached_property
    def _database(self) -> Database:
        database = Database(JomapHook(self._conn_id).sqlalchemy_url)
        database.linked = {name: Database(JomapHook(name).sqlalchemy_url) for name in self._settings.sources.conn_ids}
        database.s3_access = {name: s3_access(name) for name in self._settings.s3_conn_ids}
        return database

    @cached_property
    def _named(self) -> list[str]:
        """The form gives each line as it was typed, and an empty one after the last newline."""
        lines = (str(one).strip() for one in self._context["params"].get("intersections") or () if one is not None)
        return list(filter(None, lines))

    def pick(self) -> list[list[str]]:
        try:
            request = self._request
            ids = jobs.pick_intersections(self._database, self._named, self._settings)
            dates = jobs.service_dates(self._database, ids, request)
        except DatabaseUnavailable:
            raise
        except JomapError as error:  # Retrying would not mend it.
            raise AirflowFailException(str(error)) from None
        note = f"Service date {dates[0]}" if len(dates) == 1 else f"Service dates {dates[0]} to {dates[-1]}"
        log.info("%d intersections. %s", len(ids), note)
        self._context["ti"].xcom_push(NOTE_KEY, note)
        most_batches = conf.getint("core", "max_map_length", fallback=1024)
        return jobs.in_batches(ids, self._settings.schedule.batch_size, most_batches)

    def shares_to_load(self) -> list[list[int]]:
        """Each with the number of shares. There is always one, as Airflow would skip all that follows none."""
        with self._database.connect() as session:
            require_current(session)
            waiting = Deliveries(self._database, session, self._settings).waiting()
        log.info("%d delivered files are new or changed", len(waiting))
        shares = min(max(len(waiting), 1), self._settings.schedule.max_parallel_tasks)
        return [[share, shares] for share in range(shares)]

    def load(self, share: int = 0, shares: int = 1) -> str | None:
        """Returns a note on the files that were refused."""
        with self._database.connect() as session:
            deliveries = Deliveries(self._database, session, self._settings)
            deliveries.load(share, shares)
            return deliveries.refusals()

    def compact(self) -> None:
        """The dates of a usual history. `jomap lake compact` does all."""
        since = self._request.dates("UTC")[0] - timedelta(days=self._settings.method.history_days)
        with self._database.connect() as session:
            if storage := open_lake(self._database, session, self._settings):
                removed, replaced = upkeep.sweep(session, storage), upkeep.compact(session, storage, since)
                log.info("Compacted %d files, and removed %d that no load committed", replaced, removed)

    def readiness(self, batches: list[list[str]]) -> Readiness:
        ids = [one for batch in batches for one in batch]
        refusals = self.load() if self._settings.deliveries.path else None  # What has come during the wait.
        state = readiness(self._database, ids, self._request, self._settings, datetime.now(UTC))
        state = replace(state, note="; ".join(filter(None, (state.note, refusals))) or None)
        if state.note:
            log.log(
                logging.WARNING if state.go else logging.INFO,
                "%s: %s",
                "Going on" if state.go else "Waiting",
                state.note,
            )
        return state

    def summarise(self, batch: list[str], batches: list[list[str]]) -> None:
        in_run = {one for other in batches for one in other}
        read = jobs.summarise_batch(self._database, batch, self._request, self._settings, in_run)
        log.info("%d days were read for the summaries of %d intersections and their areas", read, len(batch))

    def estimate(self, batch: list[str], data_note: str | None = None) -> dict[str, Any]:
        report_lineage(JomapHook(self._conn_id), self._database, self._settings.sources)
        request, outcomes = replace(self._request, note=data_note), []
        for outcome in jobs.estimate_batch(self._database, batch, request, self._settings):
            log.log(logging.WARNING if outcome.reason else logging.INFO, "%s", outcome)
            outcomes.append(outcome)
        return {
            "counts": dict(Counter(outcome.outcome for outcome in outcomes)),
            "dates": sorted({str(outcome.service_date) for outcome in outcomes}),
            "failures": [str(outcome) for outcome in outcomes if outcome.outcome == "failed"][:_FAILURES_SHOWN],
        }

    def report(self, tallies: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
        """The asset event's details. Fails the DAG run if any intersection-day failed, or too few got a result."""
        tallies = list(tallies)
        counts = sum((Counter(tally["counts"]) for tally in tallies), Counter[str]())
        log.info("Intersection-days by outcome: %s", dict(counts))
        if counts["failed"]:
            failures = [failure for tally in tallies for failure in tally["failures"]][:_FAILURES_SHOWN]
            raise AirflowFailException(
                f"{counts['failed']} failed; jomap.runs has every cause. " + " | ".join(failures)
            )
        if not self._today:
            self._judge()
        return {"service_dates": sorted({day for tally in tallies for day in tally["dates"]}), "outcomes": dict(counts)}

    def retime(self) -> dict[str, int]:
        """The signals by advice."""
        from jomap.jobs.retiming import retime_stored  # The nightly tasks need none of it.

        first, last = (
            (text and date.fromisoformat(text)) or None for text in map(self._context["params"].get, ("from", "to"))
        )
        try:
            with self._database.connect() as session:
                require_current(session)
                signals = retime_stored(session, self._named, first, last, self._settings).rows["retiming_signals"]
        except DatabaseUnavailable:
            raise
        except JomapError as error:
            raise AirflowFailException(str(error)) from None
        for row in (one for one in signals if one["advice"] == "none"):
            log.warning("Intersection %s gets no advice: %s", row["intersection_id"], row["note"])
        return dict(Counter(row["advice"] for row in signals))

    def send_alerts(self, notifier: Any) -> None:
        from jomap.airflow.notifying import notify  # The other tasks need no templates.
        from jomap.reporting.digest import Digest, send_owed

        def send(digest: Digest) -> None:
            log.info("%s", digest.as_text())
            notify(notifier, digest, self._context)

        if self._is_catching_up or self._named:
            log.info("A backfill, or a run of some signals, sends no alerts")
            return
        with self._database.connect() as session:
            verdict = verdict_on(session, self._request, self._settings.health)
            if verdict.was_run:
                airflow_url = conf.get("api", "base_url", fallback="") or _USUAL_AIRFLOW_URL
                send_owed(session, verdict.day, str(verdict), airflow_url, send)

    @property
    def _is_catching_up(self) -> bool:
        return kind_of(self._context["dag_run"]) == "backfill" or bool(self._context["params"].get("from"))

    def _judge(self) -> None:
        with self._database.connect() as session:
            verdict = verdict_on(session, self._request, self._settings.health, self._named)
        log.log(logging.WARNING if verdict.is_doubtful else logging.INFO, "%s", verdict)
        if verdict.is_failure and not self._named and not self._is_catching_up:
            raise AirflowFailException(str(verdict))
