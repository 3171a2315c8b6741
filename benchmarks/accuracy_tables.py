"""Score the accuracy benchmark's cycles, and lay the scores out as Markdown."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from benchmarks.markdown import markdown_table
from jomap.files.counts.reading import ESTIMATORS
from jomap.reporting.evaluation import score

# Only what the paper's text states, by estimator and penetration. Its other results are given as plots alone.
PAPER = {
    "mae_veh": {"demand_jomap": {2: 6.47, 10: 3.82}},
    "success_rate": {
        "demand_jomap": {2: 0.957, 5: 1.0, 10: 1.0, 20: 1.0, 30: 1.0, 50: 1.0, 100: 1.0},
        "demand_wmle": {2: 0.334, 20: 0.948, 100: 1.0},
    },
}
# The tables hold what a reader decides by. The plots show every estimator at every penetration.
_TABLED_ESTIMATORS = ("demand_smoothed", "demand_jomap")
_TABLED_PERCENTS = (2, 5, 10, 20)
_SPLIT_PERCENTS = (2, 10)
_FORMATS = {"mae_veh": ".2f", "mape": ".1%", "success_rate": ".1%", "bias": "+.1%", "coverage": ".1%"}
_TITLES = {"mae_veh": "MAE", "mape": "MAPE", "success_rate": "Success", "bias": "Bias", "coverage": "In 90% interval"}


def scores(cycles: pd.DataFrame, by: Sequence[str], per_lane: bool = False) -> pd.DataFrame:
    """A row for each group and estimator, over the cycles of all seeds."""
    records = []
    for key, rows in cycles.groupby(list(by), sort=False):
        lanes = rows["lanes"] if per_lane else 1
        duration_s = (rows["cycle_end"] - rows["cycle_start"]).dt.total_seconds()
        bounded = rows.dropna(subset="demand_smoothed_low")
        coverage = bounded["demand"].between(bounded["demand_smoothed_low"], bounded["demand_smoothed_high"]).mean()
        for name in ESTIMATORS:
            record = asdict(score(rows["demand"] / lanes, rows[name] / lanes, duration_s))
            record |= {"estimator": name, "coverage": coverage if name == "demand_smoothed" else np.nan}
            records.append(dict(zip(by, key, strict=True)) | record)
    return pd.DataFrame(records)


def by_queued_cvs(cycles: pd.DataFrame) -> pd.DataFrame:
    queued = np.where(cycles["queued_cv_count"] > 0, "with", "without")
    return scores(cycles.assign(queued=queued), ["scenario", "percent", "queued"])


def by_arrivals(cycles: pd.DataFrame) -> pd.DataFrame:
    return scores(cycles, ["scenario", "percent", "arrival_pattern"], per_lane=True)


def tables(cycles: pd.DataFrame) -> dict[str, str]:
    """Markdown by the name of its marker."""
    usual, alone = cycles[cycles["history"]], cycles[~cycles["history"]]
    return {
        "sample": _sample(usual),
        "overall": _errors(usual[usual["percent"].isin(_TABLED_PERCENTS)]),
        "history": _errors(alone),
        "queued": _bias_by_queued_cvs(usual[usual["percent"].isin(_SPLIT_PERCENTS)]),
    }


def _cell(measure: str, value: float) -> str:
    return "–" if np.isnan(value) else format(value, _FORMATS[measure])


def _sample(cycles: pd.DataFrame) -> str:
    rows = []
    for name, own in cycles.groupby("scenario", sort=False):
        truth = own.drop_duplicates(["approach", "turns", "cycle_start"])
        demand, left_over = truth["demand"].mean(), (truth["initial_queue"] > 0).mean()
        rows.append([name, f"{len(truth):,}", f"{demand:.1f}", f"{left_over:.0%}", str(own["seed"].nunique())])
    return markdown_table(
        ["Scenario", "Movement-cycles", "Mean demand (veh)", "With an initial queue", "Seeds"], rows, 1
    )


def _errors(cycles: pd.DataFrame) -> str:
    rows = (
        [row["scenario"], f"{row['percent']}%", ESTIMATORS[row["estimator"]]]
        + [_cell(measure, row[measure]) for measure in _TITLES]
        for row in scores(cycles, ["scenario", "percent"]).to_dict("records")
        if row["estimator"] in _TABLED_ESTIMATORS
    )
    return markdown_table(["Scenario", "CVs", "Estimator", *_TITLES.values()], rows, 3)


def _bias_by_queued_cvs(cycles: pd.DataFrame) -> str:
    rows = []
    for name, own in by_queued_cvs(cycles).groupby("scenario", sort=False):
        for (percent, queued), part in own.groupby(["percent", "queued"]):
            bias = part.set_index("estimator")["bias"]
            rows.append([name, f"{percent}%", queued, *(_cell("bias", bias[one]) for one in _TABLED_ESTIMATORS)])
    titles = (f"{ESTIMATORS[one]} bias" for one in _TABLED_ESTIMATORS)
    return markdown_table(["Scenario", "CVs", "Queued CVs", *titles], rows, 3)
