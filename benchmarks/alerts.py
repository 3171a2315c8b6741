"""How often ordinary simulated days raise an alert: python -m benchmarks.alerts"""

import argparse
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.scenarios.arterial import Signal, arterial, progression_s
from benchmarks.scenarios.crossroads import Conditions
from benchmarks.scenarios.site import Site, combine
from benchmarks.scenarios.synthetic import synthetic_site
from jomap.alerts.findings import LEAST_COMPARABLE_DAYS, find_alerts
from jomap.alerts.watch import Watch
from jomap.checks.repairs import observe_repaired
from jomap.feeds.rows import Events
from jomap.feeds.source_rows import SourceRows
from jomap.files.dataset import Dataset
from jomap.files.raw import ReadReport
from jomap.priors.scale_evidence import scale_evidence
from jomap.settings import Settings
from jomap.site.configuration import DayConfig
from jomap.site.grid import area_around

STREET = (Signal("a", "A", 0, 0.3), Signal("b", "B", 600, 1.05), Signal("c", "C", 1_220, 0.7, has_log=False))
PENETRATIONS = (0.1, 0.03)
WEEKDAYS_OF_HISTORY = 20
Days = dict[tuple[float, str], list[tuple[DayConfig, Watch]]]


def ordinary_day(day: date, seed: int) -> Site:
    """A street of three, one near capacity and one with no log, and an actuated signal apart from them."""
    when = {"start": f"{day} 00:00", "hours": 24, "penetration": PENETRATIONS[0], "seed": seed}
    volume_scale = np.random.default_rng([seed, day.toordinal()]).lognormal(-0.3, 0.03)
    actuated = synthetic_site(
        intersection_id="d", volume_scale=volume_scale, conditions=Conditions(is_actuated=True), **when
    )
    return combine([arterial(STREET, progression_s(STREET), **when), actuated])


def watches(made: Site, day: date) -> Iterator[tuple[DayConfig, Watch]]:
    with tempfile.TemporaryDirectory() as folder:
        dataset = Dataset(made.write(Path(folder)), Settings().files, ReadReport())
        dataset.read_feeds(area_around(site.movements) for site in dataset.sites.values())
    for site in dataset.sites.values():
        config = site.on(day, Settings().method)
        repaired = observe_repaired(config, SourceRows.fetch(dataset, config, config.day.span_s))
        # The smoother is left out, as it only words an alert's cause.
        yield config, Watch.of(repaired, scale_evidence(repaired.observation, Events.none()), np.array([0, np.inf]))


def ordinary_days(count: int, seed: int) -> Days:
    days: Days = defaultdict(list)
    for day in pd.bdate_range("2025-01-06", periods=count).date:
        made = ordinary_day(day, seed)
        trip, ids = pd.factorize(made.cv_points["trip_id"])
        luck = np.array([zlib.crc32(one.encode()) % 1_000 / 1_000 for one in ids])[trip]
        for share in PENETRATIONS:
            for config, watch in watches(replace(made, cv_points=made.cv_points[luck < share / PENETRATIONS[0]]), day):
                days[share, config.intersection_id].append((config, watch))
    return days


def report(days: Days) -> None:
    """The first days are held against the last, so that every day is judged."""
    for share in PENETRATIONS:
        for behind in (LEAST_COMPARABLE_DAYS, WEEKDAYS_OF_HISTORY):
            judged, kinds = 0, Counter[str]()
            for own in (one for (its_share, _), one in days.items() if its_share == share and len(one) > behind):
                for at, (config, today) in enumerate(own):
                    history = [own[at - back][1] for back in range(behind, 0, -1)]
                    found = find_alerts(config, today, history, None, np.zeros(len(config.movements)))
                    judged += 1
                    kinds.update(one.kind for one in found if one.begins)
            print(f"{share:.0%} CVs, {behind} days behind: {kinds.total()} alerts in {judged} signal-days", dict(kinds))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=125)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    report(ordinary_days(arguments.days, arguments.seed))
