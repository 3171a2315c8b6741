"""How well each signal served its traffic on one day."""

from bisect import bisect_left
from typing import Any

import pandas as pd

from jomap.reporting.network import Network, Row, grade
from jomap.store.results import measures
from jomap.store.server.connection import Session

LEVEL_LIMITS_S = (10, 20, 35, 55, 80)
"""The most control delay of levels of service A to E. The Highway Capacity Manual's, as in the measures views."""
_WEIGHTS = {
    "control_delay_s": "demand_smoothed",  # So that it agrees with the vehicle-hours.
    "no_stop_share": "cv_count",
    "blocked_exit_share": "cv_count",
    "arrival_on_green_share": "timed_cv_count",
    "split_failure_share": "timed_cv_count",
}
_FROM_RUNS = ("oversaturated_share", "coverage_smoothed")
_SOME = 0.005
"""Numerical: a smaller share would be printed as 0%."""


def level_of_service(delay_s: float | None) -> str:
    return "–" if delay_s is None or pd.isna(delay_s) else "ABCDEF"[bisect_left(LEVEL_LIMITS_S, delay_s)]


def timing_sources(run: Row | None) -> dict[str, float]:
    """The share of the estimated time that each source of timing has, without those that have next to none."""
    if not run or not run["coverage_smoothed"]:
        return {}
    if run["coverage_log"] is None:  # Version 0.1 knew only logs.
        return {"log": 1.0}
    log, inferred = (run[name] / run["coverage_smoothed"] for name in ("coverage_log", "coverage_inferred"))
    shares = {"log": log, "inferred": inferred, "none": 1 - log - inferred}
    return {name: share for name, share in shares.items() if share >= _SOME}


def most_delay_first(session: Session, city: Network) -> list[Row]:
    """Every signal. Those with no measure of delay come last, the most oversaturated first."""
    movements = measures.movements_of_day(session, city.day)
    by_signal = movements.groupby("intersection_id")
    signals = by_signal[["delay_vehicle_hours", "demand_smoothed", "cv_count"]].sum(min_count=1)
    signals["queue_95_m"] = by_signal["queue_95_m"].max()
    for name, weight_name in _WEIGHTS.items():
        weight, ids = movements[weight_name].where(movements[name].notna()), movements["intersection_id"]
        signals[name] = (weight * movements[name]).groupby(ids).sum() / weight.groupby(ids).sum()
    delayed = movements.dropna(subset="delay_vehicle_hours").sort_values("delay_vehicle_hours")
    worst = {row["intersection_id"]: row for row in delayed.to_dict("records")}

    signals = signals.reindex(list(city.names))
    runs = [city.quality.get((name, city.day)) for name in city.names]
    for name in _FROM_RUNS:
        signals[name] = pd.Series([run[name] if run else None for run in runs], signals.index, float)
    signals = signals.sort_values(["delay_vehicle_hours", "oversaturated_share", "demand_smoothed"], ascending=False)
    rows: list[Row] = []
    values: Any
    for name, values in zip(signals.index, signals.to_dict("records"), strict=True):
        run = city.quality.get((name, city.day))
        about = {"id": name, "name": city.names[name], "grade": grade(run), "timing": timing_sources(run)}
        rows.append(values | about | {"worst": worst.get(name), "level_unsure": bool(run and run["level_unsure"])})
    return rows
