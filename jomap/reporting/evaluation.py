"""Set estimates beside reference counts, and measure how far apart they are."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from jomap.core.arrays import Floats, running_total
from jomap.errors import JomapError
from jomap.files.counts.reading import CYCLE_MEASURES, ESTIMATORS, MOVEMENT
from jomap.reporting.figures import local_clock

LEAST_COVER = 0.95
"""The share of an interval that must have values. The rest is taken to have the same flow rate."""
GOOD_GEH = 5
_FEWEST_MOVEMENTS, _FEWEST_VEHICLES = 3, 30
_SMALLEST_FACTOR = 1.05  # Less cannot be told from the method's own bias.
_MOVEMENT_SPREAD = 0.05  # Lane use and trucks set movements this far apart, however long the count.
_CHANCE = 0.01


@dataclass(frozen=True)
class Scores:
    """Errors over the answered intervals, NaN if there are none. Shares are fractions, not percentages."""

    intervals: int
    answered: int
    success_rate: float
    mae_veh: float
    mape: float
    bias: float
    geh_mean: float
    geh_under_5: float


def score(count: ArrayLike, estimate: ArrayLike, duration_s: ArrayLike) -> Scores:
    """`estimate` is NaN where the method has no answer."""
    columns = np.array([count, estimate, duration_s], dtype=np.float64)
    true, estimated, span_s = columns[:, np.isfinite(columns[1])]
    error = estimated - true
    # To 1e-9, so that rounding cannot decide on which side of the limit a value falls.
    geh = np.sqrt(2 * error**2 / np.maximum(estimated + true, 1e-9) * 3600 / span_s).round(9)
    return Scores(
        intervals=columns.shape[1],
        answered=len(true),
        success_rate=_mean(np.isfinite(columns[1])),  # Eq. 35c
        mae_veh=_mean(np.abs(error)),  # Eq. 35a
        mape=_mean(np.abs(error[true > 0]) / true[true > 0]),  # Eq. 35b, which has no value for a count of zero
        bias=float(error.sum() / true.sum()) if true.any() else np.nan,
        geh_mean=_mean(geh),
        geh_under_5=_mean(geh < GOOD_GEH),
    )


def _mean(values: ArrayLike) -> float:
    return float(np.mean(np.asarray(values))) if np.size(values) else np.nan


def compare(
    counts: pd.DataFrame, cycles: pd.DataFrame, bin_minutes: int | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each movement and interval, with its count and each estimate; and notes on what was left out.

    An interval is `calibrated` if it touches a cycle that was fitted to a count or a detector.
    """
    counts = counts.reset_index(drop=True)
    by_approach = dict(iter(counts.groupby(MOVEMENT[:2])))
    used, pairs, part_bins = np.zeros(len(counts), dtype=np.bool_), [], 0
    for key, own in cycles.sort_values("start_s").groupby(MOVEMENT):
        if key[:2] not in by_approach:
            continue
        rows = _rows_of_movement(by_approach[key[:2]], str(key[2]), own)
        if rows.empty:
            continue
        used[rows.index] = True
        timezone = rows["timezone"].iloc[0]
        intervals = rows.groupby(["start_s", "end_s"])[["count"]].sum().reset_index()
        if bin_minutes:
            bins = _clock_bins(intervals, bin_minutes, timezone)
            intervals = bins.dropna(subset="count")
            part_bins += len(bins) - len(intervals)
        estimates = {name: _totals(own, name, intervals) for name in CYCLE_MEASURES}
        fitted = own[own["calibrated"]]
        intervals["calibrated"] = _cover(fitted, intervals) > 0 if len(fitted) else False
        pairs.append(
            intervals.assign(**dict(zip(MOVEMENT, map(str, key), strict=True)), timezone=timezone, **estimates)
        )
    notes = list(_left_out(counts[~used], cycles))
    if part_bins:
        notes.append(f"Left out bins that the counts cover only in part ({part_bins:,})")
    if not sum(map(len, pairs)):
        raise JomapError(f"no count can be compared with an estimate. {'. '.join(notes)}")
    return pd.concat(pairs, ignore_index=True), notes


def local_times(instants_s: ArrayLike, timezone: str) -> pd.DatetimeIndex:
    microseconds = np.rint(np.asarray(instants_s) * 1e6).astype("datetime64[us]")
    return local_clock(pd.DatetimeIndex(microseconds), timezone)


def _rows_of_movement(approach: pd.DataFrame, turns: str, cycles: pd.DataFrame) -> pd.DataFrame:
    """The counts that add up to exactly these turns, on dates when the movement has results."""
    timezone = approach["timezone"].iloc[0]
    rows = approach[approach["turns"].str.fullmatch(f"[{turns}]+")]
    # No two rows of one interval share a turn, so their letters need only be counted.
    whole = rows["turns"].str.len().groupby([rows["start_s"], rows["end_s"]]).transform("sum") == len(turns)
    dates = local_times(cycles["start_s"], timezone).normalize()
    return rows[whole & local_times(rows["start_s"], timezone).normalize().isin(dates)]


def _left_out(counts: pd.DataFrame, cycles: pd.DataFrame, shown: int = 8) -> Iterator[str]:
    estimated = cycles[MOVEMENT].drop_duplicates().groupby(MOVEMENT[:2])["turns"].agg(list).to_dict()
    intersections = set(cycles["intersection_id"].unique())
    causes: dict[str, dict[str, int]] = {}
    for key, rows in counts.groupby(MOVEMENT):
        name, approach, turns = map(str, key)
        movements = estimated.get((name, approach), [])
        if name not in intersections or turns in movements:
            cause = "have no results on their date"
        elif any(set(turns) < set(movement) for movement in movements):
            cause = "lack the other turns of their movement, or results on their date"
        else:
            cause = "match no movement"
        causes.setdefault(cause, {})[f"{name} {approach} {turns}"] = len(rows)
    for cause, sizes in causes.items():
        more = f" and {len(sizes) - shown:,} more" if len(sizes) > shown else ""
        yield f"Left out counts that {cause} ({sum(sizes.values()):,}): {', '.join(list(sizes)[:shown])}{more}"


def _integral(spans: pd.DataFrame, amounts: Floats, intervals: pd.DataFrame) -> Floats:
    """How much falls in each interval, if each amount is spread evenly over its span. Spans must be in order."""
    start_s, end_s = (spans[edge].to_numpy() for edge in ("start_s", "end_s"))
    start, end = (running_total(start_s, end_s, amounts, intervals[edge].to_numpy()) for edge in ("start_s", "end_s"))
    return np.asarray(np.maximum(end - start, 0).round(6))


def _cover(spans: pd.DataFrame, intervals: pd.DataFrame) -> Floats:
    covered_s = _integral(spans, np.asarray(spans["end_s"] - spans["start_s"]), intervals)
    return np.asarray(covered_s / (intervals["end_s"] - intervals["start_s"])).round(6)


def _totals(spans: pd.DataFrame, name: str, intervals: pd.DataFrame) -> Floats:
    """A column split across intervals by time. NaN where too little is covered: a gap is not a zero."""
    spans = spans.loc[spans[name].notna(), ["start_s", "end_s", name]]
    if spans.empty:
        return np.full(len(intervals), np.nan)
    cover = _cover(spans, intervals)
    return _integral(spans, np.asarray(spans[name]), intervals) / np.where(cover >= LEAST_COVER, cover, np.nan)


def _clock_bins(intervals: pd.DataFrame, minutes: int, timezone: str) -> pd.DataFrame:
    """The bins of the local clock that the counts touch. `minutes` must divide a day."""
    usual_s = (intervals["end_s"] - intervals["start_s"]).median()
    if usual_s > minutes * 60:
        raise JomapError(f"--interval {minutes} is shorter than the counts' own {usual_s / 60:.3g} minutes")
    # Every zone is a whole number of quarter-hours from UTC, so all edges lie on this grid, whatever the clocks do.
    step_s, margin_s = int(np.gcd(minutes, 15)) * 60, 2 * minutes * 60 + 3600
    first_s = (intervals["start_s"].min() - margin_s) // step_s * step_s
    grid_s = np.arange(first_s, intervals["end_s"].max() + margin_s, step_s)
    clock = local_times(grid_s, timezone)
    edges_s = grid_s[(clock.hour * 60 + clock.minute) % minutes == 0]
    bins = pd.DataFrame({"start_s": edges_s[:-1], "end_s": edges_s[1:]})
    bins = bins[_cover(intervals, bins) > 0]
    return bins.assign(count=_totals(intervals, "count", bins))


def lead_estimator(pairs: pd.DataFrame) -> str:
    return "demand_smoothed" if pairs["demand_smoothed"].notna().any() else "demand_jomap"


def metrics(pairs: pd.DataFrame) -> pd.DataFrame:
    """Each estimator over all movements, with an empty key; then over each movement. Calibrated intervals follow."""
    records = []
    for calibrated, part in pairs.groupby("calibrated"):
        for key, rows in [((None, None, None), part), *part.groupby(MOVEMENT)]:
            movement, duration_s = dict(zip(MOVEMENT, key, strict=True)), rows["end_s"] - rows["start_s"]
            for name in ESTIMATORS:
                scores = asdict(score(rows["count"], rows[name], duration_s))
                records.append({"estimator": name, **movement, **scores, "calibrated": calibrated})
    return pd.DataFrame(records)


def common_factor(pairs: pd.DataFrame, estimator: str) -> float | None:
    """Estimates over counts at one intersection, if all its movements are off by that factor beyond chance."""
    sums = pairs.dropna(subset=estimator).groupby(MOVEMENT)[["count", estimator, "queued_cv_count"]].sum(min_count=1)
    sums = sums[sums["count"] >= _FEWEST_VEHICLES]
    if len(sums) < _FEWEST_MOVEMENTS or not (sums[estimator] > 0).all():
        return None
    # An estimate's scale comes from its queued CVs, and n of them fix it to about 1 / sqrt(n).
    queued_cvs = np.maximum(np.asarray(sums["queued_cv_count"].fillna(sums["count"])), 1)
    log_ratio, weight = np.log(np.asarray(sums[estimator] / sums["count"])), 1 / (1 / queued_cvs + _MOVEMENT_SPREAD**2)
    centre, freedom = np.average(log_ratio, weights=weight), len(sums) - 1
    scatter = np.sum(weight * (log_ratio - centre) ** 2)
    if special.chdtrc(freedom, scatter) < _CHANCE:  # The movements are off by different factors.
        return None
    margins = (
        np.log(_SMALLEST_FACTOR),
        special.ndtri(1 - _CHANCE / 2) / np.sqrt(queued_cvs.sum()),  # Error that all movements share.
        special.stdtrit(freedom, 1 - _CHANCE / 2) * np.sqrt(scatter / freedom / weight.sum()),
    )
    return float(np.exp(centre)) if abs(centre) > max(margins) else None
