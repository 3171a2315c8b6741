"""A day's alerts, for the top of the report, for the terminal, and for a notifier."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self
from urllib.parse import urlencode

from jomap.alerts.findings import LEAST_COMPARABLE_DAYS
from jomap.reporting.templates import render
from jomap.store.results import alerts as stored
from jomap.store.server.connection import Session

TITLES = {
    "delay_rose": "Delay rose",
    "split_failures_rose": "Split failures rose",
    "demand_changed": "Demand changed",
    "timing_changed": "Timing changed",
    "out_of_step": "Out of step",
    "phase_stuck": "Phase stuck",
    "detector_dead": "Detector dead",
    "log_missing": "Log missing",
    "gps_missing": "GPS missing",
}
_MOST_LISTED = 15
"""In a message. Assumed: what is read over one coffee."""
_IDS_SHOWN = 5


@dataclass(frozen=True)
class Alert:
    row: dict[str, Any]
    """Of the view `alerts`."""

    @property
    def key(self) -> str:
        return json.dumps([self.row[name] for name in ("intersection_id", "approach", "turns", "kind")])

    @property
    def title(self) -> str:
        return TITLES[self.row["kind"]]

    @property
    def place(self) -> str:
        if not self.row["intersection_id"]:
            return f"{len(self.row['ids']):,} signals"
        movement = " ".join(filter(None, (self.row["approach"], self.row["turns"])))
        return " ".join(", ".join(filter(None, (self.row["intersection_name"], movement))).split())

    @property
    def evidence(self) -> str:
        text = " ".join(self.row["evidence"].split())
        return text[:1].upper() + text[1:]

    def is_open_on(self, day: date) -> bool:
        return bool(self.row["first_date"] <= day <= self.row["last_date"])


@dataclass(frozen=True)
class Digest:
    day: date
    new: list[Alert]
    older: list[Alert]
    """Those that are still open."""
    judged: int
    too_new: list[str]
    """The signals with too little history for an alert of change."""
    verdict: str = ""
    airflow_url: str = ""

    @classmethod
    def read(cls, session: Session, day: date, ids: Sequence[str] = ()) -> Self:
        found = [Alert(row) for row in stored.alerts_on(session, [day], ids)]
        days = {name: count for name, count in stored.comparable_days(session, day).items() if not ids or name in ids}
        new = [one for one in found if one.row["first_date"] == day]
        too_new = [name for name, count in days.items() if count < LEAST_COMPARABLE_DAYS]
        return cls(day, new, [one for one in found if one not in new], len(days), too_new)

    def of_signal(self, intersection_id: str) -> list[Alert]:
        return [one for one in self.new + self.older if intersection_id in one.row["ids"]]

    @property
    def subject(self) -> str:
        if not self.judged and not self.new:
            return f"jomap, {self.day}: no signal was checked"
        return f"jomap, {self.day}: {len(self.new) or 'no'} new alert{'s' * (len(self.new) != 1)}"

    @property
    def listed(self) -> list[Alert]:
        return self.new[:_MOST_LISTED]

    @property
    def history_note(self) -> str:
        if not self.too_new:
            return "" if self.judged else "No signal has a finished result for this date, so none was checked."
        named = ", ".join(self.too_new[:_IDS_SHOWN]) + " and others" * (len(self.too_new) > _IDS_SHOWN)
        return (
            f"Too little history to tell a change at {len(self.too_new):,} of {self.judged:,} signals: {named}. It "
            f"takes {LEAST_COMPARABLE_DAYS} comparable days, and a listed holiday has none."
        )

    def notes(self) -> Iterator[str]:
        if unlisted := len(self.new) - len(self.listed):
            yield f"{unlisted:,} more are on the page, and `jomap alerts --all` lists them."
        if self.older:
            yield f"Still open from earlier days: {len(self.older):,}."
        yield from filter(None, [self.history_note])

    def link(self, alert: Alert | None = None) -> str:
        if not self.airflow_url:
            return ""
        day = min(self.day, alert.row["last_date"]) if alert else self.day
        signal = {"intersection": alert.row["intersection_id"]} if alert and alert.row["intersection_id"] else {}
        return f"{self.airflow_url.rstrip('/')}/jomap/{'day' * bool(signal)}?{urlencode(signal | {'date': day})}"

    def as_text(self, with_older: bool = False) -> str:
        paragraphs = [f"{self.subject}\n{self.verdict}"]
        for alert in self.new + self.older if with_older else self.listed:
            row = alert.row
            since = f", since {row['first_date']}" * (row["first_date"] != self.day)
            stake = (
                f" About {hours:,.0f} vehicle-hours a day are at stake."
                if (hours := row["veh_h_at_stake"] or 0) >= 1
                else ""
            )
            paragraphs.append(
                f"{alert.title} at {alert.place} ({row['kind']}{since})\n  {alert.evidence}.{stake}\n"
                f"  Likely cause: {row['cause']}.\n  What to do: {row['advice']}.\n  {self.link(alert)}"
            )
        paragraphs.append("\n".join([*([self.history_note] if with_older else self.notes()), self.link()]))
        return "\n\n".join(filter(None, map(str.strip, paragraphs)))

    @property
    def html(self) -> str:
        return render("digest.html", digest=self)


def send_owed(session: Session, day: date, verdict: str, airflow_url: str, send: Callable[[Digest], None]) -> None:
    """Hand over the alerts that nobody has been told, of this date and of any whose digest could not be sent.

    If `send` raises, those dates stay owed. A date is settled once, even if it has no alert.
    """
    stored.owe_digest(session, day)
    with session.lock("sending alerts"):
        if not (dates := stored.owed_dates(session)):
            return
        found = [Alert(row) for row in stored.alerts_on(session, dates)]
        told = stored.told_since(session, min((one.row["first_date"] for one in found), default=date.max))
        new = [one for one in found if not any(key == one.key and one.is_open_on(on) for on, key in told)]
        if new:
            digest = Digest.read(session, day)
            older = [one for one in digest.new + digest.older if one not in new]
            send(replace(digest, new=new, older=older, verdict=verdict, airflow_url=airflow_url))
        for owed in dates:
            stored.note_sent(session, owed, [one.key for one in found if one.is_open_on(owed)])
