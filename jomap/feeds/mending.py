"""Turn cleaned points into one sound track for each vehicle, and count what that took."""

from dataclasses import dataclass, replace

import numpy as np

from jomap.core.arrays import Bools, Ints, take
from jomap.feeds.false_speeds import true_speeds_mps
from jomap.feeds.motion import Motion
from jomap.feeds.pieces import joined_trips
from jomap.feeds.repeats import stale_repeats
from jomap.feeds.rows import Points
from jomap.feeds.shared_ids import UNPLACED, near_duplicates, parted_tracks, shared_reports
from jomap.feeds.silent_stops import with_silent_stops
from jomap.feeds.slow_trips import too_slow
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
    points_repeated: int = 0
    trips_too_slow: int = 0
    stops_filled: int = 0
    trips_retimed: int = 0
    trips_passing_by: int = 0
    """The last two take the signal's timing to find."""

    @property
    def points_dropped(self) -> int:
        return self.points_wild + self.points_unplaced + self.points_repeated


@dataclass
class _Feed:
    """The points as they stand after each repair."""

    points: Points
    motion: Motion
    span_s: tuple[float, float]

    def count(self, rows: Bools) -> int:
        return take(self.points, rows).count(*self.span_s) if rows.any() else 0

    def count_trips(self, rows: Bools) -> int:
        return self.count(self.motion.begins & rows)

    def drop(self, rows: Bools) -> int:
        """Returns how many they were."""
        dropped = self.count(rows)
        if rows.any():
            self.points, self.motion = take(self.points, ~rows), take(self.motion, ~rows)
        return dropped

    def regroup(self, trip: Ints) -> None:
        if (trip != self.motion.trip_number).any():
            order = np.lexsort((self.points.ts_us, trip))
            self.points = take(replace(self.points, trip=trip), order)
            self.motion = take(replace(self.motion, trip=trip), order)


def mend(points: Points, span_s: tuple[float, float] = (0, 2**32)) -> tuple[Points, Mending]:
    """`points` must be cleaned. The result does not depend on how the trips are numbered."""
    if not len(points):
        return points, Mending()
    feed = _Feed(points, Motion.of(points), span_s)
    repeated = feed.drop(stale_repeats(feed.motion, points.speed_mps))
    slack_m = feed.motion.slack_m()
    repeated += feed.drop(near_duplicates(feed.motion, slack_m))
    unplaced, parted = _part_shared_ids(feed, slack_m)
    if not len(feed.points):
        return feed.points, Mending(points_unplaced=unplaced, points_repeated=repeated)
    wild = feed.drop(wild_fixes(feed.motion, slack_m))
    wild += feed.drop(feed.motion.step_s == 0)  # Still in two places at one instant.

    reported_mps = feed.points.speed_mps
    feed.points = replace(feed.points, speed_mps=true_speeds_mps(feed.motion, reported_mps, slack_m))
    replaced = feed.count(np.isfinite(reported_mps) & (feed.points.speed_mps != reported_mps))
    trip = joined_trips(feed.motion, feed.points.speed_mps, slack_m)[feed.motion.trip_number]
    joined = feed.count_trips(trip != feed.motion.trip_number)
    feed.regroup(trip)

    is_slow = too_slow(feed.motion, feed.points.speed_mps)
    slow = feed.count_trips(is_slow)
    feed.drop(is_slow)
    twin = twin_of(feed.motion, slack_m)[feed.motion.trip_number]
    merged = feed.count_trips(twin != feed.motion.trip_number)
    points = _merged(feed.points, feed.motion, twin)
    points, halts_s = with_silent_stops(points, feed.motion if points is feed.points else Motion.of(points), slack_m)
    filled = int(np.sum((halts_s >= span_s[0]) & (halts_s < span_s[1])))
    return points, Mending(wild, unplaced, replaced, parted, joined, merged, repeated, slow, filled)


def _part_shared_ids(feed: _Feed, slack_m: float) -> tuple[int, int]:
    """Returns the points that fit no track, and the tracks that were told apart."""
    shared, trip = shared_reports(feed.motion, slack_m), feed.motion.trip_number
    if not shared.any():
        return 0, 0
    first_parted, track = trip[-1] + 1, parted_tracks(feed.motion, shared, slack_m)
    trip[shared] = np.where(track == UNPLACED, UNPLACED, first_parted + track)
    feed.regroup(trip)
    unplaced = feed.drop(feed.points.trip == UNPLACED)
    return unplaced, feed.count_trips(feed.points.trip >= first_parted) if len(feed.points) else 0


def _merged(points: Points, motion: Motion, twin: Ints) -> Points:
    """A twin adds only its reports from before and after the track that stands for it."""
    is_twin = twin != motion.trip_number
    if not is_twin.any():
        return points
    start_s, end_s = motion.time_s[motion.first][twin], motion.time_s[motion.last][twin]
    spare_s = motion.interval_s / 2
    is_repeat = is_twin & (motion.time_s > start_s - spare_s) & (motion.time_s < end_s + spare_s)
    return take(replace(points, trip=twin), ~is_repeat).cleaned()
