"""Newell's car-following rule with bounded acceleration and braking, at a signal.

A vehicle never passes the place its leader held one wave delay ago, less the jam spacing. That alone gives FIFO queues,
a backward discharge wave and second stops. Positions are front bumpers, in metres past the stop line.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

STEP_S = 0.7
WAVE_DELAY_STEPS = 2
JAM_SPACING_M = 7.0
ACCELERATION_MPS2 = 2.0
BRAKING_MPS2 = 2.5
STOP_SETBACK_M = 0.5
REACTION_S = 1.0
ENTRY_M = -460.0
EXIT_M = 230.0
ENTRY_CLEARANCE_M = 60.0


class Signal(NamedTuple):
    """One phase's greens, until the last vehicle has crossed."""

    green_start_s: np.ndarray
    last_crossing_s: np.ndarray  # the last moment of each at which a driver will cross


class Drivers(NamedTuple):
    """The vehicles of one lane group, in order of arrival."""

    free_arrival_s: np.ndarray
    free_speed_mps: np.ndarray
    turn_speed_mps: np.ndarray
    turn_length_m: np.ndarray
    keeps_right: np.ndarray
    jam_spacing_m: np.ndarray  # behind the vehicle ahead


@njit(cache=True)
def _safe_speed(gap_m: float, speed_ahead_mps: float) -> float:
    """The highest speed from which a driver can still slow to `speed_ahead_mps` within the gap."""
    step_mps = BRAKING_MPS2 * STEP_S
    return np.sqrt(step_mps**2 + speed_ahead_mps**2 + 2 * BRAKING_MPS2 * max(gap_m, 0.0)) - step_mps


@njit(cache=True)
def _position(track_m: np.ndarray, index: int) -> float:
    """A track, continued at constant speed beyond both ends."""
    if index < 0:
        return track_m[0] + index * (track_m[1] - track_m[0])
    if index >= len(track_m):
        return track_m[-1] + (index - len(track_m) + 1) * (track_m[-1] - track_m[-2])
    return track_m[index]


@njit(cache=True)
def _passing_s(track_m: np.ndarray, first_step: int, mark_m: float) -> float:
    after = np.searchsorted(track_m, mark_m)
    return (first_step + after - (track_m[after] - mark_m) / (track_m[after] - track_m[after - 1])) * STEP_S


@njit(cache=True)
def _drive(
    drivers: Drivers, vehicle: int, leader_m: np.ndarray, leader_step: int, release_s: float
) -> tuple[int, np.ndarray]:
    """The first step and the track of a vehicle that the signal holds until `release_s`."""
    free_mps, turn_mps = drivers.free_speed_mps[vehicle], drivers.turn_speed_mps[vehicle]
    lag, spacing_m = leader_step + WAVE_DELAY_STEPS, drivers.jam_spacing_m[vehicle]
    step = int(np.floor((drivers.free_arrival_s[vehicle] + ENTRY_M / free_mps) / STEP_S))
    at_m = (step * STEP_S - drivers.free_arrival_s[vehicle]) * free_mps
    # Behind a queue that reaches the entry, start further back, so that the vehicle still joins it at free speed.
    while len(leader_m) and step > lag and at_m > _position(leader_m, step - lag) - ENTRY_CLEARANCE_M:
        step -= 1
        at_m -= free_mps * STEP_S
    if len(leader_m):
        at_m = min(at_m, _position(leader_m, step - lag) - spacing_m)

    first_step, speed_mps, track_m = step, free_mps, [at_m]
    while at_m < EXIT_M:
        step += 1
        speed_mps = min(free_mps, speed_mps + ACCELERATION_MPS2 * STEP_S)
        if at_m < drivers.turn_length_m[vehicle]:
            speed_mps = min(speed_mps, max(turn_mps, _safe_speed(-at_m, turn_mps)))
        if step * STEP_S < release_s:
            speed_mps = min(speed_mps, _safe_speed(-STOP_SETBACK_M - at_m, 0.0))
        if len(leader_m):
            ahead_m = _position(leader_m, step - lag)
            ahead_mps = (ahead_m - _position(leader_m, step - lag - 1)) / STEP_S
            gap_m = max(ahead_m - spacing_m - at_m, 0.0)
            speed_mps = min(speed_mps, gap_m / STEP_S, _safe_speed(gap_m, ahead_mps))
        at_m += speed_mps * STEP_S
        track_m.append(at_m)
    return first_step, np.array(track_m)


@njit(cache=True)
def drive_lane_group(
    drivers: Drivers, lanes: int, signal: Signal, marks_m: np.ndarray, stopped_mps: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Per vehicle: lane (0 is the rightmost), expected arrival, times at `marks_m`, first step and number of steps.

    The last result is all the tracks end to end.
    """
    count = len(drivers.free_arrival_s)
    lane_of, first_steps, steps = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    arrival_s, passing_s = np.zeros(count), np.zeros((count, len(marks_m)))
    leaders_m = [np.empty(0) for _ in range(lanes)]
    leader_step, leader_crossing_s = np.zeros(lanes, np.int64), np.full(lanes, -np.inf)
    positions_m, used = np.empty(128 * count, np.float32), 0

    for vehicle in range(count):
        lane = 0 if drivers.keeps_right[vehicle] else np.argmin(leader_crossing_s)
        earliest_s = max(drivers.free_arrival_s[vehicle], leader_crossing_s[lane])
        for green in range(np.searchsorted(signal.last_crossing_s, earliest_s), len(signal.green_start_s)):
            green_s = signal.green_start_s[green]
            first_step, track_m = _drive(drivers, vehicle, leaders_m[lane], leader_step[lane], green_s + REACTION_S)
            crossing_s = _passing_s(track_m, first_step, 0.0)
            if crossing_s <= signal.last_crossing_s[green]:
                break

        arrival_s[vehicle] = crossing_s
        for index in range(1, np.searchsorted(track_m, 0.0)):
            if track_m[index] - track_m[index - 1] < stopped_mps * STEP_S:
                arrival_s[vehicle] = (first_step + index) * STEP_S - track_m[index] / drivers.free_speed_mps[vehicle]
                break
        for mark in range(len(marks_m)):
            passing_s[vehicle, mark] = _passing_s(track_m, first_step, marks_m[mark])
        leaders_m[lane], leader_step[lane], leader_crossing_s[lane] = track_m, first_step, crossing_s

        hidden = np.searchsorted(track_m, ENTRY_M)
        lane_of[vehicle], first_steps[vehicle], steps[vehicle] = lane, first_step + hidden, len(track_m) - hidden
        if used + steps[vehicle] > len(positions_m):
            positions_m = np.concatenate((positions_m, np.empty(used + steps[vehicle], np.float32)))
        positions_m[used : used + steps[vehicle]] = track_m[hidden:]
        used += steps[vehicle]
    return lane_of, arrival_s, passing_s, first_steps, steps, positions_m[:used]
