"""The synthetic intersection: its layout, timing plan and daily demand, and all the traffic that results."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.scenarios import controller, newell, site
from benchmarks.scenarios.controller import RED_CLEARANCE_S, YELLOW_S
from benchmarks.scenarios.gps import Place, positions_in_runs, rotate

CYCLE_S = 110.0
LONGEST_JAM_S = 6 * 3600
UNUSED_YELLOW_S = 0.7
# Start of green within the cycle and length of green, by phase. Left turns lead in both rings.
GREENS_S = {1: (0, 12), 2: (17, 36), 3: (58, 11), 4: (74, 31), 5: (0, 13), 6: (18, 35), 7: (58, 10), 8: (73, 32)}

BEARING_DEG = {"NB": 0.0, "EB": 90.0, "SB": 180.0, "WB": 270.0}
APPROACH_M, STOP_LINE_M, LANE_WIDTH_M = 400.0, 15.0, 3.5
TURN_SIDE = {"L": -1, "T": 0, "R": 1}
TURN_RADIUS_M = {"L": 20.25, "T": 0.0, "R": 9.75}  # these end in the cross street's first through lane
TURN_SPEED_MPS = {"L": 9.0, "T": 99.0, "R": 7.0}
FREE_SPEED_MPS, FREE_SPEED_SD_MPS = 13.9, 0.7
RIGHT_TURN_SHARE = 0.15

# Positions of the front bumper. A detector's channel is its base plus the lane's number, 1 to 10.
MARKS_M = {"crossing_s": 0.0, "advance_on_s": -120.0, "advance_off_s": -114.0, "bar_on_s": -3.0, "bar_off_s": 3.0}
CHANNEL_BASE = {"bar": 0, "advance": 20}

# Relative flow by local hour, for the direction that peaks in the morning and the one that peaks in the evening.
HOURS = (0, 2, 4, 5, 6, 7, 7.75, 8.5, 10, 12, 14, 16, 17.25, 18, 19, 21, 23, 24)
INBOUND = (4, 1, 2, 10, 36, 74, 100, 76, 60, 66, 63, 70, 76, 68, 52, 30, 10, 4)
OUTBOUND = (5, 1, 1, 7, 26, 56, 72, 62, 56, 66, 65, 76, 100, 80, 58, 34, 12, 5)
TOD_STARTS = {"00:00": "night", "06:00": "am peak", "09:00": "midday", "15:00": "pm peak", "19:00": "evening"}


class Movement(NamedTuple):
    approach: str
    turns: str
    phase: int
    lanes: int
    vehicles_per_day: int
    curve: tuple[int, ...]


MOVEMENTS = (
    Movement("NB", "L", 5, 1, 1650, INBOUND),
    Movement("NB", "TR", 2, 2, 10500, INBOUND),
    Movement("SB", "L", 1, 1, 1500, OUTBOUND),
    Movement("SB", "TR", 6, 2, 10200, OUTBOUND),
    Movement("EB", "L", 7, 1, 1050, INBOUND),
    Movement("EB", "TR", 4, 1, 4300, INBOUND),
    Movement("WB", "L", 3, 1, 1300, OUTBOUND),
    Movement("WB", "TR", 8, 1, 4500, OUTBOUND),
)


@dataclass(frozen=True)
class Conditions:
    """Where a street departs from the textbook. The defaults do not."""

    jam_spacing_m: float = newell.JAM_SPACING_M
    jam_spacing_sd_m: float = 0.0  # between vehicles
    report_setback_m: float = 0.0  # from the front bumper to the point that reports
    line_errors_m: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)  # drawn past the stop line, in the order of BEARING_DEG
    kerb_lane_share: float = 0.0  # of through drivers who keep to it whatever its queue
    upstream_cycle_s: float | None = None  # of signals that send all the traffic in platoons
    upstream_green_share: float = 0.2
    is_actuated: bool = False


TEXTBOOK = Conditions()


@dataclass
class Crossroads:
    """Every vehicle at one signal, in seconds since `start`."""

    intersection_id: str
    start: pd.Timestamp  # in the intersection's time zone
    duration_s: float
    vehicles: pd.DataFrame
    positions_m: np.ndarray  # the vehicles' tracks end to end, `steps` values each
    greens: controller.Greens
    conditions: Conditions = TEXTBOOK

    def tracks(self, trips: np.ndarray) -> pd.DataFrame:
        """Tracks around the intersection's centre. `trips` numbers the vehicles; those with -1 are left out."""
        steps = self.vehicles["steps"].to_numpy()
        chosen = np.flatnonzero(trips >= 0)
        vehicles, step = self.vehicles.iloc[chosen], positions_in_runs(steps[chosen])

        def per_step(values: pd.Series | np.ndarray) -> np.ndarray:
            return np.repeat(np.asarray(values), steps[chosen])

        row = per_step((np.cumsum(steps) - steps)[chosen]) + step
        past_m, moved_to = self.positions_m[row] - self.conditions.report_setback_m, row + (step == 0)
        side, radius_m = (per_step(vehicles["turn"].map(table).astype(float)) for table in (TURN_SIDE, TURN_RADIUS_M))
        turned_rad = np.clip(past_m / np.maximum(radius_m, 1), 0, np.pi / 2) * np.abs(side)
        beyond_m = np.maximum(past_m - radius_m * np.pi / 2, 0)
        right_m = per_step(vehicles["offset_m"]) + side * (radius_m * (1 - np.cos(turned_rad)) + beyond_m)
        ahead_m = np.where(side == 0, past_m, np.minimum(past_m, 0) + radius_m * np.sin(turned_rad)) - STOP_LINE_M
        bearing_deg = per_step(vehicles["approach"].map(BEARING_DEG).astype(float))
        x_m, y_m = rotate(right_m, ahead_m, bearing_deg)
        return pd.DataFrame(
            {
                "trip": per_step(trips[chosen]),
                "time_s": (per_step(vehicles["first_step"]) + step) * newell.STEP_S,
                "x_m": x_m,
                "y_m": y_m,
                "speed_mps": (self.positions_m[moved_to] - self.positions_m[moved_to - 1]) / newell.STEP_S,
                "heading_deg": bearing_deg + side * np.degrees(turned_rad),
            },
            copy=False,
        )

    def to_site(self, place: Place, cv_points: pd.DataFrame, *, detector_events: bool) -> site.Site:
        intersection = {
            "intersection_id": self.intersection_id,
            "timezone": str(self.start.tz),
            "name": f"Synthetic signal {self.intersection_id}",
            "lat": place.lat,
            "lon": place.lon,
            "jam_spacing_m": self.conditions.jam_spacing_m,
        }
        movements = pd.DataFrame(MOVEMENTS)[["approach", "turns", "phase", "lanes"]]
        movements.insert(0, "intersection_id", self.intersection_id)
        error_m = dict(zip(BEARING_DEG, self.conditions.line_errors_m, strict=True))
        movements["approach_wkt"] = [
            _approach_wkt(place, movement, error_m[movement.approach]) for movement in MOVEMENTS
        ]
        log = pd.concat([self._phase_log(), *(self._detector_logs() if detector_events else [])], ignore_index=True)
        log = log[log["time_s"].round(1).between(0, self.duration_s, inclusive="left")]
        pattern = "platoon" if self.conditions.upstream_cycle_s else "random"
        return site.Site(
            intersections=pd.DataFrame([intersection]),
            movements=movements,
            tod_periods=site.tod_table(self.intersection_id, TOD_STARTS),
            signal_events=site.event_table(self.intersection_id, self.start, log),
            cv_points=cv_points,
            truth=site.truth_table(movements.assign(arrival_pattern=pattern), self.vehicles, self.start, log),
        )

    def _phase_log(self) -> pd.DataFrame:
        return pd.concat(
            pd.DataFrame({"time_s": green_start_s + after_s, "event_code": code, "parameter": phase})
            for phase, (green_start_s, green_s) in ((phase, rows.T) for phase, rows in self.greens.items())
            for code, after_s in (
                (site.BEGIN_GREEN, 0),
                (site.END_GREEN, green_s),
                (site.BEGIN_YELLOW, green_s),
                (site.END_YELLOW, green_s + YELLOW_S),
                (site.BEGIN_RED_CLEARANCE, green_s + YELLOW_S),
                (site.END_RED_CLEARANCE, green_s + YELLOW_S + RED_CLEARANCE_S),
            )
        )

    def _detector_logs(self) -> list[pd.DataFrame]:
        lane = self.vehicles["lane_number"]
        return [
            pd.DataFrame({"time_s": self.vehicles[f"{name}_{edge}_s"], "event_code": code, "parameter": base + lane})
            for name, base in CHANNEL_BASE.items()
            for edge, code in (("on", site.DETECTOR_ON), ("off", site.DETECTOR_OFF))
        ]


def run_crossroads(
    intersection_id: str,
    start: pd.Timestamp,
    hours: float,
    volume_scale: float,
    rng: np.random.Generator,
    conditions: Conditions = TEXTBOOK,
) -> Crossroads:
    """Drive every vehicle that would reach the stop line within `hours` of `start`, beginning with empty roads."""
    duration_s, cycle_start_s = hours * 3600.0, _cycle_start_s(intersection_id, start)
    minutes = pd.date_range(start, periods=int(np.ceil(hours * 60)), freq="min")
    local_hour = np.asarray(minutes.hour + minutes.minute / 60)
    traffic = []
    (habits,) = rng.spawn(1)  # a stream of its own, so that the conditions do not change who arrives
    for movement in MOVEMENTS:
        free_arrival_s = poisson_arrivals_s(movement, local_hour, volume_scale, rng)
        if conditions.upstream_cycle_s:
            free_arrival_s -= free_arrival_s % conditions.upstream_cycle_s * (1 - conditions.upstream_green_share)
        free_arrival_s = free_arrival_s[free_arrival_s < duration_s]
        count = len(free_arrival_s)
        turn = pd.Series(np.where(rng.random(count) < RIGHT_TURN_SHARE, movement.turns[-1], movement.turns[0]))
        drivers = newell.Drivers(
            free_arrival_s,
            FREE_SPEED_MPS + FREE_SPEED_SD_MPS * rng.standard_normal(count).clip(-2.5, 2.5),
            np.array(turn.map(TURN_SPEED_MPS), dtype=float),
            np.array(turn.map(TURN_RADIUS_M), dtype=float) * np.pi / 2,
            np.array(turn == "R") | (habits.random(count) < conditions.kerb_lane_share),
            conditions.jam_spacing_m + conditions.jam_spacing_sd_m * habits.standard_normal(count).clip(-2.5, 2.5),
        )
        traffic.append((movement, turn, drivers))

    greens = controller.fixed_time(GREENS_S, CYCLE_S, cycle_start_s - CYCLE_S, duration_s + LONGEST_JAM_S)
    if conditions.is_actuated:
        arrivals_s = {movement.phase: drivers.free_arrival_s for movement, _, drivers in traffic}
        greens = controller.actuated(
            arrivals_s, {one.phase: one.lanes for one in MOVEMENTS}, duration_s + LONGEST_JAM_S
        )
    tables, positions_m = zip(*(drive_movement(*one, greens) for one in traffic), strict=True)
    return Crossroads(
        intersection_id,
        start,
        duration_s,
        pd.concat(tables, ignore_index=True),
        np.concatenate(positions_m),
        greens,
        conditions,
    )


def drive_movement(
    movement: Movement, turn: pd.Series, drivers: newell.Drivers, greens: controller.Greens
) -> tuple[pd.DataFrame, np.ndarray]:
    """One lane group's rows of `Crossroads.vehicles`, and their tracks end to end."""
    green_start_s, green_s = greens[movement.phase].T.copy()
    signal = newell.Signal(green_start_s, green_start_s + green_s + YELLOW_S - UNUSED_YELLOW_S)
    lane, arrival_s, passing_s, first_step, steps, track_m = newell.drive_lane_group(
        drivers, movement.lanes, signal, np.array(list(MARKS_M.values())), site.STOPPED_MPS
    )
    lanes_before = sum(other.lanes for other in MOVEMENTS[: MOVEMENTS.index(movement)])
    vehicles = pd.DataFrame(passing_s, columns=list(MARKS_M)).assign(
        approach=movement.approach,
        turn=turn,
        arrival_s=arrival_s,
        lane_number=lanes_before + lane + 1,
        offset_m=lane_offset_m(movement, lane),
        first_step=first_step,
        steps=steps,
    )
    return vehicles, track_m


def poisson_arrivals_s(
    movement: Movement, local_hour: np.ndarray, volume_scale: float, rng: np.random.Generator
) -> np.ndarray:
    day_share = np.interp(local_hour, HOURS, movement.curve) / (60 * np.trapezoid(movement.curve, HOURS))
    minute = np.repeat(np.arange(len(local_hour)), rng.poisson(volume_scale * movement.vehicles_per_day * day_share))
    return np.sort(minute + rng.random(len(minute))) * 60


def _cycle_start_s(intersection_id: str, start: pd.Timestamp) -> float:
    """A cycle start at or before `start`. It is tied to the epoch, so spans generated apart share one signal."""
    return -((start.timestamp() + zlib.crc32(intersection_id.encode())) % CYCLE_S)


def lane_offset_m(movement: Movement, lane: np.ndarray | float) -> np.ndarray | float:
    """From the road's centre line to the lane's. The left-turn lane is innermost."""
    return LANE_WIDTH_M * (movement.lanes - lane + (-0.5 if movement.turns == "L" else 0.5))


def _approach_wkt(place: Place, movement: Movement, error_m: float) -> str:
    right_m = lane_offset_m(movement, (movement.lanes - 1) / 2)
    ahead_m = [-STOP_LINE_M - APPROACH_M, error_m - STOP_LINE_M]
    return place.linestring(*rotate(right_m, ahead_m, BEARING_DEG[movement.approach]))
