"""Find the trips of people on foot or on bicycles, whose phones report as vehicles do."""

import numpy as np

from jomap.core.arrays import Bools, Floats
from jomap.feeds.motion import Motion

_BASE_S = 9
"""Speeds are taken over at least this. Assumed: GPS error then adds under 1 m/s."""
_PACES = (2.8, 60), (7.0, 300)
"""A top speed in m/s, and the way in metres over which no vehicle stays below it. Assumed: a brisk walker's and a
cyclist's. Even in a jam a vehicle moves up in spurts, and gathers speed once it is through."""
_SPEED_ERROR_MPS = 1.0
"""Assumed: the most by which a reported speed is too high."""
_STEADY_SHARE = 1 / 3
"""Of its top speed, the least that a trip makes good. Assumed: such people turn corners and wait, but not in jams."""
_SHARE_OF_USUAL = 0.6
"""Of the median trip's top speed, at most. Assumed: where all traffic crawls, a slow trip is no sign of anything."""


def too_slow(motion: Motion, speed_mps: Floats) -> Bools:
    """By report."""
    trip = motion.trip_number
    if not motion.interval_s:
        return np.zeros(len(trip), dtype=np.bool_)
    later = np.arange(len(trip))
    earlier = np.maximum(later - int(np.ceil(_BASE_S / motion.interval_s)), motion.first[trip])
    span_s = np.maximum(motion.time_s - motion.time_s[earlier], _BASE_S)
    top_mps = np.maximum.reduceat(motion.between_m(earlier, later) / span_s, motion.first)
    is_steady = motion.between_m(motion.first, motion.last) > _STEADY_SHARE * top_mps * np.ptp(
        motion.time_s[[motion.first, motion.last]], axis=0
    )
    top_mps = np.fmax(top_mps, np.fmax.reduceat(speed_mps, motion.first) - _SPEED_ERROR_MPS)
    way_m = np.maximum.reduceat(motion.between_m(motion.first[trip], later), motion.first)
    is_slow = np.any([(top_mps < pace_mps) & (way_m > least_m) for pace_mps, least_m in _PACES], axis=0)
    return np.asarray((is_slow & is_steady & (top_mps < _SHARE_OF_USUAL * np.median(top_mps)))[trip])
