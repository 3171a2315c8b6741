"""What the DAG's tasks do: turn Airflow's context into a request, and hand it to the jobs."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from airflow.sdk import conf
from airflow.sdk.exceptions import AirflowFailException

from jomap.airflow.hook import JomapHook
from jomap.airflow.lineage import report_lineage
from jomap.airflow.run_note import NOTE_KEY
from jomap.airflow.service_date import kind_of, request_from
from jomap.errors import JomapError
from jomap.jobs import batch as jobs
from jomap.jobs.health import verdict_on
from jomap.jobs.readiness import Readiness, readiness
from jomap.jobs.request import Request
from jomap.settings import Settings
from jomap.store.connection import Database, DatabaseUnavailable

log = logging.getLogger(__name__)
_FAILURES_SHOWN = 5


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

    def readiness(self, batches: list[list[str]]) -> Readiness:
        ids = [one for batch in batches for one in batch]
        state = readiness(self._database, ids, self._request, self._settings, datetime.now(UTC))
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

    def _judge(self) -> None:
        with self._database.connect() as session:
            verdict = verdict_on(session, self._request, self._settings.health, self._named)
        is_catching_up = kind_of(self._context["dag_run"]) == "backfill" or self._context["params"].get("from")
        log.log(logging.WARNING if verdict.is_doubtful else logging.INFO, "%s", verdict)
        if verdict.is_failure and not self._named and not is_catching_up:
            raise AirflowFailException(str(verdict))
