"""From one intersection-day's measured costs to a city's needs."""

from dataclasses import dataclass
from math import ceil

from benchmarks.markdown import markdown_table

SIGNALS = (100, 1_000, 10_000)
_NIGHT_H, _WEEKEND_H = 1, 48
_SOURCE_DAYS = 90


@dataclass(frozen=True)
class Costs:
    """Of one intersection-day."""

    run_s: float
    load_s: float
    source_bytes: float
    result_bytes: float
    worker_mb: float


def sizing_table(costs: Costs) -> str:
    def needs(signals: int) -> dict[str, str]:
        night_h, year_h = (days * signals * costs.run_s / 3600 for days in (1, 365))
        nightly, backfill = ceil(night_h / _NIGHT_H), ceil(year_h / _WEEKEND_H)
        return {
            "Minutes for one worker to run a night": f"{60 * night_h:,.0f}",
            f"Workers to run a night within {_NIGHT_H} h": f"{nightly:,}",
            "Memory of the nightly workers, GB": f"{nightly * costs.worker_mb / 1000:,.1f}",
            "Most connections that the DAG then holds": f"{2 * nightly + 2:,}",
            "Hours for one worker to backfill a year": f"{year_h:,.0f}",
            f"Workers (and connections) to backfill a year within {_WEEKEND_H} h": f"{backfill:,}",
            "Memory of the backfill workers, GB": f"{backfill * costs.worker_mb / 1000:,.1f}",
            "Hours for `jomap load` to load one day": f"{signals * costs.load_s / 3600:,.1f}",
            f"Source rows of {_SOURCE_DAYS} days, GB": f"{_SOURCE_DAYS * signals * costs.source_bytes / 1e9:,.0f}",
            "Results of a year, GB": f"{365 * signals * costs.result_bytes / 1e9:,.0f}",
        }

    columns = [needs(signals) for signals in SIGNALS]
    rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    return markdown_table(["Signals", *(f"{signals:,}" for signals in SIGNALS)], rows, text_columns=1)
