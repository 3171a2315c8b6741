"""The verdict on a night: whether enough of the signals that usually have data got a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from jomap.jobs.request import Request
from jomap.settings import HealthSettings
from jomap.store.configuration import timezones
from jomap.store.results.health import signals_by_result
from jomap.store.server.connection import Session

_IDS_SHOWN = 10


@dataclass(frozen=True)
class Verdict:
    day: date
    """The latest, where the signals' zones give two."""
    was_run: bool
    with_results: int
    usual: int
    missing: list[str]
    """The usual signals that got no result."""
    failed: list[str]
    least_share: float

    @property
    def is_failure(self) -> bool:
        return bool(self.usual) and (self.usual - len(self.missing)) / self.usual < self.least_share

    @property
    def is_doubtful(self) -> bool:
        return bool(self.missing) or not self.with_results

    def __str__(self) -> str:
        if not self.was_run:
            return f"No run has come for {self.day}."
        failed = f" The run failed at {_listed(self.failed)}." * bool(self.failed)
        if not self.usual:
            return f"{self.day}: {self.with_results:,} signals got a result, with no earlier night to judge by.{failed}"
        answered = self.usual - len(self.missing)
        text = f"{self.day}: {answered:,} of the {self.usual:,} signals that usually have data got a result"
        text += f", which is below the least share of {self.least_share:.0%}." if self.is_failure else "."
        return text + f" data_quality says why there is none at {_listed(self.missing)}." * bool(self.missing) + failed


def verdict_on(session: Session, request: Request, health: HealthSettings, named: Sequence[str] = ()) -> Verdict:
    """Of the request's last date, at the signals that are named or else at all."""
    zones = {name: zone for name, zone in timezones(session).items() if not named or name in named}
    days = {name: request.dates_despite_fault(zone)[-1] for name, zone in zones.items()}
    rows = signals_by_result(session, days)
    return Verdict(
        day=max(days.values(), default=request.dates("UTC")[-1]),
        was_run=any(row["outcome"] != "not_run" and not row["provisional"] for row in rows),
        with_results=sum(row["has_result"] for row in rows),
        usual=sum(row["is_usual"] for row in rows),
        missing=[row["id"] for row in rows if row["is_usual"] and not row["has_result"]],
        failed=[row["id"] for row in rows if row["outcome"] == "failed"],
        least_share=health.least_share_with_results,
    )


def _listed(ids: list[str]) -> str:
    return ", ".join(ids[:_IDS_SHOWN]) + f" and {len(ids) - _IDS_SHOWN:,} more" * (len(ids) > _IDS_SHOWN)
