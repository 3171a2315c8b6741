"""How often the intervals of signals' totals hold the simulated truth: python -m benchmarks.signal_totals"""

import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.scenarios.synthetic import synthetic_site
from benchmarks.speed.city import new_database
from jomap.files.raw import ReadReport
from jomap.jobs.parallel import run_all
from jomap.jobs.request import Request
from jomap.settings import FileOptions, Settings
from jomap.store.results.tables import read_table
from jomap.store.server.connection import Database
from jomap.store.server.embedded import embedded_database
from jomap.store.sources.loading import load

SIGNALS, PENETRATIONS = 20, (0.03, 0.05, 0.1, 0.1)
DAYS = pd.date_range(date(2025, 6, 11), date(2025, 6, 15)).date.tolist()
"""Three weekdays and a weekend."""


def load_signal(database: Database, number: int) -> pd.Series:
    """Returns its true vehicles by date. Each lies in an area of its own, so that no two share an error."""
    made = synthetic_site(
        intersection_id=str(number),
        lat=30 + number,
        start=f"{DAYS[0]} 00:00",
        hours=24 * len(DAYS),
        penetration=PENETRATIONS[number % len(PENETRATIONS)],
        volume_scale=0.6 + 0.1 * (number % 5),
        seed=number,
    )
    with tempfile.TemporaryDirectory() as folder, database.connect() as session:
        load(session, [made.write(folder)], FileOptions(), ReadReport())
    service_date = made.truth.cycle_start.dt.tz_convert(made.intersections.timezone[0]).dt.date.rename("service_date")
    return made.truth.groupby(["intersection_id", service_date]).demand.sum()


def main() -> None:
    with tempfile.TemporaryDirectory() as home, embedded_database(Path(home), "fsync=off") as server:
        database = new_database(server, "totals")
        truth = pd.concat([load_signal(database, number) for number in range(SIGNALS)]).rename("true")
        list(run_all(database, [str(number) for number in range(SIGNALS)], Request(DAYS[0], DAYS[-1]), Settings(), 1))
        with database.connect() as session:
            days, months = (read_table(session, f"signal_demand_{one}").to_pandas() for one in ("daily", "monthly"))
    days = days.join(truth, on=["intersection_id", "service_date"])
    kind = ["intersection_id", "day_type"]
    months = months.join(days[days.is_whole].groupby(kind).true.mean(), on=kind)
    for name, rows in (("Daily totals", days[days.is_whole]), ("Monthly means", months)):
        held = rows.true.between(rows.demand_smoothed_low, rows.demand_smoothed_high).mean()
        width = ((rows.demand_smoothed_high - rows.demand_smoothed_low) / rows.demand_smoothed).mean()
        bias = (rows.demand_smoothed / rows.true).mean() - 1
        print(f"{name}: {held:.0%} of {len(rows)} intervals hold the truth. Mean width {width:.0%}, bias {bias:+.1%}")


if __name__ == "__main__":
    main()
