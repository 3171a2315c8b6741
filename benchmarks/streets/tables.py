"""Score the trials, and lay the scores out as Markdown."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks.markdown import markdown_table
from benchmarks.streets.totals import MOVEMENT
from benchmarks.streets.trials import SOURCES, Scored
from jomap.reporting.evaluation import score

_CASE = ["percent", "condition"]
_SIGNAL_DAY = ["network", "seed", "intersection_id"]
_ERRORS = {
    "hour_error": "Movement's hour",
    "hour_geh": "Hours with GEH < 5",
    "day_error": "Movement's day",
    "signal_error": "Signal's day",
}
_INTERVALS = {
    "cycle_inside": "Cycles inside",
    "hour_inside": "Hours inside",
    "day_inside": "Days inside",
    "day_width": "Width for a day",
}
_CALIBRATION = ["penetration", "jam_spacing_m", "first_car_m", "lane_use"]


def scores(scored: Scored, by: Sequence[str]) -> pd.DataFrame:
    """A row for each group, over all its seeds. An error is the sum of absolute errors over the sum of true values."""
    cycles, hours, days = (table.groupby(list(by), sort=False) for table in (scored.cycles, scored.hours, scored.days))
    return pd.DataFrame(
        dict(zip(by, key, strict=True)) | _measures(cycles.get_group(key), hours.get_group(key), own)
        for key, own in days
    )


def tables(scored: Scored, history_days: int) -> dict[str, str]:
    """Markdown by the name of its marker."""
    timing, scored = _timing(scored), Scored(*(table[table["has_log"]] for table in vars(scored).values()))
    overall = scores(scored, _CASE).set_index(_CASE)
    bias = scores(scored, [*_CASE, "network"]).pivot(index=_CASE, columns="network", values="bias")
    errors, intervals = [], []
    for (percent, condition), row in overall.iterrows():
        case, biases = [f"{percent}%", condition], (f"{value:+.1%}" for value in bias.loc[percent, condition])
        errors.append([*case, *(f"{row[name]:.1%}" for name in _ERRORS), *biases])
        intervals.append([*case, *(f"{row[name]:.0%}" for name in _INTERVALS)])
    return {
        "streets-errors": markdown_table(
            ["CVs", "Data", *_ERRORS.values(), *(f"Bias, {name}" for name in bias.columns)], errors, 2
        ),
        "streets-timing": timing,
        "streets-intervals": markdown_table(["CVs", "Data", *_INTERVALS.values()], intervals, 2),
        "streets-sample": _sample(scored, history_days),
    }


def by_days_of_data(scored: Scored) -> str:
    by, shown = ["network", "days_of_data"], _ERRORS | {"day_inside": "Days inside"}
    rows = [
        [network, str(days), *(f"{row[name]:.1%}" for name in shown), f"{row['bias']:+.1%}"]
        for (network, days), row in scores(scored, by).set_index(by).iterrows()
    ]
    return markdown_table(["Network", "Days of data", *shown.values(), "Bias"], rows, 1)


def _timing(scored: Scored) -> str:
    """The same CVs, with their log and without it."""
    by, rows = ["network", "percent", "condition"], []
    vehicles = scored.days.groupby(by)[SOURCES].sum()
    compared = scored.days.loc[~scored.days["has_log"], "percent"].unique()
    for key, row in scores(scored, by).set_index(by).iterrows():
        if key[1] in compared and key[2].startswith("Day alone"):
            shares = (f"{share:.0%}" for share in vehicles.loc[key] / vehicles.loc[key].sum())
            errors = (f"{row[name]:.1%}" for name in ("hour_error", "hour_geh", "signal_error"))
            rows.append([key[0], f"{key[1]}%", *shares, *errors, f"{row['bias']:+.1%}", f"{row['day_inside']:.0%}"])
    measures = ["Movement's hour", "Hours with GEH < 5", "Signal's day", "Bias", "Days inside"]
    return markdown_table(["Network", "CVs", *(f"`{name}`" for name in SOURCES), *measures], rows, 2)


def details(scored: Scored) -> str:
    """The scores of each network, signal and movement, with what was learnt of them, to trace a fault by."""
    parts = [scores(scored, [*_CASE, "network"])]
    for place in (MOVEMENT[:1], MOVEMENT):
        by = [*_CASE, *place]
        days = scored.days.groupby(by)
        learnt = days[scored.days.columns.intersection(_CALIBRATION)].mean()
        learnt.insert(0, "true_penetration", days["cvs"].sum() / days["count"].sum())
        learnt.insert(0, "vehicles", days["count"].sum() / days["seed"].nunique())
        parts.append(scores(scored, by)[[*by, "bias", "day_error", "day_inside", "hour_error"]].join(learnt, on=by))
    return "\n\n".join(part.to_string(index=False, float_format="{:.3f}".format) for part in parts)


def _measures(cycles: pd.DataFrame, hours: pd.DataFrame, days: pd.DataFrame) -> dict[str, float]:
    return {
        "hour_error": _error(hours),
        "hour_geh": score(hours["count"], hours["estimate"], np.full(len(hours), 3600)).geh_under_5,
        "day_error": _error(days),
        "signal_error": _error(days.groupby(_SIGNAL_DAY)[["count", "estimate"]].sum()),
        "bias": days["estimate"].sum() / days["count"].sum() - 1,
        "cycle_inside": _inside(cycles),
        "hour_inside": _inside(hours),
        "day_inside": _inside(days),
        "day_width": (days["high"] - days["low"]).sum() / days["count"].sum(),
    }


def _error(rows: pd.DataFrame) -> float:
    return (rows["estimate"] - rows["count"]).abs().sum() / rows["count"].sum()


def _inside(rows: pd.DataFrame) -> float:
    return rows["count"].between(rows["low"], rows["high"]).mean()


def _sample(scored: Scored, history_days: int) -> str:
    rows = []
    for name, own in scored.hours.groupby("network", sort=False):
        movements = own.groupby(MOVEMENT)["count"].mean()
        flows = f"{movements.min():.0f} to {movements.max():.0f}, mean {movements.mean():.0f}"
        sizes = own["intersection_id"].nunique(), len(movements), flows, own["seed"].nunique(), history_days
        rows.append([name, *map(str, sizes)])
    header = ["Network", "Signals", "Movements", "Veh/h of a movement", "Seeds", "Weekdays of history"]
    return markdown_table(header, rows, 1)
