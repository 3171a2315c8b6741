"""Reduce hours to one comparable number for each day, so that like is compared with like.

A cell is one movement, hour of the clock and kind of day. Only cells that both sides cover are used. A cell's usual
value m is the mean of its two sides' means. A day with n CVs of mean y in each cell then has

    observed = Σ n y        expected = Σ n m        index = observed / expected

so the index does not move when a day covers other hours, or when more of the vehicles report. For demand, n is the time
covered and y is the estimated vehicles in it, and never a count of CVs.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_KINDS = ("Monday", "midweek", "midweek", "midweek", "Friday", "Saturday", "Sunday")
"""By weekday. Assumed, as in traffic counts: Tuesday to Thursday are alike, and the others are not."""
_WHOLE = 0.95
"""The least coverage of a bin that is used. Assumed: what is missing can then move its mean very little."""
_DESIGN_EFFECT = 2.0
"""The variance of a mean of CVs, against that of independent ones. Assumed: those of one cycle share their luck."""
_CELL = ["intersection_id", "movement", "kind", "hour"]
_Z_90 = 1.645


@dataclass(frozen=True)
class Measure:
    column: str
    label: str
    unit: str
    size_column: str
    day_to_day_sd: float
    """As a share of the level, between like days when nothing was changed. Assumed; the days themselves correct it."""
    better: int
    """The sign of a change for the better, or 0."""


DELAY = Measure("control_delay_s", "Control delay", "s", "cv_count", 0.08, -1)
NO_STOP = Measure("no_stop_share", "Did not stop", "%", "cv_count", 0.08, 1)
ON_GREEN = Measure("arrival_on_green_share", "Arrivals on green", "%", "timed_cv_count", 0.05, 1)
DEMAND = Measure("demand_smoothed", "Demand", "veh", "coverage_smoothed", 0.05, 0)
MEASURES = {measure.column: measure for measure in (DELAY, NO_STOP, ON_GREEN, DEMAND)}


def usable_bins(bins: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    """Without those that are partly covered, suspect, provisional or on a holiday. `days` has the column `is_after`."""
    days = days[~days["is_holiday"]]
    days = days.assign(
        kind=[_KINDS[day.weekday()] for day in days["service_date"]],
        scale_sd=np.log(days["penetration_high"] / days["penetration_low"]) / (2 * _Z_90),
    )
    sound = bins[(bins["coverage_smoothed"] >= _WHOLE) & ~bins["is_doubtful"]]
    return sound.merge(days, on=["intersection_id", "service_date"])


def day_sums(bins: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """A row for each movement and day. Its sums can be added over movements and signals."""
    bins = bins[bins[measure.column].notna() & (bins[measure.size_column] > 0)]
    size = bins[measure.size_column]
    observed = bins[measure.column] if measure is DEMAND else size * bins[measure.column]
    cell = bins.groupby(_CELL, dropna=False).ngroup()
    before, after = (
        (observed * side).groupby(cell).transform("sum") / (size * side).groupby(cell).transform("sum")
        for side in (~bins["is_after"], bins["is_after"])
    )
    expected = size * (before + after) / 2
    sums = bins.assign(
        size=size,
        observed=observed,
        expected=expected,
        variance=_DESIGN_EFFECT * _variance(bins, measure),
        scale_error=expected * bins["scale_sd"].fillna(0) * (measure is DEMAND),
        cvs=bins["cv_count"] if measure is DEMAND else size,
    )[expected.notna()]
    keys = ["intersection_id", "movement", "service_date", "kind", "is_after"]
    columns = ["size", "observed", "expected", "variance", "scale_error", "cvs"]
    return sums.groupby(keys, as_index=False)[columns].sum().assign(measure=measure.column)


def _variance(bins: pd.DataFrame, measure: Measure) -> "pd.Series[float]":
    """Of each bin's sum, if its CVs were independent. A bin has too few to tell, so its movement's are pooled."""
    movement = bins.groupby(["intersection_id", "movement"]).ngroup()

    def total(values: "pd.Series[float]") -> "pd.Series[float]":
        return values.groupby(movement).transform("sum")

    size, value = bins[measure.size_column], bins[measure.column]
    if measure is DEMAND:
        return value * total(value) / total(bins["cv_count"]).clip(lower=1)
    if measure is DELAY:
        return size * total(size * (size - 1) * bins["control_delay_se_s"] ** 2) / total(size - 1).clip(lower=1)
    share = (total(size * value) + 1) / (total(size) + 2)  # Never quite 0 or 1, which would leave no doubt.
    return size * share * (1 - share)
