"""Fast sites without SUMO, for unit tests and the speed benchmark.

`start` is a naive local time and `hours` is elapsed time. Events and arrivals lie within that span; tracks are whole,
so they overhang it a little. The traffic depends on the seed, the id and the start, but not on the penetration.
"""

import zlib
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from benchmarks.scenarios import newell
from benchmarks.scenarios.crossroads import TEXTBOOK, Conditions, Crossroads, run_crossroads
from benchmarks.scenarios.gps import Place, gps_points
from benchmarks.scenarios.site import Site, combine

__all__ = ["combine", "synthetic_city", "synthetic_site"]

CITY, CITY_TIMEZONE = Place(40.0, -105.0), "America/Denver"
SIGNALS_PER_CORRIDOR, CORRIDORS_PER_ROW = 5, 15
SIGNAL_SPACING_M, CORRIDOR_SPACING_M = 1000.0, 6000.0
LINK_SPEED_MPS = (7.0, 17.0)  # between the end of one signal's track and the start of the next
FREEWAY_EAST_M, FREEWAY_LENGTH_M, FREEWAY_SPEED_MPS = 3000.0, 4000.0, 27.0
CITY_INTERVAL_S, CITY_NOISE_M = 3.0, 2.5

Chances = Callable[[pd.DataFrame], ArrayLike]
"""Each vehicle's chance of being a CV, from its `approach`, `turn`, `arrival_s` and `crossing_s`."""


def synthetic_site(
    *,
    intersection_id: str = "1",
    timezone: str = "America/Denver",
    lat: float = 40.0,
    lon: float = -105.0,
    start: str,
    hours: float,
    penetration: float | Chances = 0.1,
    seed: int = 0,
    interval_s: float = 3,
    noise_m: float = 2.5,
    volume_scale: float = 1.0,
    detector_events: bool = False,
    conditions: Conditions = TEXTBOOK,
) -> Site:
    """One fixed-time eight-phase signal with Poisson arrivals, unless the conditions say otherwise."""
    begin, place = pd.Timestamp(start, tz=timezone), Place(lat, lon)
    label = _label(intersection_id, seed, begin)
    rng = np.random.default_rng(zlib.crc32(label.encode()))
    crossroads = run_crossroads(intersection_id, begin, hours, volume_scale, rng, conditions)
    count = len(crossroads.vehicles)
    chance = np.asarray(penetration(crossroads.vehicles)) if callable(penetration) else penetration
    tracks = crossroads.tracks(np.where(rng.random(count) < chance, np.arange(count), -1))
    points = gps_points(
        tracks, trip_prefix=label, place=place, start=begin, rng=rng, interval_s=interval_s, noise_m=noise_m
    )
    return crossroads.to_site(place, points, detector_events=detector_events)


def synthetic_city(
    intersections: int, *, start: str, hours: float, penetration: float = 0.1, seed: int = 0, actuated: Container = ()
) -> Iterator[Site]:
    """Signals "1" to `intersections`, one north-south corridor at a time. Only the ids in `actuated` run no plan."""
    begin = pd.Timestamp(start, tz=CITY_TIMEZONE)
    for corridor, first in enumerate(range(0, intersections, SIGNALS_PER_CORRIDOR)):
        ids = [str(number + 1) for number in range(first, min(first + SIGNALS_PER_CORRIDOR, intersections))]
        row, column = divmod(corridor, CORRIDORS_PER_ROW)
        place = CITY.moved(column * CORRIDOR_SPACING_M, row * CORRIDOR_SPACING_M)
        signals = {one: Conditions(is_actuated=one in actuated) for one in ids}
        yield _corridor(signals, place, begin, hours, penetration, seed)


def _label(name: str, seed: int, begin: pd.Timestamp) -> str:
    return f"{name}-{seed}-{begin:%y%m%d%H%M}"


def _corridor(
    conditions: dict[str, Conditions], place: Place, begin: pd.Timestamp, hours: float, penetration: float, seed: int
) -> Site:
    label = _label(f"corridor{next(iter(conditions))}", seed, begin)
    rng = np.random.default_rng(zlib.crc32(label.encode()))
    signals = [run_crossroads(one, begin, hours, 1.0, rng, own) for one, own in conditions.items()]
    trips = _stitch(signals)
    connected = rng.random(sum(map(len, trips))) < penetration

    parts = [signal.tracks(np.where(connected[own], own, -1)) for signal, own in zip(signals, trips, strict=True)]
    for index, part in enumerate(parts):
        part["y_m"] += index * SIGNAL_SPACING_M
    tracks = pd.concat(parts, ignore_index=True)
    del parts
    tracks = tracks.take(np.lexsort((tracks["time_s"], tracks["trip"])))

    report = partial(gps_points, place=place, start=begin, rng=rng, interval_s=CITY_INTERVAL_S, noise_m=CITY_NOISE_M)
    street = report(tracks, trip_prefix=label)
    freeway = report(_freeway_tracks(len(street) // 2, tracks["time_s"], rng), trip_prefix=f"{label}-freeway")
    corridor = combine(
        signal.to_site(place.moved(0, index * SIGNAL_SPACING_M), street.iloc[:0], detector_events=True)
        for index, signal in enumerate(signals)
    )
    return replace(corridor, cv_points=pd.concat([street, freeway], ignore_index=True))


def _stitch(signals: list[Crossroads]) -> list[np.ndarray]:
    """Trip numbers for each signal's vehicles. A through vehicle lends its number to one it could be at the next."""
    counts = [len(signal.vehicles) for signal in signals]
    trips = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    link_m = SIGNAL_SPACING_M + newell.ENTRY_M - newell.EXIT_M
    slowest_s, fastest_s = (link_m / speed_mps for speed_mps in LINK_SPEED_MPS)
    south_to_north = list(range(len(signals)))
    for approach, order in (("NB", south_to_north), ("SB", south_to_north[::-1])):
        for here, there in pairwise(order):
            leaving, entering = signals[here].vehicles, signals[there].vehicles
            leaving = leaving[(leaving["approach"] == approach) & (leaving["turn"] == "T")]
            exit_s = ((leaving["first_step"] + leaving["steps"]) * newell.STEP_S).sort_values()
            entry_s = (entering.loc[entering["approach"] == approach, "first_step"] * newell.STEP_S).sort_values()
            candidates, times_s, free = entry_s.index.to_numpy(), entry_s.to_numpy(), 0
            soonest = np.searchsorted(times_s, exit_s + fastest_s)
            for vehicle, left_s, candidate in zip(exit_s.index, exit_s, soonest, strict=True):
                free = max(free, candidate)
                if free < len(times_s) and times_s[free] <= left_s + slowest_s:
                    trips[there][candidates[free]] = trips[here][vehicle]
                    free += 1
    return trips


def _freeway_tracks(points: int, busy_s: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Trips far from any signal that report about `points` times in all, at the times of day in `busy_s`."""
    duration_s = FREEWAY_LENGTH_M / FREEWAY_SPEED_MPS
    count = round(points * CITY_INTERVAL_S / duration_s)
    trip, progress = np.repeat(np.arange(count), 2), np.tile([0.0, 1.0], count)
    northbound = trip % 2 == 0
    return pd.DataFrame(
        {
            "trip": trip,
            "time_s": rng.choice(busy_s.to_numpy(), count)[trip] + (progress - 0.5) * duration_s,
            "x_m": FREEWAY_EAST_M + np.where(northbound, 10.0, -10.0),
            "y_m": np.where(northbound, progress, 1 - progress) * FREEWAY_LENGTH_M,
            "speed_mps": FREEWAY_SPEED_MPS,
            "heading_deg": np.where(northbound, 0.0, 180.0),
        }
    )
