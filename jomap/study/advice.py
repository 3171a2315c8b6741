"""What to review first after a study: whatever would move its numbers most."""

from collections.abc import Iterator, Sequence
from datetime import date

from jomap.checks.finding import findings_in
from jomap.jobs.request import Outcome
from jomap.store.results.tables import read_table
from jomap.store.server.connection import Session
from jomap.study.set_up import SetUp
from jomap.suggest.lane_counts import SURE

_MOST_OF_A_KIND = 5


def what_to_review(session: Session, set_up: SetUp, outcomes: Sequence[Outcome], day: date) -> list[str]:
    """The gravest first."""
    errors = [
        f"{' '.join([one.intersection_id, *one.finding.movements])}: {one.finding.evidence}. {one.finding.fix}."
        for one in set_up.findings
        if one.finding.is_error
    ]
    quality = read_table(session, "data_quality", (), day, day).to_pylist()
    unsure = [row["intersection_id"] for row in quality if row["level_unsure"]]
    contradicted = [
        f"{row['intersection_id']} {movement}: {evidence}. Count only the lanes that traffic uses."
        for row in quality
        for movement, evidence in findings_in(row["reason"], "suspect_lanes")
    ]
    advice = [
        *_first(
            [f"{name} has no movements, and so no results. A note above says why." for name in set_up.left_out],
            "signals",
        ),
        *_first([f"{one}." for one in outcomes if one.outcome == "failed"], "failures in data_quality.csv"),
        *_first(errors, "errors in findings.csv"),
        *_first(contradicted, "lane counts that the queues contradict, in data_quality.csv"),
        *_first(list(_lanes(session, day)), "lane counts in movements.csv"),
    ]
    if unsure:
        advice.append(
            f"The totals of {len(unsure):,} of {len(set_up.ids):,} signals may be over 15% off, and data_quality.csv "
            "says by how much. More days of GPS would mend that, or a count at one signal in calibration_counts.csv."
        )
    if warnings := len(set_up.findings) - len(errors):
        advice.append(f"Read the warnings in findings.csv: {warnings:,}.")
    return advice


def _lanes(session: Session, day: date) -> Iterator[str]:
    """By the vehicles that are in doubt."""
    key = ["intersection_id", "approach", "turns"]
    movements, demand = (
        read_table(session, name, (), day, day).to_pandas() for name in ("movements_by_date", "demand_daily")
    )
    rows = movements[movements["lanes_confidence"] < SURE].merge(demand[[*key, "demand_smoothed"]].dropna(), on=key)
    rows["at_stake"] = (1 - rows["lanes_confidence"]) * rows["demand_smoothed"]
    for row in rows.sort_values("at_stake", ascending=False).to_dict("records"):
        yield (
            f"Count the lanes of {row['intersection_id']} {row['approach']} {row['turns']}, which carries "
            f"{row['demand_smoothed']:,.0f} vehicles. It has {row['lanes']}, "
            f"with a confidence of {row['lanes_confidence']:.2f}."
        )


def _first(lines: Sequence[str], others: str) -> list[str]:
    shown = list(lines[:_MOST_OF_A_KIND])
    if len(lines) > len(shown):
        shown[-1] += f" (Further {others}: {len(lines) - len(shown):,}.)"
    return shown
