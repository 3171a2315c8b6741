"""Score hourly and daily totals on a simulated avenue and grid, and rewrite their tables in docs/accuracy.md."""

import argparse
import sys
from pathlib import Path

from benchmarks.markdown import rewrite
from benchmarks.streets.networks import NETWORKS
from benchmarks.streets.tables import by_days_of_data, details, tables
from benchmarks.streets.traffic import VOLUME_FACTORS, simulate
from benchmarks.streets.trials import MOST_HISTORY_DAYS, PERCENTS, Scored, as_days_add_up, trial

PAGE = Path(__file__).parents[2] / "docs" / "accuracy.md"


def run(seeds: int, history_days: int) -> Scored:
    parts = []
    for name in NETWORKS:
        print(f"{name}: running SUMO, or reading its runs", file=sys.stderr, flush=True)
        runs = [simulate(name, seed) for seed in range(min(seeds + 1, len(VOLUME_FACTORS)))]
        for percent in PERCENTS:
            print(f"{name}, {percent}%", file=sys.stderr, flush=True)
            parts += [scored for seed in range(seeds) for scored in trial(runs, seed, percent, history_days)]
    return Scored.join(parts)


def run_thin_feed() -> Scored:
    parts = []
    for name in NETWORKS:
        print(f"{name}: a thin feed, day by day", file=sys.stderr, flush=True)
        runs = [simulate(name, seed) for seed in range(len(VOLUME_FACTORS))]
        parts += [scored for seed in range(2 * len(runs)) for scored in as_days_add_up(runs, seed)]
    return Scored.join(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help="scored days, each with its own history")
    parser.add_argument("--days", type=int, default=10, metavar="N", help="weekdays of history")
    parser.add_argument("--details", action="store_true", help="also print every network, signal and movement")
    options = parser.parse_args()
    if options.seeds < 1 or not 1 <= options.days <= MOST_HISTORY_DAYS:
        parser.error(f"--seeds must be at least 1, and --days from 1 to {MOST_HISTORY_DAYS}")
    scored = run(options.seeds, options.days)
    blocks = tables(scored, options.days) | {"streets-days": by_days_of_data(run_thin_feed())}
    print(*([details(scored)] if options.details else []), *blocks.values(), sep="\n\n")
    PAGE.write_text(rewrite(PAGE.read_text(encoding="utf-8"), blocks), encoding="utf-8")
    print("\nRewrote docs/accuracy.md")


if __name__ == "__main__":
    main()
