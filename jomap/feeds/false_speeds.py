"""Hold each trip's reported speeds against its own positions."""

import numpy as np

from jomap.core.arrays import Bools, Floats, totals
from jomap.feeds.motion import HARDEST_MPS2, STANDING_MPS, Motion

_DRIFT_M = 5
"""Assumed: how far a standing vehicle's position wanders."""
_HELD_SHARE = 0.75
"""Of the distance that a repeated speed would cover. Assumed: a vehicle that covers less did not keep that speed."""
_SURE_REPEATS, _FEWEST_SURE_RUNS = 4, 3
"""A feed holds speeds if it has so many standing runs of so many repeats. Assumed: more than chance gives."""
_BASE_S, _LONGEST_BASE_S = 5, 12
"""The time over which a speed is held against positions. Assumed: above GPS error, and too short to hide a stop."""
_MOVING_MPS = 5
"""Assumed: more than GPS error gives over that time."""
_WRONG_MPS, _WRONG_SHARE = 4, 0.4
"""A speed is wrong if it is off by both this much and this share. Assumed: more than a bend in the road explains."""
_MOST_WRONG_SHARE, _FEWEST_WRONG = 1 / 3, 3
"""Of a trip's steps. Assumed: with more, none of its speeds can be trusted."""


def true_speeds_mps(motion: Motion, reported_mps: Floats, slack_m: float) -> Floats:
    """A held speed becomes 0, and any other false one NaN. A wrong unit is left for `jomap check` to name."""
    speed_mps = np.where(_held(motion, reported_mps), 0, reported_mps)
    is_false = _in_false_trips(motion, speed_mps) | _zero_in_motion(motion, speed_mps, slack_m)
    return np.where(is_false, np.nan, speed_mps)


def _held(motion: Motion, speed_mps: Floats) -> Bools:
    """Repeats of a moving speed while the vehicle stood."""
    repeats = ~motion.begins & (speed_mps == np.roll(speed_mps, 1)) & (speed_mps >= STANDING_MPS)
    first, last = (np.flatnonzero(repeats & ~np.roll(repeats, by)) for by in (1, -1))
    count = last - first + 1
    since = first - (count == 1)
    span_s, moved_m = motion.time_s[last] - motion.time_s[since], motion.between_m(since, last)
    stood = moved_m < _HELD_SHARE * speed_mps[first] * span_s
    stood &= (moved_m < STANDING_MPS * span_s + _DRIFT_M) | (count == 1)
    held = np.zeros(len(repeats), dtype=np.bool_)
    if np.sum(stood & (count >= _SURE_REPEATS)) >= _FEWEST_SURE_RUNS:
        held[repeats] = np.repeat(stood, count)
    return held


def _in_false_trips(motion: Motion, speed_mps: Floats) -> Bools:
    trip, trips = motion.trip_number, int(motion.begins.sum())
    if not motion.interval_s:
        return np.zeros(len(trip), dtype=np.bool_)
    lag = int(np.ceil(_BASE_S / max(motion.interval_s, 0.05)))
    earlier = np.flatnonzero(trip[lag:] == trip[:-lag])
    later = earlier + lag
    span_s = motion.time_s[later] - motion.time_s[earlier]
    shown_mps = motion.between_m(earlier, later) / span_s
    said_mps = (speed_mps[earlier] + speed_mps[later]) / 2
    moving = (shown_mps > _MOVING_MPS) & (said_mps > 0)
    said_mps /= np.median(said_mps[moving] / shown_mps[moving]) if moving.any() else 1
    # Between sparse reports a vehicle may do anything, so only a speed that never changes is tested there.
    never_changes = totals(trip[earlier], trips, speed_mps[earlier] != speed_mps[later]) == 0
    tested = np.isfinite(said_mps) & ((span_s <= _LONGEST_BASE_S) | never_changes[trip[earlier]])
    tested &= np.maximum(shown_mps, said_mps) > _MOVING_MPS
    wrong = tested & (np.abs(said_mps - shown_mps) > np.maximum(_WRONG_MPS, _WRONG_SHARE * shown_mps))
    wrong_steps, steps = (totals(trip[earlier], trips, rows) for rows in (wrong, tested))
    is_false = (wrong_steps > _MOST_WRONG_SHARE * steps) & (wrong_steps >= np.where(never_changes, 1, _FEWEST_WRONG))
    return np.asarray(is_false[trip])


def _zero_in_motion(motion: Motion, speed_mps: Floats, slack_m: float) -> Bools:
    """Zeros too far from the reports on both sides for the vehicle to have stopped and started again."""
    too_far = motion.step_m > HARDEST_MPS2 * motion.step_s**2 / 2 + slack_m / 4
    return np.asarray((speed_mps == 0) & too_far & np.roll(too_far, -1))
