"""Estimate every signal of a network under each condition, and set the results beside the truth."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.day import Day, Summaries, cycle_demand
from benchmarks.streets import feed, totals
from benchmarks.streets.totals import MOVEMENT
from benchmarks.streets.traffic import Traffic
from jomap.pipeline.estimate import DayResult
from jomap.settings import MethodSettings

DAY = date(2025, 6, 11)
PERCENTS = (2, 5, 10)
THIN_PERCENT, DAYS_OF_DATA = 3, (1, 5, 20)
SOURCES = ["log", "inferred", "none"]
MOST_HISTORY_DAYS = 20
"""The weekdays in the default `history_days`."""


@dataclass(frozen=True)
class Condition:
    """What the estimator has, beside the scored day's tracks and logs."""

    name: str
    history: bool
    counted: bool = False
    percents: tuple[int, ...] = PERCENTS
    has_log: bool = True


CONDITIONS = (
    Condition("Day alone", history=False),
    Condition("History", history=True),
    Condition("History and a count", history=True, counted=True, percents=(5, 10)),
    Condition("Day alone, no log", history=False, percents=(5, 10), has_log=False),
)


@dataclass(frozen=True)
class Scored:
    """Rows by movement and span, with the true `count`, the `estimate`, and its interval from `low` to `high`."""

    cycles: pd.DataFrame
    hours: pd.DataFrame
    days: pd.DataFrame  # with the rows of `calibration`

    def labelled(self, **labels: object) -> Self:
        return type(self)(*(getattr(self, one.name).assign(**labels) for one in fields(self)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(pd.concat([getattr(part, one.name) for part in parts], ignore_index=True) for one in fields(cls)))


def _draws(runs: Sequence[Traffic], seed: int, percent: int) -> tuple[Traffic, list[Traffic], Callable[..., Day]]:
    """One of `runs` is scored, and the others take turns as its history, which so holds none of its fluctuations."""
    others = list(runs)
    traffic = others.pop(seed % len(runs))
    quirks = feed.Quirks.draw(traffic, np.random.default_rng(seed))

    def read(run: Traffic, day: date, has_log: bool = True) -> Day:
        rng = np.random.default_rng([seed, percent, day.toordinal()])
        sample = feed.sample(run, quirks, day, percent / 100, rng)
        return Day.read(sample if has_log else sample.without_log(), day)

    return traffic, others, read


def as_days_add_up(runs: Sequence[Traffic], seed: int) -> Iterator[Scored]:
    """One day of a thin feed, with more and more weekdays before it."""
    traffic, others, read = _draws(runs, seed, THIN_PERCENT)
    today, earlier = read(traffic, DAY), Summaries()
    truth = feed.true_cycles(traffic, DAY), feed.true_counts(traffic, DAY, "arrival_s")
    for back, day in enumerate(reversed(pd.bdate_range(end=DAY, periods=max(DAYS_OF_DATA)).date)):
        earlier |= read(others[back % len(others)], day).summaries if back else {}
        if back + 1 in DAYS_OF_DATA:
            labels = {"network": traffic.scenario.intersection_id, "seed": seed, "days_of_data": back + 1}
            yield beside_truth(today.results(earlier, MethodSettings()), *truth).labelled(**labels)


def trial(runs: Sequence[Traffic], seed: int, percent: int, history_days: int) -> Iterator[Scored]:
    traffic, others, read = _draws(runs, seed, percent)
    dates = pd.bdate_range(end=DAY, periods=history_days + 1).date[:-1]
    earlier: Summaries = {}
    for index, day in enumerate(dates):
        earlier |= read(others[index % len(others)], day).summaries
    today, count = read(traffic, DAY), feed.manual_count(others[0], dates[0])
    truth = feed.true_cycles(traffic, DAY), feed.true_counts(traffic, DAY, "arrival_s")
    for condition in CONDITIONS:
        if percent in condition.percents:
            method = MethodSettings() if condition.history else MethodSettings(history_days=0)
            scored_day = today if condition.has_log else read(traffic, DAY, has_log=False)
            results = scored_day.results(earlier, method, count if condition.counted else ())
            yield beside_truth(results, *truth).labelled(
                network=traffic.scenario.intersection_id,
                percent=percent,
                condition=condition.name,
                seed=seed,
                has_log=condition.has_log,
            )


def beside_truth(results: Sequence[DayResult], true_cycles: pd.DataFrame, true_counts: pd.DataFrame) -> Scored:
    """A true cycle that has no estimate stays, outside its interval."""
    estimates, key = cycle_demand(results), [*MOVEMENT, "cycle_start"]
    names = {"demand_smoothed": "estimate", "demand_smoothed_low": "low", "demand_smoothed_high": "high"}
    cycles = true_cycles[[*key, "demand"]].merge(estimates[[*key, *names]], on=key, how="left", validate="one_to_one")
    quarters = totals.quarter_hours(true_counts, estimates)
    by_source = estimates.pivot_table("demand_smoothed", MOVEMENT, "timing_source", "sum")
    days = totals.days(quarters).join(by_source.reindex(columns=SOURCES), on=MOVEMENT)
    if calibrations := [one.tables["calibration"] for one in results if "calibration" in one.tables]:
        days = days.merge(pa.concat_tables(calibrations).to_pandas(), on=MOVEMENT, how="left")
    return Scored(cycles.rename(columns=names | {"demand": "count"}), totals.hours(quarters), days)
