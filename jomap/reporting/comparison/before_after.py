"""Two ranges of dates, compared for some signals together, for each of them, and for each movement."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from jomap.errors import JomapError
from jomap.reporting.comparison.day_sums import DELAY, DEMAND, MEASURES, day_sums, usable_bins
from jomap.reporting.comparison.difference import FALSE_ALARM_RATE, differences
from jomap.reporting.comparison.periods import Periods
from jomap.reporting.comparison.wording import Change
from jomap.store.results import measures
from jomap.store.server.connection import Session

_LEVELS: tuple[list[str], ...] = ([], ["intersection_id"], ["intersection_id", "movement"])
_SIGNAL_DAYS_AT_ONCE = 300
"""Numerical: about 60,000 rows."""
_FEW_DAYS = 3
"""Assumed: with fewer on a side, the assumed spread between days outweighs the measured one."""


@dataclass(frozen=True)
class BeforeAfter:
    periods: Periods
    ids: Sequence[str]
    overall: pd.DataFrame
    signals: pd.DataFrame
    movements: pd.DataFrame
    days: pd.DataFrame
    """The signal-days that were used."""
    hours_a_day: float
    """That were compared, for a mean movement."""
    share_used: float
    """Of the movement-hours that have an estimate."""

    @classmethod
    def read(cls, session: Session, ids: Sequence[str], periods: Periods) -> Self:
        days = measures.days_to_compare(session, ids, periods.days)
        days["is_after"] = days["service_date"] >= periods.after[0]
        for name, is_after in (("before", False), ("after", True)):
            if not (days["is_after"] == is_after).any():
                raise JomapError(f"the days {name} have no results for these signals. Run `jomap run` for them first")
        dates, parts, hours = sorted(set(days["service_date"])), [], 0.0
        step = max(_SIGNAL_DAYS_AT_ONCE // len(dates), 1)
        for first in range(0, len(ids), step):
            bins = measures.bins_to_compare(session, ids[first : first + step], dates, hourly=True)
            bins = bins[bins["hour"].between(*periods.hours, inclusive="left")]
            hours += bins["coverage_smoothed"].sum()
            if len(usable := usable_bins(bins, days)):
                parts += [sums for one in MEASURES.values() if len(sums := day_sums(usable, one))]
        if not parts:
            raise JomapError(
                "the two ranges have nothing to compare. They need the same hours, fully covered and not suspect, on "
                "the same weekday or on Tuesday to Thursday, and not on a holiday"
            )
        return cls.of(pd.concat(parts, ignore_index=True), days, ids, periods, hours)

    @classmethod
    def of(cls, sums: pd.DataFrame, days: pd.DataFrame, ids: Sequence[str], periods: Periods, hours: float) -> Self:
        overall, signals, movements = (differences(sums, keys, FALSE_ALARM_RATE / len(_LEVELS)) for keys in _LEVELS)
        used = days.merge(sums[["intersection_id", "service_date"]].drop_duplicates())
        covered = sums.loc[sums["measure"] == DEMAND.column, "size"]
        return cls(periods, ids, overall, signals, movements, used, covered.mean(), covered.sum() / hours)

    def totals(self) -> list[Change]:
        return list(self._grouped(self.overall, []).get((), {}).values())

    def by_signal(self) -> dict[Any, dict[str, Change]]:
        return self._grouped(self.signals, ["intersection_id"])

    def by_movement(self) -> dict[Any, dict[str, Change]]:
        return self._grouped(self.movements, ["intersection_id", "movement"])

    def verdict(self) -> str:
        methods = self.days["method_version"]
        if methods.nunique() < 2:
            return self._verdict()
        older = self.days.loc[methods < methods.max(), "service_date"]
        mixed = (
            "These days were estimated by different methods, so a difference may be the methods'. "
            f"Run {min(older)} to {max(older)} again"
        )
        has_delay = DELAY.column in set(self.overall["measure"])
        return (
            f"{mixed}. As they stand: {self._verdict()}" if has_delay else f"{mixed}, which also measures their delay."
        )

    def _verdict(self) -> str:
        rows = self.overall.set_index("measure").to_dict("index")
        if not (delay := rows.get(DELAY.column)):
            return "Too few CVs have a measured delay to tell whether it changed."
        if not delay["is_real"]:
            text = "Delay did not clearly change"
        else:
            text = f"Delay {'fell' if delay['change'] < 0 else 'rose'} by {abs(delay['change']) / delay['before']:.0%}"
        if not (demand := rows.get(DEMAND.column)):
            return text + "."
        if delay["is_real"]:
            vehicles = self.hours_a_day * (demand["before"] + demand["after"]) / 2
            hours, *ends = (vehicles * delay[name] / 3600 for name in ("change", "low", "high"))
            low, high = sorted(map(abs, ends))
            text += f", or {abs(hours):,.0f} vehicle-hours a day (90% interval {low:,.0f} to {high:,.0f})"
        if not demand["is_real"]:
            return f"{text}. Demand did not clearly change."
        moved = f"{'rose' if demand['change'] > 0 else 'fell'} by {abs(demand['change']) / demand['before']:.0%}"
        return f"{text}. Demand {moved} meanwhile, which itself changes delay."

    def tally(self) -> str:
        """How many signals and movements changed in delay."""
        parts = []
        for name, rows in (("signals", self.signals), ("movements", self.movements)):
            delays = rows[rows["measure"] == DELAY.column]
            real = delays.loc[delays["is_real"], "change"]
            parts.append(f"fell at {(real < 0).sum():,} and rose at {(real > 0).sum():,} of {len(delays):,} {name}")
        return f"Delay {parts[0]}, and {parts[1]}."

    def notes(self) -> Iterator[str]:
        before, after = (self.days[self.days["is_after"] == side] for side in (False, True))
        counts = [side["service_date"].nunique() for side in (before, after)]
        yield (
            f"Days compared: {counts[0]} before and {counts[1]} after, with {self.share_used:.0%} of their estimated "
            f"hours. Vehicles that report: {before['penetration'].mean():.1%} and {after['penetration'].mean():.1%}."
        )
        if left_out := len(self.ids) - self.days["intersection_id"].nunique():
            yield f"Signals left out, as they have no comparable hours: {left_out:,} of {len(self.ids):,}."
        if min(counts) < _FEW_DAYS:
            yield (
                f"With so few days, the intervals lean on assuming that delay varies by {DELAY.day_to_day_sd:.0%} "
                f"and demand by {DEMAND.day_to_day_sd:.0%} between like days."
            )

    @staticmethod
    def _grouped(rows: pd.DataFrame, keys: list[str]) -> dict[Any, dict[str, Change]]:
        grouped: dict[Any, dict[str, Change]] = defaultdict(dict)
        order = list(MEASURES)
        for row in sorted(rows.to_dict("records"), key=lambda row: order.index(row["measure"])):
            grouped[tuple(row[key] for key in keys)][row["measure"]] = Change.of(row, "h")
        return dict(grouped)
