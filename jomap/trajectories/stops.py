"""Where and when each passage stopped, how fast it came, and when it crossed the stop line."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.kernels import kernel
from jomap.core.physics import BRAKING_MPS2, STARTING_MPS2
from jomap.trajectories.speeds import fill_speeds

U_TURN, LEFT, THROUGH, RIGHT = range(4)
"""Indexes into "ULTR"."""
CROSS_S, CROSS_SPEED_MPS, FREE_SPEED_MPS, UNHINDERED_S = range(4)
"""The columns of a passage's measures, in the order of the last fields of `Passages`."""
PASSAGE, JOIN_S, JOIN_M, LEAVE_S, LEAVE_M = range(5)
"""The columns of a stop, in the order of the fields of `Stops`."""

_PAST_LINE_M = 12
"""How far past the stop line a stop is still in the queue. Assumed: GPS error can put the first vehicle there."""
_ROAD_HALF_WIDTH_M = 10
"""Farther to the side than this, a turning vehicle is on its exit leg. Assumed: three lanes."""
_CLOSE_REPORTS_S = 10
"""Two reports this close tell what happened between them. Assumed: too short to hide a start and a stop."""
_SPARSE_STEP_S = 6.5
"""Over a longer step, times are worked out from distance and speed. Assumed: it can hold all of a start or a stop."""
_MOVED_UP_M = 9
"""Two sparse standing reports farther apart are of two stops. Assumed: more than GPS error."""
_HALVINGS = 10
"""Numerical: finds a crossing to a thousandth of its step."""
_STANDING_NOISE_MPS = 0.35
"""A slower report is no creep. Assumed: a receiver's speed error, which would add up to metres over a red."""
_CRUISING_SHARE = 0.85
"""Reports with this share of a passage's top speed give its free speed. Assumed: slower ones are braking."""
_SLOWEST_FREE_MPS = 6.0
"""The least free speed. Assumed: a track that stays under about 20 km/h began in the queue."""


@dataclass(frozen=True)
class Stops:
    """Stops in order of passage, then of time."""

    passage: Ints
    join_s: Floats
    join_m: Floats
    leave_s: Floats
    leave_m: Floats

    @classmethod
    def of(cls, rows: Floats, passage_order: Ints, line_length_m: float) -> Self:
        rows = rows[(rows[:, LEAVE_M] <= line_length_m) & (rows[:, LEAVE_M] > -_PAST_LINE_M)]
        passage = np.argsort(passage_order)[rows[:, PASSAGE].astype(np.int64)]
        order = np.argsort(passage, kind="stable")
        return cls(passage[order], *rows[order, JOIN_S:].T.copy())


@kernel
def measure_passages(
    first: Ints,
    last: Ints,
    turn: Ints,
    time_s: Floats,
    before_m: Floats,
    left_m: Floats,
    speed_mps: Floats,
    stop_mps: float,
) -> tuple[Floats, Floats]:
    """For each passage the measures of `Passages`, and for each stop a row of the fields of `Stops`.

    Here and below, t, d and v are one passage's times (s), distances before the stop line (m) and speeds (m/s).
    """
    measures = np.empty((len(first), 4))
    stops = np.empty((len(time_s), 5))
    count = 0
    for passage in range(len(first)):
        span = slice(first[passage], last[passage] + 1)
        t, d, v = time_s[span], before_m[span].copy(), speed_mps[span].copy()
        if turn[passage] != THROUGH:
            _unroll_turn(d, left_m[span], turn[passage] == U_TURN)
        reported = not np.isnan(v.sum())
        if not reported:
            fill_speeds(t, d, left_m[span], v)
        earliest_s = t[0]  # At which it can have crossed.
        moved_off_s = t[0]
        free_points = len(t)  # The reports up to its first stop.
        i = 0
        while i < len(t):
            if v[i] >= stop_mps:
                i += 1
                continue
            j = _measure_stop(t, d, v, i, stop_mps, reported, stops[count])
            stops[count, PASSAGE] = passage
            if stops[count, LEAVE_M] > -_PAST_LINE_M:
                moved_off_s = stops[count, LEAVE_S]
                earliest_s = moved_off_s + np.sqrt(max(stops[count, LEAVE_M], 0) / STARTING_MPS2) / 2
            free_points = min(free_points, i + 1)
            count += 1
            i = j + 1
        _measure_crossing(t, d, v, moved_off_s, earliest_s, measures[passage])
        free_mps = _free_speed_mps(v[:free_points])
        measures[passage, FREE_SPEED_MPS] = free_mps
        measures[passage, UNHINDERED_S] = _unhindered_crossing_s(t, d, free_mps)
    return measures, stops[:count]


@kernel
def _free_speed_mps(v: Floats) -> float:
    """V of Eq. 2b: the mean of the speeds near the fastest."""
    fastest_mps = 0.0
    for speed_mps in v:
        fastest_mps = max(fastest_mps, speed_mps)
    total_mps, cruising = 0.0, 0
    for speed_mps in v:
        if speed_mps >= _CRUISING_SHARE * fastest_mps:
            total_mps += speed_mps
            cruising += 1
    return max(total_mps / cruising, _SLOWEST_FREE_MPS)


@kernel
def _unhindered_crossing_s(t: Floats, d: Floats, free_mps: float) -> float:
    """The earliest t + d / V over the reports before the stop line."""
    crossing_s = np.inf
    for i in range(len(t)):
        if d[i] > 0:
            crossing_s = min(crossing_s, t[i] + d[i] / free_mps)
    return crossing_s


@kernel
def _unroll_turn(d: Floats, left_m: Floats, turns_back: bool) -> None:
    """Make the distance keep falling along the exit leg, whichever way that points."""
    apex = np.argmin(d)
    for i in range(len(d)):
        if turns_back and i > apex:
            d[i] = min(d[apex], 0.0) - (d[i] - d[apex])
        elif not turns_back and (d[i] < _PAST_LINE_M or i == len(d) - 1):
            d[i] = min(d[i], _PAST_LINE_M) - max(abs(left_m[i]) - _ROAD_HALF_WIDTH_M, 0.0)


@kernel
def _measure_stop(t: Floats, d: Floats, v: Floats, i: int, stop_mps: float, reported: bool, stop: Floats) -> int:
    """Fill in the stop that begins at report `i`, and return its last report."""
    j = i
    crept_m = 0.0
    total_m = d[i]
    while j + 1 < len(t) and v[j + 1] < stop_mps:
        if t[j + 1] - t[j] > _SPARSE_STEP_S and d[j] - d[j + 1] > _MOVED_UP_M:
            break
        j += 1
        if reported and t[j] - t[j - 1] <= _CLOSE_REPORTS_S and min(v[j], v[j - 1]) > _STANDING_NOISE_MPS:
            crept_m += (t[j] - t[j - 1]) * min(v[j], v[j - 1])
        total_m += d[j] + crept_m
    stop[JOIN_S], stop[LEAVE_S] = t[i], t[j]
    if i > 0:
        stop[JOIN_S] = min(t[i - 1] + (v[i - 1] - stop_mps) / BRAKING_MPS2, t[i])
        stop[JOIN_S] = max(stop[JOIN_S], (t[i - 1] + t[i]) / 2 if t[i] - t[i - 1] <= _CLOSE_REPORTS_S else stop[JOIN_S])
    if j + 1 < len(t):
        stop[LEAVE_S] = max(t[j + 1] - (v[j + 1] - stop_mps) / STARTING_MPS2, t[j])
    stop[JOIN_M] = total_m / (j - i + 1)  # Averaging the whole stop removes much of the GPS error.
    stop[LEAVE_M] = stop[JOIN_M] - crept_m
    if i > 0 and t[i] - t[i - 1] > _SPARSE_STEP_S:
        stop[JOIN_S] = min(t[i - 1] + _driving_s(d[i - 1] - stop[JOIN_M], v[i - 1], BRAKING_MPS2, stop_mps), t[i])
    if j + 1 < len(t) and t[j + 1] - t[j] > _SPARSE_STEP_S:
        stop[LEAVE_S] = max(t[j + 1] - _driving_s(stop[LEAVE_M] - d[j + 1], v[j + 1], STARTING_MPS2, stop_mps), t[j])
    return j


@kernel
def _driving_s(metres: float, speed_mps: float, rate_mps2: float, stop_mps: float) -> float:
    """The time above `stop_mps` that it takes from standing to a report so far off, or from that report to standing."""
    metres = max(metres, 0.0)
    # One that is slow after a long way was faster in between.
    top_mps = max(speed_mps, min(np.sqrt(rate_mps2 * metres / 2), _SLOWEST_FREE_MPS), stop_mps)
    steady_s = metres / top_mps + top_mps / (2 * rate_mps2)
    total_s = steady_s if metres > top_mps**2 / (2 * rate_mps2) else 2 * metres / top_mps
    return float(max(total_s - stop_mps / rate_mps2, 0.0))


@kernel
def _measure_crossing(t: Floats, d: Floats, v: Floats, moved_off_s: float, earliest_s: float, measures: Floats) -> None:
    i = len(t) - 2
    while i > 0 and d[i] <= 0:
        i -= 1
    share = min(max(d[i] / max(d[i] - d[i + 1], 1e-6), 0.0), 1.0)
    cross_s = t[i] + share * (t[i + 1] - t[i])
    if t[i + 1] - t[i] > _SPARSE_STEP_S and 0 < share < 1:
        from_s = moved_off_s if t[i] <= moved_off_s < t[i + 1] else t[i]
        span_s = t[i + 1] - from_s
        share = _share_of_time(share, v[i] * span_s / (d[i] - d[i + 1]), v[i + 1] * span_s / (d[i] - d[i + 1]))
        cross_s = from_s + share * span_s
    measures[CROSS_S] = max(cross_s, earliest_s)
    measures[CROSS_SPEED_MPS] = v[i] + share * (v[i + 1] - v[i])


@kernel
def _share_of_time(share_of_way: float, first_slope: float, last_slope: float) -> float:
    """When a step has come so far, along the cubic with these speeds at its ends, each over the step's mean speed."""
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        s = (low + high) / 2
        if s * s * (3 - 2 * s) + s * (1 - s) * (first_slope * (1 - s) - last_slope * s) < share_of_way:
            low = s
        else:
            high = s
    return (low + high) / 2
