"""Add cycles up into hours and days, with their 90% intervals, as `sql/views/30_demand.sql` does."""

import numpy as np
import pandas as pd

from jomap.core.statistics import Z_90

MOVEMENT = ["intersection_id", "approach", "turns"]
_SUMMED = ["count", "estimate", "cvs", "cycle_variance", "hour_sd", "day_sd"]


def quarter_hours(counts: pd.DataFrame, cycles: pd.DataFrame) -> pd.DataFrame:
    """Each true count, with the sums over the cycles that touch it. Time with no estimate adds nothing."""
    parts = counts.reset_index(names="row").merge(cycles.dropna(subset="demand_smoothed"), on=MOVEMENT)
    parts = parts[(parts["cycle_start"] < parts["end"]) & (parts["cycle_end"] > parts["start"])]
    overlap = parts[["end", "cycle_end"]].min(axis=1) - parts[["start", "cycle_start"]].max(axis=1)
    share = overlap / (parts["cycle_end"] - parts["cycle_start"])
    sums = pd.DataFrame(
        {
            "estimate": parts["demand_smoothed"] * share,
            "cvs": parts["cv_count"] * share,
            "cycle_variance": parts["error_cycle_sd"] ** 2 * share,
            "split_variance": 2 * parts["demand_smoothed"] * share * (1 - share),
            "hour_sd": parts["error_hour_sd"] * share,
            "day_sd": parts["error_day_sd"] * share,
        }
    )
    return counts.join(sums.groupby(parts["row"]).sum().reindex(counts.index, fill_value=0.0))


def hours(quarters: pd.DataFrame) -> pd.DataFrame:
    totals = _summed(quarters.assign(start=quarters["start"].dt.floor("h")), [*MOVEMENT, "start"])
    return _with_interval(totals, totals["hour_sd"] ** 2)


def days(quarters: pd.DataFrame) -> pd.DataFrame:
    """What the hours' errors add up to is already in `day_sd`."""
    return _with_interval(_summed(quarters, MOVEMENT), 0.0)


def _summed(quarters: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    return quarters.groupby(by, as_index=False).agg(dict.fromkeys(_SUMMED, "sum") | {"split_variance": "mean"})


def _with_interval(totals: pd.DataFrame, hour_variance: pd.Series | float) -> pd.DataFrame:
    variance = totals["cycle_variance"] + totals["split_variance"] + hour_variance + totals["day_sd"] ** 2
    middle = np.sqrt(totals["estimate"] + 0.5)
    margin = Z_90 * np.sqrt(variance) / middle / 2
    low = np.minimum(np.maximum(np.maximum(middle - margin, 0) ** 2 - 0.5, totals["cvs"]), totals["estimate"])
    return totals.assign(low=low, high=(middle + margin) ** 2 - 0.5)
