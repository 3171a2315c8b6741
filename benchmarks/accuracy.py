"""The paper's section 4.1 on this project's SUMO scenarios: python -m benchmarks.accuracy"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.accuracy_plots import draw_detail, draw_headline
from benchmarks.accuracy_tables import tables
from benchmarks.day import Day, Summaries
from benchmarks.markdown import rewrite
from benchmarks.scenarios.catalog import SCENARIOS
from benchmarks.scenarios.simulation import Simulation, simulate
from benchmarks.scenarios.site import Site
from jomap.files.counts.reading import CYCLE_MEASURES, MOVEMENT
from jomap.settings import MethodSettings

DOCS = Path(__file__).parents[1] / "docs"
PERCENTS = (2, 5, 10, 20, 30, 50, 100)
HISTORY_DAYS = 10  # The paper fits its priors on ten samples.
SCORED_TRAFFIC_SEED, HISTORY_TRAFFIC_SEED = 0, 1
_FIRST_HISTORY_CV_SEED = 1_000


def earlier_days(traffic: Simulation, penetration: float) -> Summaries:
    """Summaries of the weekdays before the scored one, each with its own draw of CVs."""
    today, summaries = pd.Timestamp(traffic.date), {}
    for index, day in enumerate(pd.bdate_range(end=today - pd.Timedelta(days=1), periods=HISTORY_DAYS)):
        sample = traffic.sample(penetration, _FIRST_HISTORY_CV_SEED + index, shift_days=(day - today).days)
        summaries |= Day.read(sample, day.date()).summaries
    return summaries


def beside_truth(sample: Site, estimates: pd.DataFrame) -> pd.DataFrame:
    """Every true cycle. One that the estimators did not find stays, as a failure."""
    key = [*MOVEMENT, "cycle_start"]
    columns = [*key, *CYCLE_MEASURES, "demand_smoothed_low", "demand_smoothed_high"]
    truth = sample.truth.merge(sample.movements[[*MOVEMENT, "lanes"]], on=MOVEMENT)
    return truth.merge(estimates[columns], on=key, how="left", validate="one_to_one")


def scored_cycles(name: str, seeds: int, percents: Sequence[int] = PERCENTS) -> Iterator[pd.DataFrame]:
    # History from the scored traffic itself would tell the smoother that day's own fluctuations.
    traffic, other_traffic = simulate(name, SCORED_TRAFFIC_SEED), simulate(name, HISTORY_TRAFFIC_SEED)
    for percent in percents:
        print(f"{name}, {percent}%", file=sys.stderr, flush=True)
        earlier = earlier_days(other_traffic, percent / 100)
        methods = [MethodSettings(), MethodSettings(history_days=0)] if percent == PERCENTS[0] else [MethodSettings()]
        for seed in range(seeds):
            sample = traffic.sample(percent / 100, seed)
            day = Day.read(sample, date.fromisoformat(traffic.date))
            for method in methods:
                cycles = beside_truth(sample, day.estimate(earlier, method))
                yield cycles.assign(scenario=name, percent=percent, seed=seed, history=method.history_days > 0)


def publish(cycles: pd.DataFrame, docs: Path) -> str:
    """Rewrite the page's tables and its images, and return the main table."""
    blocks = tables(cycles)
    page = docs / "accuracy.md"
    page.write_text(rewrite(page.read_text(encoding="utf-8"), blocks), encoding="utf-8")
    (docs / "images").mkdir(exist_ok=True)
    draw_headline(cycles, docs / "images" / "accuracy.png")
    draw_detail(cycles, docs / "images" / "accuracy-detail.png")
    return blocks["overall"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help="draws of CVs at each penetration")
    seeds = parser.parse_args().seeds
    if not 1 <= seeds <= _FIRST_HISTORY_CV_SEED:
        parser.error(f"--seeds must be from 1 to {_FIRST_HISTORY_CV_SEED}")
    cycles = pd.concat([part for name in SCENARIOS for part in scored_cycles(name, seeds)], ignore_index=True)
    print(publish(cycles, DOCS))
    print("\nRewrote docs/accuracy.md, docs/images/accuracy.png and docs/images/accuracy-detail.png")


if __name__ == "__main__":
    main()
