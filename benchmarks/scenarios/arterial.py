"""A street of coordinated signals, along which the same vehicles drive, and whose plans can be retimed.

Each signal is a `Crossroads` whose NB and SB approaches lie along the street. A vehicle that leaves one for the next
is handed over where the next one's simulation begins, so platoons form, and offsets matter. Queues do not spill back.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.scenarios import controller, crossroads, newell
from benchmarks.scenarios.crossroads import MOVEMENTS, STOP_LINE_M, Crossroads, Movement
from benchmarks.scenarios.gps import Place, gps_points, rotate
from benchmarks.scenarios.site import Site, combine

PLACE, TIMEZONE = Place(39.8, -104.4), "America/Denver"
STREET_BEARING_DEG = 78.0
COMPASS = {"NB": "EB", "EB": "SB", "SB": "WB", "WB": "NB"}  # a crossroads' approaches, once it is turned to the street
CYCLE_S = 90.0  # twice the drive between signals, so that alternate offsets serve both directions
GREENS_S = {1: (0, 9), 2: (14, 33), 3: (52, 8), 4: (65, 20), 5: (0, 9), 6: (14, 33), 7: (52, 8), 8: (65, 20)}
STREET_TURN_SHARES = {"L": 0.08, "T": 0.85, "R": 0.07}  # about as many leave as the side streets add
FEEDERS = {
    "NB": {"NB": "T", "EB": "L", "WB": "R"},
    "SB": {"SB": "T", "WB": "L", "EB": "R"},
}  # turns onto each direction
LINE_GAP_M = 45.0  # between a signal's centre and the start of the next one's approach line
SIDE_LINE_M = 300.0
DAY_TO_DAY_SD = 0.03  # of the logarithm of a day's volume
INTERVAL_S, NOISE_M = 3.0, 2.5


@dataclass(frozen=True)
class Signal:
    intersection_id: str
    name: str
    along_m: float  # 550 to 670 m after the one before, which is where the two simulations meet
    side_volume: float = 0.7  # against the textbook crossroads
    has_log: bool = True
    greens_s: Mapping[int, tuple[float, float]] | None = None  # in place of GREENS_S
    surge: tuple[str, float] = ("", 1.0)  # a side street's approach, as on the map, and a factor on its traffic


def phase_table(signals: Sequence[Signal]) -> pd.DataFrame:
    """The usual eight phases. A through phase's least split lets pedestrians cross."""
    rows = [
        {"phase": phase, "ring": 1 + (phase > 4), "barrier": 1 + (phase - 1) // 2 % 2, "min_green_s": 5}
        | {"yellow_s": controller.YELLOW_S, "red_clearance_s": controller.RED_CLEARANCE_S}
        | {"min_split_s": 10 if phase % 2 else 20, "coordinated": phase in (2, 6)}
        for phase in GREENS_S
    ]
    return pd.DataFrame({"intersection_id": one.intersection_id} | row for one in signals for row in rows)


def progression_s(signals: Sequence[Signal]) -> list[float]:
    """Offsets that carry a platoon through in both directions."""
    return [index % 2 * CYCLE_S / 2 for index in range(len(signals))]


def arterial(
    signals: Sequence[Signal],
    offsets_s: Sequence[float],
    *,
    start: str,
    hours: float,
    penetration: float = 0.1,
    volume_scale: float = 1.0,
    seed: int = 0,
) -> Site:
    """The signals are in order along the street. `start` is a naive local time, and offsets count from midnight."""
    begin = pd.Timestamp(start, tz=TIMEZONE)
    label = f"{seed}-{begin:%y%m%d%H}"
    rng = np.random.default_rng(zlib.crc32(label.encode()))
    traffic = _Traffic(begin, hours, volume_scale * rng.lognormal(0, DAY_TO_DAY_SD), rng)
    junctions = traffic.drive(signals, offsets_s)

    is_connected, parts = rng.random(traffic.trips) < penetration, []
    for signal, junction in zip(signals, junctions, strict=True):
        trips = junction.vehicles["trip"].to_numpy()
        part = junction.tracks(np.where(is_connected[trips], trips, -1))
        part = part[part["time_s"] < part["trip"].map(junction.vehicles.set_index("trip")["handover_s"])]
        x_m, y_m = rotate(part["x_m"], part["y_m"] + signal.along_m, STREET_BEARING_DEG)
        parts.append(part.assign(x_m=x_m, y_m=y_m, heading_deg=part["heading_deg"] + STREET_BEARING_DEG))
    tracks = pd.concat(parts).sort_values(["trip", "time_s"], ignore_index=True)
    points = gps_points(
        tracks, trip_prefix=label, place=PLACE, start=begin, rng=rng, interval_s=INTERVAL_S, noise_m=NOISE_M
    )
    street = combine(_site(signals, index, junction, points[:0]) for index, junction in enumerate(junctions))
    return replace(street, cv_points=points)


class _Traffic:
    def __init__(self, begin: pd.Timestamp, hours: float, volume_scale: float, rng: np.random.Generator) -> None:
        self._begin, self._duration_s, self._volume_scale, self._rng = begin, hours * 3600, volume_scale, rng
        minutes = pd.date_range(begin, periods=int(np.ceil(hours * 60)), freq="min")
        self._local_hour = np.asarray(minutes.hour + minutes.minute / 60)
        self.trips = 0

    def drive(self, signals: Sequence[Signal], offsets_s: Sequence[float]) -> list[Crossroads]:
        """Side streets come first, as they feed the street. Then each direction is driven from end to end."""
        midnight_s = (self._begin.normalize() - self._begin).total_seconds()
        until_s = self._duration_s + crossroads.LONGEST_JAM_S
        greens = [
            controller.fixed_time(signal.greens_s or GREENS_S, CYCLE_S, midnight_s + offset_s - CYCLE_S, until_s)
            for signal, offset_s in zip(signals, offsets_s, strict=True)
        ]
        driven: list[list[tuple[pd.DataFrame, np.ndarray]]] = [[] for _ in signals]
        for index, signal in enumerate(signals):
            for movement in (one for one in MOVEMENTS if one.approach not in FEEDERS):
                surge = signal.surge[1] if COMPASS[movement.approach] == signal.surge[0] else 1.0
                arrivals = self._entering(movement, signal.side_volume * surge)
                turns_right = self._rng.random(len(arrivals)) < crossroads.RIGHT_TURN_SHARE
                arrivals["turn"] = np.where(turns_right, movement.turns[-1], movement.turns[0])
                driven[index].append(_driven(movement, arrivals, greens[index]))
        for direction, step in (("NB", 1), ("SB", -1)):
            movements = [one for one in MOVEMENTS if one.approach == direction]
            order = list(range(len(signals)))[::step]
            arrivals = pd.concat(self._entering(movement, 1.0) for movement in movements)
            for index in order:
                turns, shares = zip(*STREET_TURN_SHARES.items(), strict=True)
                arrivals["turn"] = self._rng.choice(turns, len(arrivals), p=shares)
                driven[index] += [_driven(movement, arrivals, greens[index]) for movement in movements]
                if index != order[-1]:
                    link_m = abs(signals[index + step].along_m - signals[index].along_m)
                    arrivals = pd.concat(_hand_over(*one, FEEDERS[direction], link_m) for one in driven[index])
        return [
            Crossroads(
                signal.intersection_id,
                self._begin,
                self._duration_s,
                pd.concat([vehicles for vehicles, _ in own], ignore_index=True),
                np.concatenate([positions_m for _, positions_m in own]),
                own_greens,
            )
            for signal, own, own_greens in zip(signals, driven, greens, strict=True)
        ]

    def _entering(self, movement: Movement, share: float) -> pd.DataFrame:
        due_s = crossroads.poisson_arrivals_s(movement, self._local_hour, share * self._volume_scale, self._rng)
        spread_mps = crossroads.FREE_SPEED_SD_MPS * self._rng.standard_normal(len(due_s)).clip(-2.5, 2.5)
        trips = self.trips + np.arange(len(due_s))
        self.trips += len(due_s)
        return pd.DataFrame({"trip": trips, "due_s": due_s, "free_mps": crossroads.FREE_SPEED_MPS + spread_mps})


def _driven(movement: Movement, arrivals: pd.DataFrame, greens: controller.Greens) -> tuple[pd.DataFrame, np.ndarray]:
    own = arrivals[arrivals["turn"].isin(list(movement.turns))].sort_values("due_s", ignore_index=True)
    drivers = newell.Drivers(
        np.array(own["due_s"]),
        np.array(own["free_mps"]),
        np.array(own["turn"].map(crossroads.TURN_SPEED_MPS), dtype=float),
        np.array(own["turn"].map(crossroads.TURN_RADIUS_M), dtype=float) * np.pi / 2,
        np.array(own["turn"] == "R"),
        np.full(len(own), newell.JAM_SPACING_M),
    )
    vehicles, positions_m = crossroads.drive_movement(movement, own["turn"], drivers, greens)
    return vehicles.assign(trip=own["trip"], free_mps=own["free_mps"], handover_s=np.inf), positions_m


def _hand_over(
    vehicles: pd.DataFrame, positions_m: np.ndarray, feeders: Mapping[str, str], link_m: float
) -> pd.DataFrame:
    """The arrivals that these vehicles make at the next signal. It notes in `vehicles` when each was handed over."""
    leaving = vehicles[vehicles["turn"] == vehicles["approach"].map(feeders)]
    side = leaving["turn"].map(crossroads.TURN_SIDE).to_numpy(float)
    radius_m = leaving["turn"].map(crossroads.TURN_RADIUS_M).to_numpy(float)
    to_centre_m = np.where(side == 0, STOP_LINE_M, radius_m * (np.pi / 2 - 1) - side * leaving["offset_m"])
    marks_m = to_centre_m + link_m - STOP_LINE_M + newell.ENTRY_M
    ends = vehicles["steps"].cumsum()[leaving.index]
    steps = [
        np.interp(mark_m, positions_m[end - count : end], np.arange(count))
        for mark_m, end, count in zip(marks_m, ends, leaving["steps"], strict=True)
    ]
    handover_s = (leaving["first_step"] + np.array(steps)) * newell.STEP_S
    vehicles.loc[leaving.index, "handover_s"] = handover_s
    return leaving[["trip", "free_mps"]].assign(due_s=handover_s - newell.ENTRY_M / leaving["free_mps"])


def _site(signals: Sequence[Signal], index: int, junction: Crossroads, no_points: pd.DataFrame) -> Site:
    signal = signals[index]
    place = PLACE.moved(*rotate(0.0, signal.along_m, STREET_BEARING_DEG))
    made = junction.to_site(place, no_points, detector_events=False)
    made.intersections["name"] = signal.name
    reach_m = {"NB": crossroads.APPROACH_M, "SB": crossroads.APPROACH_M, "EB": SIDE_LINE_M, "WB": SIDE_LINE_M}
    for direction, other in (("NB", index - 1), ("SB", index + 1)):
        if 0 <= other < len(signals):
            reach_m[direction] = abs(signals[other].along_m - signal.along_m) - LINE_GAP_M
    made.movements["approach_wkt"] = [
        place.linestring(
            *rotate(
                crossroads.lane_offset_m(one, (one.lanes - 1) / 2),
                [-reach_m[one.approach], -STOP_LINE_M],
                crossroads.BEARING_DEG[one.approach] + STREET_BEARING_DEG,
            )
        )
        for one in MOVEMENTS
    ]
    for table in (made.movements, made.truth):
        table["approach"] = table["approach"].map(COMPASS)
    made.movements["phase"] = made.movements["phase"].astype("Int64").where(np.full(len(MOVEMENTS), signal.has_log))
    return made if signal.has_log else replace(made, signal_events=made.signal_events[:0])
