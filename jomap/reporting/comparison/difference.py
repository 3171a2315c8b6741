"""The change between two sets of days, its interval, and whether it is real. A day, not a CV, is one observation.

With x a day's index from `day_sums`, v its sampling variance and τ the measure's assumed spread between days,

    x = a(kind of day) + b [the day is after] + error,        var(error) = φ (v + τ²)

is fitted by weighted least squares. The assumption φ = 1 counts as k days beside the f that the residuals are free in:

    φ = max((k + RSS) / (k + f), RSS / f)

so one day can be set against one, while days that scatter more than assumed get their own full scatter. b over its
standard error is read as Student's t with k + f degrees of freedom. For demand, each side's doubt about penetration is
added whole, as all its days and movements may share it.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from jomap.reporting.comparison.day_sums import DEMAND, MEASURES

FALSE_ALARM_RATE = 0.05
"""The chance that anything on a page is called a change when nothing changed. Conventional."""
_ASSUMED_DAYS = 10
"""k. Assumed: the true spread between days lies within about 0.7 to 1.6 times τ."""
_FEWEST_CVS = 30
"""On each side. Assumed: the mean of fewer skewed delays is not normal enough."""


def differences(sums: pd.DataFrame, keys: Sequence[str], false_alarm_rate: float) -> pd.DataFrame:
    """A row for each measure and value of `keys`, with the 90% interval of the change from `low` to `high`."""
    unit = ["measure", *keys]
    columns = ["observed", "expected", "variance", "scale_error", "cvs"]
    days = sums.groupby([*unit, "service_date", "kind", "is_after"], as_index=False)[columns].sum()
    fit = _fit(days[days["expected"] > 0], unit)
    level = _level(sums, unit).reindex(fit.index)
    margin = stdtrit(fit["freedom"], 0.95) * fit["se"]
    rows = fit[["days_before", "days_after", "cvs_before", "cvs_after"]].assign(
        before=level * (1 - fit["b"] / 2),
        after=level * (1 + fit["b"] / 2),
        change=level * fit["b"],
        low=level * (fit["b"] - margin),
        high=level * (fit["b"] + margin),
        p=2 * stdtr(fit["freedom"], -(fit["b"] / fit["se"]).abs()),
    )
    rows = rows[(rows[["cvs_before", "cvs_after"]].min(axis=1) >= _FEWEST_CVS) & rows["p"].notna()]
    return rows.assign(is_real=_discoveries(rows["p"], false_alarm_rate)).reset_index()


def _fit(days: pd.DataFrame, unit: list[str]) -> pd.DataFrame:
    spread = days["measure"].map({name: one.day_to_day_sd for name, one in MEASURES.items()}).astype(float)
    weight = 1 / (days["variance"] / days["expected"] ** 2 + spread**2)
    kind = days.groupby([*unit, "kind"]).ngroup()

    def within_kind(values: "pd.Series[float]") -> "pd.Series[float]":
        return values - (weight * values).groupby(kind).transform("sum") / weight.groupby(kind).transform("sum")

    after = days["is_after"].astype(float)
    index, side = within_kind(days["observed"] / days["expected"]), within_kind(after)
    terms = {"sxx": weight * side**2, "sxy": weight * side * index, "syy": weight * index**2}
    terms["kinds"] = (~kind.duplicated()).astype(float)
    for name, on_side in (("before", 1 - after), ("after", after)):
        terms[f"days_{name}"] = on_side
        terms |= {f"{column}_{name}": on_side * days[column] for column in ("cvs", "scale_error", "expected")}
    fit = days[unit].assign(**terms).groupby(unit).sum()

    b = fit["sxy"] / fit["sxx"]
    rss = (fit["syy"] - b * fit["sxy"]).clip(lower=0)
    free = fit["days_before"] + fit["days_after"] - fit["kinds"] - 1
    dispersion = np.maximum((_ASSUMED_DAYS + rss) / (_ASSUMED_DAYS + free), rss / free.clip(lower=1))
    scale_variance = sum((fit[f"scale_error_{name}"] / fit[f"expected_{name}"]) ** 2 for name in ("before", "after"))
    return fit.assign(b=b, se=np.sqrt(dispersion / fit["sxx"] + scale_variance), freedom=_ASSUMED_DAYS + free)


def _level(sums: pd.DataFrame, unit: list[str]) -> "pd.Series[float]":
    """Midway between the sides. Demand adds up over movements, and the others are means over CVs."""
    movements = sums.groupby(["measure", "intersection_id", "movement"], as_index=False)[["expected", "size"]].sum()
    totals = movements.assign(rate=movements["expected"] / movements["size"]).groupby(unit)[
        ["expected", "size", "rate"]
    ]
    total = totals.sum()
    is_demand = total.index.get_level_values("measure") == DEMAND.column
    return total["rate"].where(is_demand, total["expected"] / total["size"])


def _discoveries(p: "pd.Series[float]", rate: float) -> "pd.Series[bool]":
    """Benjamini and Hochberg's rule, so that comparing many things at once finds no more false ones."""
    return p <= p[p <= rate * p.rank(method="max") / max(len(p), 1)].max()
