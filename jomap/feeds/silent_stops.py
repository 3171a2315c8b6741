"""Put back the stops that fell into a silence, as with a device that reports only after it has moved.

A vehicle at speed v stops after v² / 2b, and one that has reached v started v² / 2a before. Each gives the place of the
stop, and they are averaged by their precision. The time that the driving does not need is the stop.
"""

import numpy as np

from jomap.core.arrays import Floats, Ints, joined, take
from jomap.core.physics import BRAKING_MPS2, STARTING_MPS2
from jomap.feeds.motion import HARDEST_MPS2, LONGEST_STOP_S, STANDING_MPS, Motion
from jomap.feeds.rows import Points

_SILENCE_INTERVALS = 1.5
"""Assumed: a longer step is not the feed's own."""
_LONGEST_WAY_M = 120
"""Assumed: over a longer way, the place of a stop is only a guess."""
_FIX_ERROR_M, _REACH_ERROR_SHARE = 2.5, 0.4
"""Standard deviations of a position, and of the way to or from a stop. Assumed."""
_SHORTEST_STOP_S = 1.0
"""Assumed: with less time to spare, the vehicle only slowed."""
_MOVING_UP_MPS = 3.0
"""Assumed: the least speed at which a vehicle covers a way that is longer than its braking or starting."""


def with_silent_stops(points: Points, motion: Motion, slack_m: float) -> tuple[Points, Floats]:
    """The points, with a standing report at each end of each such stop; and when those stops began."""
    is_silence = (motion.step_s > _SILENCE_INTERVALS * motion.interval_s) & (motion.step_s < LONGEST_STOP_S)
    after = np.flatnonzero(is_silence & (motion.step_m < _LONGEST_WAY_M))
    before, way_m = after - 1, motion.step_m[after]
    in_mps, out_mps = edge_speeds_mps(motion, points.speed_mps, before, after)
    braking_m, starting_m = in_mps**2 / (2 * BRAKING_MPS2), out_mps**2 / (2 * STARTING_MPS2)
    in_m2, out_m2 = (_FIX_ERROR_M**2 + (_REACH_ERROR_SHARE * one_m) ** 2 for one_m in (braking_m, starting_m))
    stop_m = np.clip((braking_m * out_m2 + (way_m - starting_m) * in_m2) / (in_m2 + out_m2), 0, way_m)
    halt_s = motion.time_s[before] + _driving_s(stop_m, in_mps, BRAKING_MPS2)
    go_s = motion.time_s[after] - _driving_s(way_m - stop_m, out_mps, STARTING_MPS2)
    stood = (go_s - halt_s > _SHORTEST_STOP_S) & (np.fmin(in_mps, out_mps) >= STANDING_MPS)
    # One that left the area at speed, and came back, did not stand at its edge.
    stood &= (in_mps**2 + out_mps**2) / (4 * HARDEST_MPS2) < way_m + slack_m / 2
    if not stood.any():
        return points, halt_s[stood]
    before, after, share = before[stood], after[stood], stop_m[stood] / np.maximum(way_m[stood], 1e-9)
    lat, lon = (axis[before] + share * (axis[after] - axis[before]) for axis in (points.lat, points.lon))
    standing = [
        Points(points.trip[before], np.rint(at_s[stood] * 1e6).astype(np.int64), lat, lon, np.zeros(len(lat)))
        for at_s in (halt_s, go_s)
    ]
    order = np.argsort(np.r_[np.arange(len(points)), before, before], kind="stable")
    return take(joined([points, *standing]), order), halt_s[stood]


def edge_speeds_mps(motion: Motion, speed_mps: Floats, before: Ints, after: Ints) -> tuple[Floats, Floats]:
    """At the reports before and after a silence. One that is not given is worked out from the step beside it."""
    speeds_mps = []
    next_to_after = np.minimum(after + 1, len(speed_mps) - 1)
    for report, step, rate_mps2 in ((before, before, BRAKING_MPS2), (after, next_to_after, STARTING_MPS2)):
        mean_mps = motion.step_m[step] / motion.step_s[step]
        shown_mps = np.fmax(mean_mps - rate_mps2 * motion.step_s[step] / 2, np.fmin(mean_mps, _MOVING_UP_MPS))
        speeds_mps.append(np.where(np.isnan(speed_mps[report]), shown_mps, speed_mps[report]))
    return speeds_mps[0], speeds_mps[1]


def _driving_s(way_m: Floats, speed_mps: Floats, rate_mps2: float) -> Floats:
    """Between a stop and a report of this speed."""
    beyond_m = np.maximum(way_m - speed_mps**2 / (2 * rate_mps2), 0)
    return np.asarray(speed_mps / rate_mps2 + beyond_m / np.maximum(speed_mps, _MOVING_UP_MPS))
