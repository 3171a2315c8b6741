"""All intersections at once: how each day's run ended."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Self

from jomap.core.labels import FEEDS_MISSING, MEANINGS
from jomap.store.results import overview
from jomap.store.results.tables import read_table
from jomap.store.server.connection import Session

GRADES = {
    "failed": "Failed",
    "suspect": "Check failed",
    "no_data": "No data",
    "not_run": "Not run",
    "partial": "Partly covered",
    "complete": "Complete",
}
"""Worst first."""
_COMPLETE = 0.95
_COLUMNS = [
    "intersection_id", "service_date", "outcome", "reason", "provisional", "statuses", "flags", "oversaturated_share",
    "coverage_smoothed", "coverage_log", "coverage_inferred", "level_unsure",
]  # fmt: skip
Row = Mapping[str, Any]


def grade(quality: Row | None) -> str:
    if not quality:
        return "not_run"
    if quality["outcome"] != "ok":
        return str(quality["outcome"])
    if "suspect_" in (quality["flags"] or ""):
        return "suspect"
    is_whole = (quality["coverage_smoothed"] or 0) >= _COMPLETE and "cv_feed_gap" not in (quality["statuses"] or "")
    return "complete" if is_whole else "partial"


def reason(quality: Row | None) -> str:
    """What there is to say of a run, if anything."""
    if not quality:
        return ""
    causes = []
    if grade(quality) == "partial":
        statuses = (quality["statuses"] or "").split(", ") + ["provisional"] * quality["provisional"]
        causes = [MEANINGS[one] for one in statuses if one in MEANINGS] or [MEANINGS[FEEDS_MISSING]]
    text = "; ".join(filter(None, [*causes, quality["reason"]]))
    return text[:1].upper() + text[1:] if " " in text.split("_")[0] else text  # A finding's name keeps its case.


@dataclass(frozen=True)
class Network:
    names: dict[str, str]
    """By intersection id."""
    days: list[date]
    """Those that were run or missed. The last is the one reported on."""
    quality: dict[tuple[str, date], Row]

    @classmethod
    def read(cls, session: Session, last: date, most_days: int) -> Self:
        table = read_table(session, "data_quality", (), last - timedelta(days=most_days - 1), last)
        rows = table.select(_COLUMNS).to_pylist()
        gone = overview.retired_ids(session, last) - {
            row["intersection_id"] for row in rows if row["service_date"] == last
        }
        return cls(
            {name: row["name"] for name, row in overview.intersections(session).items() if name not in gone},
            sorted({last, *(row["service_date"] for row in rows)}),
            {(row["intersection_id"], row["service_date"]): row for row in rows},
        )

    @property
    def day(self) -> date:
        return self.days[-1]

    def grade_counts(self, day: date) -> Counter[str]:
        return Counter(grade(self.quality.get((name, day))) for name in self.names)

    def worst_first(self, containing: str = "") -> list[str]:
        """Ids, by the grade of the last day and then of each day before."""
        order = {name: index for index, name in enumerate(GRADES)}
        ids = [one for one, name in self.names.items() if containing.casefold() in f"{one} {name}".casefold()]
        return sorted(ids, key=lambda one: [order[grade(self.quality.get((one, day)))] for day in self.days[::-1]])
