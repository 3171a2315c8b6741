"""What a run is asked to do, and how each intersection-day of it ended."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Literal

from jomap.core.service_day import dates_between, local_date
from jomap.errors import JomapError
from jomap.settings import ScheduleSettings

MAX_DAYS = 3_660


@dataclass(frozen=True)
class Request:
    """Without dates: each intersection's last finished local day at `as_of`, or with `today` its current one."""

    first: date | None = None
    last: date | None = None
    today: bool = False
    force: bool = False
    as_of: datetime = field(default_factory=lambda: datetime.now(UTC))
    triggered_by: str = "jomap run"
    note: str | None = None
    """Added to the reason in `runs` of each day asked for."""
    picked: datetime | None = None
    """In place of dates: an instant whose local date is meant."""

    def __post_init__(self) -> None:
        if self.first and self.last:
            if not 0 <= (self.last - self.first).days < MAX_DAYS:
                raise JomapError(f"the last date must be on or after the first, and within {MAX_DAYS:,} days of it")
            if self.first.year < 1990 or self.last > datetime.now(UTC).date() + timedelta(days=1):
                raise JomapError("service dates must lie between 1990 and today")

    def dates(self, timezone: str) -> list[date]:
        if self.first and self.last:
            return dates_between(self.first, self.last)
        if self.picked:
            return [local_date(self.picked.timestamp(), timezone)]
        return [local_date(self.as_of.timestamp(), timezone) - timedelta(days=0 if self.today else 1)]

    def dates_despite_fault(self, timezone: str) -> list[date]:
        """Estimating reports a broken time zone."""
        with suppress(KeyError, ValueError, OSError):
            return self.dates(timezone)
        return self.dates("UTC")

    def with_look_back(self, timezone: str, schedule: ScheduleSettings) -> list[date]:
        dates = self.dates(timezone)
        return dates_between(dates[0] - timedelta(days=0 if self.today else schedule.look_back_days), dates[-1])


@dataclass(frozen=True)
class Outcome:
    intersection_id: str
    service_date: date
    outcome: Literal["ok", "no_data", "failed", "current", "kept", "retired"]
    """`current` days needed no work. `kept` days have lost their source rows to age, and keep their results.
    A `retired` signal's movements have all ended, and nothing is stored for it."""
    reason: str | None = None

    def __str__(self) -> str:
        return f"Intersection {self.intersection_id}, {self.service_date}: {self.outcome}" + (
            f": {self.reason}" if self.reason else ""
        )
