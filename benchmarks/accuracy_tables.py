"""Score the accuracy benchmark's cycles, and lay the scores out as Markdown."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from benchmarks.markdown import markdown_table
from jomap.files.counts import ESTIMATORS
from jomap.reporting.evaluation import score

# Only what the paper's text states, by estimator and penetration. Its other results are given as plots alone.
PAPER = {
    "mae_veh": {"demand_jomap": {2: 6.47, 10: 3.82}},
    "success_rate": {
        "demand_jomap": {2: 0.957, 5: 1.0, 10: 1.0, 20: 1.0, 30: 1.0, 50: 1.0, 100: 1.0},
        "demand_wmle": {2: 0.334, 20: 0.948, 100: 1.0},
    },
}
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
    usual = cycles[cycles["history"]]
    overall = scores(usual, ["scenario", "percent"])
    sparsest = scores(cycles[cycles["percent"] == cycles["percent"].min()], ["scenario", "percent", "history"])
    sparsest["history"] = np.where(sparsest["history"], "earlier days", "same day alone")
    return {
        "sample": _sample(usual),
        "overall": _long(overall, {}),
        "paper": _beside_paper(overall),
        "history": _long(sparsest[sparsest["estimator"] != "demand_wmle"], {"history": "History"}),
        "queued": _wide(by_queued_cvs(usual), "queued", "Queued CVs"),
        "arrivals": _wide(by_arrivals(usual), "arrival_pattern", "Arrivals"),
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


def _long(table: pd.DataFrame, labels: dict[str, str]) -> str:
    """A row for each estimator."""
    rows = (
        [row["scenario"], f"{row['percent']}%", *(row[label] for label in labels), ESTIMATORS[row["estimator"]]]
        + [_cell(measure, row[measure]) for measure in _TITLES]
        for row in table.to_dict("records")
    )
    return markdown_table(["Scenario", "CVs", *labels.values(), "Estimator", *_TITLES.values()], rows, 3 + len(labels))


def _wide(table: pd.DataFrame, group: str, title: str) -> str:
    """A column for each estimator."""
    rows = []
    for name, own in table.groupby("scenario", sort=False):
        for (percent, label), part in own.groupby(["percent", group]):
            cells = (
                " / ".join(_cell(m, row[m]) for m in ("mae_veh", "mape", "success_rate", "bias"))
                if row["answered"]
                else "–"
                for row in part.to_dict("records")
            )
            rows.append([name, f"{percent}%", label, f"{part['intervals'].iloc[0]:,}", *cells])
    return markdown_table(["Scenario", "CVs", title, "Cycles", *ESTIMATORS.values()], rows, 3)


def _beside_paper(overall: pd.DataFrame) -> str:
    names, ours = list(overall["scenario"].unique()), overall.set_index(["scenario", "percent", "estimator"])
    rows = (
        [f"{ESTIMATORS[estimator]} {_TITLES[measure].replace('Success', 'success')}", f"{percent}%"]
        + [_cell(measure, value) for value in (stated, *(ours.loc[(n, percent, estimator), measure] for n in names))]
        for measure, by_estimator in PAPER.items()
        for estimator, by_percent in by_estimator.items()
        for percent, stated in by_percent.items()
        if percent in set(overall["percent"])
    )
    return markdown_table(["Measure", "CVs", "The paper's site", *names], rows, 2)
