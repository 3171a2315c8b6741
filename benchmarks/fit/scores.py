"""A network's errors, under parameters that were fitted without it."""

import numpy as np
import pandas as pd

from benchmarks.day import cycle_demand
from benchmarks.fit.networks import Network
from benchmarks.streets import totals
from benchmarks.streets.totals import MOVEMENT
from jomap.files.counts.peak_hours import QUARTERS, peak_hour_factors
from jomap.scale.parameters import ScaleParameters
from jomap.settings import MethodSettings

BUSY_VPH = 100
"""A quieter movement's peak-hour factor is mostly chance."""


def scores(network: Network, parameters: ScaleParameters, penetration: float, seeds: int) -> dict[str, str]:
    """By the heading of its column."""
    parts, unsure = [], []
    for seed in range(seeds):
        results = network.sample(penetration, seed).results({}, MethodSettings(), parameters=parameters)
        quarters = totals.quarter_hours(network.true_counts, cycle_demand(results))
        parts.append(quarters.assign(intersection_id=quarters["intersection_id"] + f"/{seed}"))
        unsure += [one.run_columns["level_unsure"] for one in results if one.outcome == "ok"]
    quarters = pd.concat(parts, ignore_index=True)
    hours, days = totals.hours(quarters).query("count > 0"), totals.days(quarters)
    signals = days.groupby("intersection_id")[["estimate", "count"]].sum()
    geh = np.sqrt(2 * (hours["estimate"] - hours["count"]) ** 2 / (hours["estimate"] + hours["count"]))
    return {
        "Signal's day": f"{(signals['estimate'] / signals['count'] - 1).abs().mean():.1%}",
        "Bias": f"{days['estimate'].sum() / days['count'].sum() - 1:+.1%}",
        "Hours with GEH < 5": f"{(geh < 5).mean():.1%}",
        "Days inside": f"{days['count'].between(days['low'], days['high']).mean():.0%}",
        "Level unsure": f"{np.mean(unsure):.0%}",
        "PHF error": f"{peak_hour_factor_error(quarters):+.3f}",
    }


def peak_hour_factor_error(quarters: pd.DataFrame) -> float:
    """The mean over busy movements, each in the hour that jomap takes for its signal's peak."""
    errors = []
    for _, own in quarters.assign(variance=quarters.eval("cycle_variance + split_variance")).groupby("intersection_id"):
        table = own.pivot(index="start", columns=MOVEMENT[1:], values=["estimate", "variance", "count"])
        hour = table.loc[: table["estimate"].sum(axis=1).rolling(QUARTERS).sum().idxmax()].tail(QUARTERS)
        estimate, variance, count = (hour[name].to_numpy(float) for name in ("estimate", "variance", "count"))
        error = peak_hour_factors(estimate, variance) - peak_hour_factors(count, 0 * count)
        errors += error[count.sum(axis=0) >= BUSY_VPH].tolist()
    return float(np.nanmean(errors))
