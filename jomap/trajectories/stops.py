"""Where and when each passage stopped, how fast it came, and when it crossed the stop line."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from jomap.core.arrays import Floats, Ints
from jomap.core.kernels import kernel

U_TURN, LEFT, THROUGH, RIGHT = range(4)  # Positions in "ULTR".
# Ordinary braking and pulling away; they place a stop's ends between two reports.
_BRAKING_MPS2 = 2.5
_STARTING_MPS2 = 1.8
_PAST_LINE_M = 12  # GPS error can put the first in the queue this far past the line.
_ROAD_HALF_WIDTH_M = 10
_SLOWEST_FREE_MPS = 6.0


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
        rows = rows[(rows[:, 4] <= line_length_m) & (rows[:, 4] > -_PAST_LINE_M)]
        passage = np.argsort(passage_order)[rows[:, 0].astype(np.int64)]
        order = np.argsort(passage, kind="stable")
        return cls(passage[order], *rows[order, 1:].T.copy())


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
    """For each passage the measures of `Passages`, and for each stop a row of the fields of `Stops`."""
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
            _fill_speeds(t, d, left_m[span], v)
        earliest_s, free_points, i = t[0], len(t), 0
        while i < len(t):
            if v[i] >= stop_mps:
                i += 1
                continue
            j = _measure_stop(t, d, v, i, stop_mps, reported, stops[count])
            stops[count, 0] = passage
            if stops[count, 4] > -_PAST_LINE_M:
                earliest_s = stops[count, 3] + np.sqrt(max(stops[count, 4], 0) / _STARTING_MPS2) / 2
            free_points = min(free_points, i + 1)
            count += 1
            i = j + 1
        _measure_crossing(t, d, v, earliest_s, measures[passage])
        fastest, total_mps, cruising = 0.0, 0.0, 0
        for i in range(free_points):
            fastest = max(fastest, v[i])
        unhindered_s = np.inf
        for i in range(free_points):
            if v[i] >= 0.85 * fastest:
                total_mps, cruising = total_mps + v[i], cruising + 1
        free_mps = max(total_mps / cruising, _SLOWEST_FREE_MPS)
        for i in range(len(t)):
            if d[i] > 0:
                unhindered_s = min(unhindered_s, t[i] + d[i] / free_mps)
        measures[passage, 2], measures[passage, 3] = free_mps, unhindered_s
    return measures, stops[:count]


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
def _fill_speeds(t: Floats, d: Floats, left_m: Floats, v: Floats) -> None:
    """Speeds from positions, over a window that grows with the GPS error seen across the line."""
    jitter, steps = 0.0, 0
    for i in range(1, len(t)):
        if d[i] > 20:
            jitter, steps = jitter + abs(left_m[i] - left_m[i - 1]), steps + 1
    half_window_s = min(max(2.0 * jitter / max(steps, 1), 1.0), 8.0)
    highest, lowest = d.copy(), d.copy()  # Vehicles do not reverse: average the two monotone envelopes.
    for i in range(1, len(d)):
        lowest[i] = min(lowest[i], lowest[i - 1])
        highest[-1 - i] = max(highest[-1 - i], highest[-i])
    for i in range(len(t)):
        if np.isnan(v[i]):
            a, b = max(i - 1, 0), min(i + 1, len(t) - 1)
            while a > 0 and t[i] - t[a - 1] <= half_window_s:
                a -= 1
            while b < len(t) - 1 and t[b + 1] - t[i] <= half_window_s:
                b += 1
            v[i] = (highest[a] + lowest[a] - highest[b] - lowest[b]) / (2 * (t[b] - t[a]))
            if t[b] - t[a] >= 2 * half_window_s + 2:  # Reports are sparse enough to trust a single step.
                for k in range(a, b):
                    step_mps = (highest[k] + lowest[k] - highest[k + 1] - lowest[k + 1]) / (2 * (t[k + 1] - t[k]))
                    if step_mps < 0.7:
                        v[i] = min(v[i], step_mps)


@kernel
def _measure_stop(t: Floats, d: Floats, v: Floats, i: int, stop_mps: float, reported: bool, stop: Floats) -> int:
    """Fill in the stop that begins at report `i`, and return its last report."""
    j, crept_m, total_m = i, 0.0, d[i]
    while j + 1 < len(t) and v[j + 1] < stop_mps:
        j += 1
        if reported and t[j] - t[j - 1] <= 10:
            crept_m += (t[j] - t[j - 1]) * min(v[j], v[j - 1])
        total_m += d[j] + crept_m
    stop[1], stop[3] = t[i], t[j]
    if i > 0:
        stop[1] = min(t[i - 1] + (v[i - 1] - stop_mps) / _BRAKING_MPS2, t[i])
        stop[1] = max(stop[1], (t[i - 1] + t[i]) / 2 if t[i] - t[i - 1] <= 10 else stop[1])
    if j + 1 < len(t):
        stop[3] = max(t[j + 1] - (v[j + 1] - stop_mps) / _STARTING_MPS2, t[j])
    stop[2] = total_m / (j - i + 1)  # Averaging the whole stop removes much of the GPS error.
    stop[4] = stop[2] - crept_m
    return j


@kernel
def _measure_crossing(t: Floats, d: Floats, v: Floats, earliest_s: float, measures: Floats) -> None:
    i = len(t) - 2
    while i > 0 and d[i] <= 0:
        i -= 1
    share = min(max(d[i] / max(d[i] - d[i + 1], 1e-6), 0.0), 1.0)
    cross_s = t[i] + share * (t[i + 1] - t[i])
    measures[0] = max(cross_s, earliest_s)
    measures[1] = v[i] + share * (v[i + 1] - v[i])
