"""Turn cleaned points into one sound track for each vehicle, and count what that took."""

from dataclasses import dataclass, replace

import numpy as np

from jomap.core.arrays import Bools, Ints, take
from jomap.feeds.false_speeds import true_speeds_mps
from jomap.feeds.motion import Motion
from jomap.feeds.pieces import joined_trips
from jomap.feeds.rows import Points
from jomap.feeds.shared_ids import UNPLACED, parted_tracks, shared_reports
from jomap.feeds.twins import twin_of
from jomap.feeds.wild_fixes import wild_fixes


@dataclass(frozen=True)
class Mending:
    """Counts within a span of time. The names are columns of `runs`."""

    points_wild: int = 0
    points_unplaced: int = 0
    speeds_replaced: int = 0
    trips_parted: int = 0
    trips_joined: int = 0
    trips_merged: int = 0


def mend(points: Points, span_s: tuple[float, float] = (0, 2**32)) -> tuple[Points, Mending]:
    """`points` must be cleaned. The result does not depend on how the trips are numbered."""
    if not len(points):
        return points, Mending()

    def count(among: Points, rows: Bools) -> int:
        return take(among, rows).count(*span_s) if rows.any() else 0

    motion = Motion.of(points)
    slack_m = motion.slack_m()
    shared, trip = shared_reports(motion, slack_m), motion.trip_number
    first_parted = trip[-1] + 1
    if shared.any():
        track = parted_tracks(motion, shared, slack_m)
        trip[shared] = np.where(track == UNPLACED, UNPLACED, first_parted + track)
    unplaced = count(points, trip == UNPLACED)
    points = (
        _regrouped(take(points, trip != UNPLACED), trip[trip != UNPLACED])
        if shared.any()
        else replace(points, trip=trip)
    )
    if not len(points):
        return points, Mending(points_unplaced=unplaced)

    motion = Motion.of(points) if shared.any() else motion
    parted = count(points, motion.begins & (points.trip >= first_parted))
    is_wild = wild_fixes(motion, slack_m)
    tame = take(motion, ~is_wild) if is_wild.any() else motion
    is_wild[~is_wild] = tame.step_s == 0  # Still in two places at one instant.
    wild = count(points, is_wild)
    if is_wild.any():
        points, motion = take(points, ~is_wild), take(motion, ~is_wild)

    speed_mps = true_speeds_mps(motion, points.speed_mps, slack_m)
    replaced = count(points, np.isfinite(points.speed_mps) & (speed_mps != points.speed_mps))
    trip = joined_trips(motion, slack_m)[motion.trip_number]
    joined = count(points, motion.begins & (trip != motion.trip_number))
    points = _regrouped(replace(points, speed_mps=speed_mps), trip)

    motion = motion if (trip == motion.trip_number).all() else Motion.of(points)
    twin = twin_of(motion, slack_m)[motion.trip_number]
    merged = count(points, motion.begins & (twin != motion.trip_number))
    return _merged(points, motion, twin), Mending(wild, unplaced, replaced, parted, joined, merged)


def _merged(points: Points, motion: Motion, twin: Ints) -> Points:
    """A twin adds only its reports from before and after the track that stands for it."""
    is_twin = twin != motion.trip_number
    if not is_twin.any():
        return points
    start_s, end_s = motion.time_s[motion.begins][twin], motion.time_s[np.roll(motion.begins, -1)][twin]
    spare_s = np.nanmedian(motion.step_s) / 2
    is_repeat = is_twin & (motion.time_s > start_s - spare_s) & (motion.time_s < end_s + spare_s)
    return take(replace(points, trip=twin), ~is_repeat).cleaned()


def _regrouped(points: Points, trip: Ints) -> Points:
    points = replace(points, trip=trip)
    return take(points, np.lexsort((points.ts_us, trip))) if (np.diff(trip) < 0).any() else points
