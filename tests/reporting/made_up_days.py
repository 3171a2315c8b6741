"""Hours of measures with a known truth, in which CVs, hours and days all share some of their luck."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from jomap.reporting.comparison.day_sums import DELAY, DEMAND, day_sums, usable_bins

MONDAY = date(2025, 6, 2)
HOURS = {7: (600, 50), 11: (300, 20), 17: (700, 70)}  # Vehicles, and their delay.
BY_WEEKDAY = (0.9, 1, 1, 1, 1.3, 0.6, 0.5)


def made_up(days, signals, *, seed=0, lanes=1, day_sd=0.08, delay=1.0, demand=1.0, penetration=0.05):
    """Bins and signal-days. `days` count from a Monday, and the last three options hold from day 28."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(signals), days], names=["intersection_id", "day"])
    runs = index.to_frame(index=False)
    runs["service_date"] = [MONDAY + timedelta(days=int(day)) for day in runs.day]
    runs["is_after"], runs["is_holiday"], runs["method_version"] = runs.day >= 28, False, 5
    runs["penetration"] = np.where(runs.is_after, penetration, 0.05)
    runs["penetration_low"], runs["penetration_high"] = runs.penetration / 1.06, runs.penetration * 1.06
    level = np.take(BY_WEEKDAY, runs.day % 7)
    scale_error = rng.lognormal(0, np.log(1.06) / 1.645, (signals, 2))[runs.intersection_id, 1 * runs.is_after]
    bins = runs[["intersection_id", "service_date"]].assign(
        slow=level * rng.lognormal(0, day_sd, len(runs)) * np.where(runs.is_after, delay, 1),
        busy=level * rng.lognormal(0, day_sd * 5 / 8, len(runs)) * np.where(runs.is_after, demand, 1),
        share=runs.penetration,
        scale_error=scale_error,
    )
    bins = bins.merge(pd.DataFrame([(h, *v) for h, v in HOURS.items()], columns=["hour", "veh", "s"]), how="cross")
    cvs = np.maximum(rng.poisson(lanes * bins.veh * bins.busy * bins.share), 2)
    mean_s, independent = bins.s * bins.slow, cvs / 2
    bins = bins.assign(
        movement="NB T",
        is_doubtful=False,
        coverage_smoothed=1.0,
        cv_count=cvs,
        control_delay_s=rng.gamma(independent, mean_s / independent),
        control_delay_se_s=mean_s / np.sqrt(cvs),
        demand_smoothed=cvs / bins.share * bins.scale_error,
    )
    return bins, runs


def sums_of(bins, runs):
    usable = usable_bins(bins, runs)
    return pd.concat([day_sums(usable, measure) for measure in (DELAY, DEMAND)], ignore_index=True)
