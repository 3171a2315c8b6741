"""What an agency would have of a network's traffic: a biased sample of tracks, the logs, and lines drawn by eye."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from benchmarks.scenarios.catalog import TIMEZONE, Scenario
from benchmarks.scenarios.gps import gps_points, rotate
from benchmarks.scenarios.site import Site, event_table, instants, tod_table, truth_table
from benchmarks.streets.traffic import Traffic, signal_id
from jomap.site.records import CalibrationCount

INTERVAL_S, NOISE_M = 3.0, 2.5
LINE_ERROR_SD_M = 1.5
ORIGIN_LOG_SD = 0.2
HOURLY_FACTORS = {6.0: 0.75, 7.5: 1.05, 9.0: 1.1}
"""On the penetration, by the local hour at which a trip starts."""
COUNT_INTERVAL_S = 900


@dataclass(frozen=True)
class Quirks:
    """What stays the same from day to day."""

    line_error_m: dict[tuple[str, str], float]
    """By signal and approach: how far past the true stop line it is drawn."""
    origin_factor: dict[str, float]
    """On the penetration, by the road on which a trip enters."""

    @classmethod
    def draw(cls, traffic: Traffic, rng: np.random.Generator) -> Self:
        approaches = sorted(
            set(zip(traffic.stop_lines["intersection_id"], traffic.stop_lines["approach"], strict=True))
        )
        origins = sorted(set(traffic.vehicles["origin"]))
        return cls(
            {approach: rng.normal(0, LINE_ERROR_SD_M) for approach in approaches},
            {origin: rng.lognormal(0, ORIGIN_LOG_SD) for origin in origins},
        )


def start_of(scenario: Scenario, day: date) -> pd.Timestamp:
    return pd.Timestamp(f"{day} {scenario.start_time}", tz=TIMEZONE)


def scored_span_s(scenario: Scenario) -> tuple[int, int]:
    return scenario.margin_s, scenario.duration_s - scenario.margin_s


def sample(traffic: Traffic, quirks: Quirks, day: date, penetration: float, rng: np.random.Generator) -> Site:
    """`penetration` is the mean over all trips. No jam spacing is given."""
    scenario, vehicles, start = traffic.scenario, traffic.vehicles, start_of(traffic.scenario, day)
    hour = start.hour + start.minute / 60 + vehicles["depart_s"].to_numpy() / 3600
    factor = vehicles["origin"].map(quirks.origin_factor).to_numpy(float)
    factor = factor * np.interp(hour, list(HOURLY_FACTORS), list(HOURLY_FACTORS.values()))
    connected = rng.random(len(vehicles)) < penetration * factor / factor.mean()
    points = gps_points(
        traffic.tracks[connected[traffic.tracks["trip"]]],
        trip_prefix=f"{day:%y%m%d}",
        place=scenario.place,
        start=start,
        rng=rng,
        interval_s=INTERVAL_S,
        noise_m=NOISE_M,
    )
    ids = [signal_id(scenario, signal) for signal in range(len(scenario.signals))]
    movements, logs = _movements(traffic, quirks), traffic.log.groupby("intersection_id")
    return Site(
        intersections=pd.DataFrame({"intersection_id": ids, "timezone": TIMEZONE}),
        movements=movements,
        tod_periods=pd.concat([tod_table(name, scenario.tod_starts) for name in ids], ignore_index=True),
        signal_events=pd.concat([event_table(name, start, log) for name, log in logs], ignore_index=True),
        cv_points=points,
        truth=pd.DataFrame(),
    )


def true_cycles(traffic: Traffic, day: date) -> pd.DataFrame:
    """Demand by movement and cycle, within the scored span."""
    start, log = start_of(traffic.scenario, day), traffic.log
    logs = log[log["time_s"].between(*scored_span_s(traffic.scenario))].groupby("intersection_id")
    passages = traffic.passages.groupby("intersection_id")
    return pd.concat(
        truth_table(lines.assign(arrival_pattern="mixed"), passages.get_group(name), start, logs.get_group(name))
        for name, lines in traffic.stop_lines.groupby("intersection_id")
    )


def true_counts(traffic: Traffic, day: date, by: str) -> pd.DataFrame:
    """Vehicles by movement and quarter-hour of the scored span. `by` is "arrival_s" or "crossing_s"."""
    first_s, last_s = scored_span_s(traffic.scenario)
    edges_s = np.arange(first_s, last_s + 1, COUNT_INTERVAL_S)
    edges, tables = instants(start_of(traffic.scenario, day), edges_s), []
    passages = dict(list(traffic.passages.groupby(["intersection_id", "approach"])))
    for line in traffic.stop_lines.itertuples():
        own = passages[line.intersection_id, line.approach]
        count = np.diff(np.searchsorted(np.sort(own.loc[own["turn"].isin(list(line.turns)), by]), edges_s))
        movement = {"intersection_id": line.intersection_id, "approach": line.approach, "turns": line.turns}
        tables.append(pd.DataFrame(movement | {"start": edges[:-1], "end": edges[1:], "count": count}))
    return pd.concat(tables, ignore_index=True)


def manual_count(traffic: Traffic, day: date) -> list[CalibrationCount]:
    """An exact count of the vehicles that cross the stop lines of the middle signal."""
    counts = true_counts(traffic, day, "crossing_s")
    own = counts[counts["intersection_id"] == signal_id(traffic.scenario, traffic.scenario.studied)]
    return [CalibrationCount(**row) for row in own.to_dict("records")]


def _movements(traffic: Traffic, quirks: Quirks) -> pd.DataFrame:
    scenario, lines = traffic.scenario, []
    for line in traffic.stop_lines.itertuples():
        end_m = quirks.line_error_m[line.intersection_id, line.approach]
        east_m, north_m = rotate(0.0, [-scenario.street(line.approach).approach_m, end_m], line.bearing_deg)
        lines.append(scenario.place.linestring(line.x_m + east_m, line.y_m + north_m))
    return traffic.stop_lines[["intersection_id", "approach", "turns", "phase", "lanes"]].assign(approach_wkt=lines)
