"""What changed at each signal, against the same weekday in the weeks before."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import pandas as pd

from jomap.reporting.comparison.day_sums import DELAY, DEMAND, day_sums, usable_bins
from jomap.reporting.comparison.difference import FALSE_ALARM_RATE, differences
from jomap.reporting.comparison.wording import Change
from jomap.store.results import measures
from jomap.store.server.connection import Session

WEEKS = 4
"""Assumed: enough to show how a weekday varies, and too few for the season to move it."""


@dataclass(frozen=True)
class RecentChanges:
    earlier_days: list[date]
    """Those that were used."""
    compared: int
    """The number of signals."""
    changes: list[tuple[str, Change]]
    """The real ones, with their signal's id, the largest first. Those for the better come last."""
    other_methods: bool = False
    """Whether days were left out because another method estimated them."""

    @classmethod
    def read(cls, session: Session, day: date) -> Self:
        """It compares whole days, as a city's hours are too many to read while a page opens."""
        days = measures.days_to_compare(session, (), [day - timedelta(weeks=back) for back in range(WEEKS + 1)])
        days["is_after"] = days["service_date"] == day
        methods = days["intersection_id"].map(days[days["is_after"]].set_index("intersection_id")["method_version"])
        is_other = (days["method_version"] - methods).abs() > 0
        days, other_methods = days[~is_other], bool(is_other.any())
        if days["is_after"].nunique() < 2:
            return cls([], 0, [], other_methods)
        bins = usable_bins(measures.bins_to_compare(session, (), sorted(set(days["service_date"])), hourly=False), days)
        parts = [sums for measure in (DELAY, DEMAND) if len(bins) and len(sums := day_sums(bins, measure))]
        if not parts:
            return cls([], 0, [], other_methods)
        sums = pd.concat(parts, ignore_index=True)
        rows = differences(sums, ["intersection_id"], FALSE_ALARM_RATE)
        real = rows[rows["is_real"]].to_dict("records")
        real.sort(key=lambda row: -abs(row["change"]) / (row["before"] + row["after"]))
        changes = [(row["intersection_id"], Change.of(row, "day")) for row in real]
        return cls(
            sorted(set(sums["service_date"]) - {day}),
            rows["intersection_id"].nunique(),
            sorted(changes, key=lambda one: one[1].tone == "better"),
            other_methods,
        )
