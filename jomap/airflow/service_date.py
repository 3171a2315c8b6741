"""Which service date a DAG run is for. docs/operations.md has the table."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, time, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from airflow.sdk import conf

from jomap.errors import JomapError
from jomap.jobs.request import Request

_DATE_IN_KEY = re.compile(r"(?<!\d)(\d{4})[-/_]?(\d\d)[-/_]?(\d\d)")
_FORM_LEFT_OPEN = timedelta(hours=1)
"""Assumed: a logical date that is older than this was picked, and not only offered by the form."""


def request_from(context: Mapping[str, Any]) -> Request:
    run, params = context["dag_run"], context["params"]
    day, first, last = (
        date.fromisoformat(params[name]) if params.get(name) else None for name in ("date", "from", "to")
    )
    if bool(first) != bool(last) or (day and first):
        raise JomapError("give either date, or both from and to")
    request = Request(first, last, force=bool(params.get("force")), triggered_by=run.run_id)
    if first:
        return request
    if day := day or _date_of(run, context["dag"].timetable):
        return replace(request, first=day, last=day)
    # The trigger form starts at the present, and keeps its time of day when another date is picked.
    if kind_of(run) == "manual" and run.logical_date and run.run_after - run.logical_date > _FORM_LEFT_OPEN:
        return replace(request, picked=run.logical_date)
    return replace(request, as_of=run.logical_date or run.run_after)


def kind_of(run: Any) -> str:
    return str(getattr(run.run_type, "value", run.run_type))


def _date_of(run: Any, timetable: Any) -> date | None:
    """Airflow made these instants from dates, so its own zones turn them back."""
    zone = _as_zone(getattr(timetable, "timezone", None))
    if key := getattr(run, "partition_key", None):
        moment = getattr(run, "partition_date", None)
        return _date_in(key, moment and moment.astimezone(zone).date())
    if kind_of(run) in ("scheduled", "backfill"):
        start, end = run.data_interval_start, run.data_interval_end
        return start.astimezone(zone).date() if start and start < end else None  # A plain cron string has no interval.
    # Any other type is some kind of trigger. A bare date is midnight on the clock of whatever parsed it.
    zones = (UTC, zone, _as_zone(conf.get("core", "default_timezone", fallback="utc")))
    moments = [run.logical_date.astimezone(one) for one in zones] if run.logical_date else []
    return next((moment.date() for moment in moments if moment.time() == time()), None)


def _date_in(key: str, otherwise: date | None) -> date:
    if match := _DATE_IN_KEY.search(key):
        with suppress(ValueError):
            return date(*map(int, match.groups()))
    if not otherwise:
        raise JomapError(f"the partition key {key[:100]!r} holds no date. Use keys such as 2025-06-10, or set `date`")
    return otherwise


def _as_zone(zone: str | tzinfo | None) -> tzinfo | None:
    """None is the machine's own."""
    if isinstance(zone, str):
        return {"utc": UTC, "system": None}[zone.lower()] if zone.lower() in ("utc", "system") else ZoneInfo(zone)
    return zone or UTC
