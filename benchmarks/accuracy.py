"""The paper's section 4.1 on this project's SUMO scenarios: python -m benchmarks.accuracy"""

import argparse
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Self

import pandas as pd

from benchmarks.accuracy_plots import draw_detail, draw_headline
from benchmarks.accuracy_tables import tables
from benchmarks.markdown import rewrite
from benchmarks.scenarios.catalog import SCENARIOS
from benchmarks.scenarios.simulation import Simulation, simulate
from benchmarks.scenarios.site import Site
from jomap.feeds.source_rows import SourceRows
from jomap.files.counts import CYCLE_MEASURES, MOVEMENT
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.pipeline.estimate import estimate_day
from jomap.pipeline.summarise import summarise_day
from jomap.priors.history import PackedSummary, Summaries
from jomap.results.cycles import CYCLE_DEMAND
from jomap.settings import FileOptions, MethodSettings
from jomap.site.configuration import SiteConfig
from jomap.site.grid import area_around

DOCS = Path(__file__).parents[1] / "docs"
PERCENTS = (2, 5, 10, 20, 30, 50, 100)
HISTORY_DAYS = 10  # The paper fits its priors on ten samples.
SCORED_TRAFFIC_SEED, HISTORY_TRAFFIC_SEED = 0, 1
_FIRST_HISTORY_CV_SEED = 1_000


@dataclass(frozen=True)
class Day:
    """One sample as the estimators get it: read back from files that hold no truth and no penetration."""

    site: SiteConfig
    date: date
    rows: SourceRows
    summary: PackedSummary | None

    @classmethod
    def read(cls, sample: Site, day: date) -> Self:
        with tempfile.TemporaryDirectory() as folder:
            dataset = Dataset(sample.write(folder), FileOptions(), ReadReport())
            (site,) = dataset.sites.values()
            dataset.read_feeds([area_around(site.movements)])
        config = site.on(day, MethodSettings())
        rows = SourceRows.fetch(dataset, config)
        return cls(site, day, rows, summarise_day(config, rows.between(*config.day.span_s)))

    def estimate(self, earlier: dict[date, PackedSummary], method: MethodSettings) -> pd.DataFrame:
        config = self.site.on(self.date, method)
        made = {**earlier, self.date: self.summary}
        summaries = Summaries.gather(self.site, config, lambda other: made.get(other.day.date))
        result = estimate_day(config, self.rows, summaries, run_id="benchmark")
        return result.tables.get("cycle_demand", CYCLE_DEMAND.empty_table()).to_pandas()


def earlier_days(traffic: Simulation, penetration: float) -> dict[date, PackedSummary]:
    """Summaries of the weekdays before the scored one, each with its own draw of CVs."""
    today, summaries = pd.Timestamp(traffic.date), {}
    for index, day in enumerate(pd.bdate_range(end=today - pd.Timedelta(days=1), periods=HISTORY_DAYS)):
        sample = traffic.sample(penetration, _FIRST_HISTORY_CV_SEED + index, shift_days=(day - today).days)
        if summary := Day.read(sample, day.date()).summary:
            summaries[day.date()] = summary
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
    parser.add_argument("--seeds", type=int, default=10, metavar="N", help="draws of CVs at each penetration")
    seeds = parser.parse_args().seeds
    if not 1 <= seeds <= _FIRST_HISTORY_CV_SEED:
        parser.error(f"--seeds must be from 1 to {_FIRST_HISTORY_CV_SEED}")
    cycles = pd.concat([part for name in SCENARIOS for part in scored_cycles(name, seeds)], ignore_index=True)
    print(publish(cycles, DOCS))
    print("\nRewrote docs/accuracy.md, docs/images/accuracy.png and docs/images/accuracy-detail.png")


if __name__ == "__main__":
    main()
