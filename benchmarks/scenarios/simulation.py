"""SUMO scenarios, simulated once and sampled many times."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.scenarios.catalog import SCENARIOS, TIMEZONE, Scenario
from benchmarks.scenarios.gps import gps_points, rotate
from benchmarks.scenarios.site import Site, event_table, tod_table, truth_table
from benchmarks.scenarios.sumo_cache import cached_run
from benchmarks.scenarios.sumo_run import run_sumo

DEFAULT_DATE = "2025-06-10"


@dataclass
class Simulation:
    """All vehicles of one run, in seconds since its start and metres from the studied signal."""

    scenario: Scenario
    seed: int
    date: str
    tracks: pd.DataFrame  # every vehicle, every second
    vehicles: pd.DataFrame  # indexed by the tracks' `trip`
    log: pd.DataFrame
    stop_lines: pd.DataFrame

    def sample(
        self, penetration: float, seed: int, interval_s: float = 3, noise_m: float = 2.5, shift_days: int = 0
    ) -> Site:
        """Draw the CVs. `shift_days` keeps the local time of day; the same seed draws the same CVs on any day."""
        scenario, rng = self.scenario, np.random.default_rng(seed)
        local_start = pd.Timestamp(f"{self.date} {scenario.start_time}") + pd.Timedelta(days=shift_days)
        start = local_start.tz_localize(TIMEZONE)
        connected = rng.random(len(self.vehicles)) < penetration
        points = gps_points(
            self.tracks[connected[self.tracks["trip"]]],
            trip_prefix=f"{scenario.intersection_id}-{self.seed}-{seed}-{start:%y%m%d}",
            place=scenario.place,
            start=start,
            rng=rng,
            interval_s=interval_s,
            noise_m=noise_m,
        )
        movements = self._movements()
        scored = self.log[self.log["time_s"].between(scenario.margin_s, scenario.duration_s - scenario.margin_s)]
        return Site(
            intersections=self._intersections(),
            movements=movements.drop(columns="arrival_pattern"),
            tod_periods=tod_table(scenario.intersection_id, scenario.tod_starts),
            signal_events=event_table(scenario.intersection_id, start, self.log),
            cv_points=points,
            truth=truth_table(movements, self.vehicles.dropna(subset="arrival_s"), start, scored),
        )

    def _intersections(self) -> pd.DataFrame:
        spacing_m = self.vehicles["type"].map({kind.name: kind.length_m + kind.gap_m for kind in self.scenario.fleet})
        row = {
            "intersection_id": self.scenario.intersection_id,
            "timezone": TIMEZONE,
            "name": self.scenario.title,
            "lat": self.scenario.place.lat,
            "lon": self.scenario.place.lon,
            "jam_spacing_m": round(spacing_m.mean(), 2),
        }
        return pd.DataFrame([row])

    def _movements(self) -> pd.DataFrame:
        scenario, lines, patterns = self.scenario, [], []
        for line in self.stop_lines.itertuples():
            east_m, north_m = rotate(0.0, [-scenario.street(line.approach).approach_m, 0.0], line.bearing_deg)
            lines.append(scenario.place.linestring(line.x_m + east_m, line.y_m + north_m))
            patterns.append("random" if line.approach in scenario.signals[scenario.studied].entering_vph else "platoon")
        movements = self.stop_lines[["approach", "turns", "phase", "lanes"]]
        movements = movements.assign(approach_wkt=lines, arrival_pattern=patterns)
        movements.insert(0, "intersection_id", scenario.intersection_id)
        return movements


def simulate(name: str, seed: int = 0, date: str = DEFAULT_DATE, cache: str | Path = "build/scenarios") -> Simulation:
    """Run "corridor" or "actuated", or read the run from `cache`. The date only labels the timestamps."""
    if name not in SCENARIOS:
        raise ValueError(f"unknown scenario {name!r}: choose from {', '.join(SCENARIOS)}")
    tables = cached_run(Path(cache), f"{name}-{seed}", partial(run_sumo, SCENARIOS[name], seed))
    return Simulation(SCENARIOS[name], seed, str(date), **tables)
