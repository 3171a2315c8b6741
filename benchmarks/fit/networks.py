"""The networks that the parameters are fitted on: the project's own, and any site folders that are given.

A site folder has `intersections.csv`, `movements.csv` and `signal_events.parquet`, as a data set does, and the truth:

- `tracks.parquet`: `vehicle`, `ms` since 1970, `lat_e7`, `lon_e7`, `speed_cms` and `heading_deg` of the front bumper.
- `vehicles.parquet`: `intersection_id`, `approach`, `turns` and the instant `arrive` of every vehicle at every signal.
- `site.json`: `share_stored`, the share of vehicles that have a track, and `scored`, the first and last instant.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks.day import Day
from benchmarks.scenarios.gps import Place, gps_points, rotate
from benchmarks.scenarios.site import Site
from benchmarks.streets import feed
from benchmarks.streets.totals import MOVEMENT
from benchmarks.streets.traffic import simulate
from benchmarks.streets.trials import DAY
from jomap.errors import JomapError
from jomap.site.geometry import Plane, approach_line

HALF_CAR_M = 2.3
_FILES = (
    "intersections.csv",
    "movements.csv",
    "signal_events.parquet",
    "tracks.parquet",
    "vehicles.parquet",
    "site.json",
)


@dataclass(frozen=True)
class Network:
    name: str
    date: date
    draw: Callable[[float, np.random.Generator], Site]
    """What an agency would have, with this share of the vehicles reporting."""
    true_counts: pd.DataFrame
    """Vehicles by movement and quarter-hour."""

    def sample(self, penetration: float, seed: int) -> Day:
        return Day.read(self.draw(penetration, np.random.default_rng([seed, round(100 * penetration)])), self.date)


def own_network(name: str) -> Network:
    traffic = simulate(name, 0)

    def draw(penetration: float, rng: np.random.Generator) -> Site:
        quirks = feed.Quirks.draw(traffic, rng)
        alike = replace(quirks, origin_factor=dict.fromkeys(quirks.origin_factor, 1.0))  # So that it has one answer.
        return feed.sample(traffic, alike, DAY, penetration, rng)

    return Network(name, DAY, draw, feed.true_counts(traffic, DAY, "arrival_s"))


def site_folder(folder: Path) -> Network:
    if lacking := [name for name in _FILES if not (folder / name).is_file()]:
        raise JomapError(f"{folder} is not a site folder, as it has no {lacking[0]}")
    about = json.loads((folder / "site.json").read_text(encoding="utf-8"))
    intersections, movements = (pd.read_csv(folder / name, dtype=str) for name in _FILES[:2])
    first, last = pd.to_datetime(about["scored"], utc=True)
    events = pd.read_parquet(folder / "signal_events.parquet")

    def draw(penetration: float, rng: np.random.Generator) -> Site:
        tracks = pd.read_parquet(folder / "tracks.parquet")
        trip = pd.factorize(tracks["vehicle"])[0]
        reports = rng.random(trip.max() + 1) < penetration / about["share_stored"]
        points = _reported(tracks.assign(trip=trip)[reports[trip]].sort_values(["trip", "ms"]), rng)
        drawn = {wkt: _drawn_by_eye(wkt, rng) for wkt in movements["approach_wkt"].unique()}
        lines = movements.assign(approach_wkt=movements["approach_wkt"].map(drawn))
        no_periods = pd.DataFrame(columns=["intersection_id", "days", "start_time", "end_time"])
        return Site(intersections, lines, no_periods, events, points, truth=pd.DataFrame())

    day = (first + (last - first) / 2).tz_convert(intersections["timezone"].iloc[0]).date()
    return Network(folder.name, day, draw, _true_counts(pd.read_parquet(folder / "vehicles.parquet"), first, last))


def _reported(tracks: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    lon, lat, heading_deg = tracks["lon_e7"] / 1e7, tracks["lat_e7"] / 1e7, tracks["heading_deg"].astype(float)
    place, start_ms = Place(lat.mean(), lon.mean()), tracks["ms"].min() // 1000 * 1000
    east_m, north_m = rotate(0.0, -HALF_CAR_M, heading_deg.to_numpy())
    y_m = Plane(place.lon, place.lat).to_metres(lon, lat)[1] + north_m
    x_m = (lon - place.lon) / (place.to_lat_lon(1.0, y_m)[1] - place.lon) + east_m
    in_metres = {"time_s": (tracks["ms"] - start_ms) / 1000, "x_m": x_m, "y_m": y_m, "heading_deg": heading_deg}
    return gps_points(
        tracks.assign(speed_mps=tracks["speed_cms"] / 100, **in_metres),
        trip_prefix="trip",
        place=place,
        start=pd.Timestamp(start_ms, unit="ms", tz="UTC"),
        rng=rng,
        interval_s=feed.INTERVAL_S,
        noise_m=feed.NOISE_M,
    )


def _drawn_by_eye(wkt: str, rng: np.random.Generator) -> str:
    line = approach_line(wkt)
    vertices_m = line.vertices_m.copy()
    last_m = vertices_m[-1] - vertices_m[-2]
    vertices_m[-1] += last_m * max(rng.normal(0, feed.LINE_ERROR_SD_M) / np.hypot(*last_m), -1 / 2)
    return shapely.LineString(line.plane.to_degrees(vertices_m)).wkt


def _true_counts(vehicles: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    quarter = pd.Timedelta(seconds=feed.COUNT_INTERVAL_S)
    starts = pd.date_range(first, last - quarter, freq=quarter, name="start")
    vehicles = vehicles.astype(dict.fromkeys(MOVEMENT, str)).assign(
        start=first + (vehicles["arrive"] - first) // quarter * quarter
    )
    counts = vehicles.groupby([*MOVEMENT, "start"]).size().unstack(fill_value=0).reindex(columns=starts, fill_value=0)
    return counts.stack().rename("count").reset_index().assign(end=lambda rows: rows["start"] + quarter)
