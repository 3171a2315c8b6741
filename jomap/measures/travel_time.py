"""A link's travel time: from crossing any stop line of the signal upstream, to crossing this signal's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jomap.core.arrays import Bools, Floats, Ints, joined, take
from jomap.feeds.rows import Points
from jomap.observation.observe import Observation
from jomap.site.geometry import BEND_PER_M, ApproachLine, along_m, approach_line
from jomap.site.grid import EXIT_REACH_M
from jomap.site.upstream import Feeder

_ON_ROAD_M = 20
"""Assumed: how far beside a line's end its stop line reaches. Four lanes, a cut corner and GPS error."""
_ON_LINK_M = 50
"""How far beside a link a CV may be. Assumed: half a block."""
_ONWARD_SHARE = 0.3
"""Of a step's move to the side, what it must move onward. Assumed: cross traffic moves less, and a turn more."""
_FASTEST_MPS = 45
"""Assumed: what is faster is a wild fix, or two vehicles under one id."""
_LONGEST_STEP_S = 300
"""Assumed: some feeds send nothing while a vehicle stands, and no red is longer."""
_MOVING_OFF_S = 10
"""Of a longer step, the last part in which the vehicle moved. Assumed: the longest interval that is timed."""
_LONGEST_S = 1_200
"""Assumed: a vehicle that takes longer has parked on the way."""


@dataclass(frozen=True)
class LinkTimes:
    """By CV. It holds no trip id."""

    from_intersection_id: str
    end_s: Floats
    duration_s: Floats
    goes_through: Bools
    """Whether it went straight on at both signals."""
    free_flow_s: float


def link_times(observation: Observation, own: Points, upstream: Sequence[Points]) -> list[LinkTimes]:
    """`own` are the signal's points before they were mended, whose trips are numbered like those upstream."""
    found, config = [], observation.config
    for feeder, points in zip(config.feeders, upstream, strict=True):
        fed = [one for one in observation.movements if one.movement.approach == feeder.approach]
        parts = [(one.traffic.passages, one.traffic.passages.making(one.movement.turns)) for one in fed]
        first_point, end_s, speed_mps = (
            np.concatenate([getattr(passages, name)[rows] for passages, rows in parts])
            for name in ("first_point", "cross_s", "free_speed_mps")
        )
        if not len(end_s) or not len(points):
            continue
        goes_on = np.concatenate([passages.making("T")[rows] for passages, rows in parts])
        trip, start_s, came_straight = _crossings(points, feeder, approach_line(fed[0].movement.approach_wkt).heading)
        own_trip, is_known = _trips_of(observation.points, first_point, own)
        # A vehicle that was off the link since its crossing came by another road.
        strays = joined([_last_off_link(one, approach_line(feeder.line_wkt)) for one in (points, own)])
        before = _latest_before(np.r_[trip, strays.trip], np.r_[start_s, strays.time_s], own_trip, end_s)
        before[before >= len(trip)] = -1
        duration_s = end_s - np.r_[start_s, np.nan][before]
        kept = is_known & (duration_s > feeder.length_m / _FASTEST_MPS) & (duration_s < _LONGEST_S)
        kept &= (end_s >= config.day.start_s) & (end_s < config.day.end_s)
        through, free_flow_s = goes_on[kept] & came_straight[before[kept]], feeder.length_m / np.median(speed_mps)
        found.append(LinkTimes(feeder.intersection_id, end_s[kept], duration_s[kept], through, float(free_flow_s)))
    return found


def _crossings(points: Points, feeder: Feeder, way: Floats) -> tuple[Ints, Floats, Bools]:
    """The trip, the instant, and whether its line is the one that runs most like the link."""
    lines = [approach_line(wkt).last(EXIT_REACH_M) for wkt in feeder.stop_lines]
    straightest, step_s, parts = max(line.heading @ way for line in lines), np.diff(points.time_s), []
    goes_on = (np.diff(points.trip) == 0) & (step_s < _LONGEST_STEP_S)
    for line in lines:
        before_m, left_m = line.locate(points.lon, points.lat)
        at = np.flatnonzero(goes_on & (before_m[:-1] > 0) & (before_m[1:] <= 0))
        onward_m, aside_m = before_m[at] - before_m[at + 1], np.abs(left_m[at] - left_m[at + 1])
        is_sound = (np.abs(left_m[at]) < _ON_ROAD_M) & (onward_m > _ONWARD_SHARE * aside_m)
        is_sound &= np.hypot(onward_m, aside_m) < _FASTEST_MPS * step_s[at]
        past_m = np.hypot(before_m[at + 1], aside_m)
        cross_s = points.time_s[at + 1] - np.minimum(step_s[at], _MOVING_OFF_S) * past_m / (past_m + before_m[at])
        is_straight = np.full(len(at), line.heading @ way > straightest - 0.05)
        parts.append((points.trip[at][is_sound], cross_s[is_sound], is_straight[is_sound]))
    trip, cross_s, is_straight = map(np.concatenate, zip(*parts, strict=True))
    return trip, cross_s, is_straight


def _last_off_link(points: Points, link: ApproachLine) -> Points:
    """The last of each run of two or more reports away from the link. One alone may be a wild fix."""
    before_m, left_m = link.locate(points.lon, points.lat)
    on_m = np.clip(before_m, 0, link.length_m)
    vertices_m = along_m(link.vertices_m[::-1])
    after = np.clip(np.searchsorted(vertices_m, on_m), 1, len(vertices_m) - 1)
    undrawn_m = np.minimum(on_m - vertices_m[after - 1], vertices_m[after] - on_m)
    is_off = np.maximum(np.abs(left_m), np.abs(before_m - on_m)) > _ON_LINK_M + BEND_PER_M * undrawn_m
    follows_one = np.r_[False, is_off[1:] & is_off[:-1] & (np.diff(points.trip) == 0)]
    return take(points, np.flatnonzero(follows_one & ~np.r_[follows_one[1:], False]))


def _trips_of(mended: Points, rows: Ints, own: Points) -> tuple[Ints, Bools]:
    """Mending numbers trips anew, so these reports are looked up by their instant and place."""
    wanted, keys = pa.array(_keys(take(mended, rows))), _keys(own)
    found = np.flatnonzero(pc.is_in(pa.array(keys), wanted))
    at = np.asarray(pc.index_in(wanted, pa.array(keys[found])).fill_null(len(found)))
    return np.r_[own.trip[found], 0][at], at < len(found)


def _keys(points: Points) -> Ints:
    return np.asarray((points.ts_us * 1_000_003 + points.lat.view(np.int64)) * 1_000_003 + points.lon.view(np.int64))


def _latest_before(trip: Ints, at_s: Floats, own_trip: Ints, own_s: Floats) -> Ints:
    """For each of the second kind, the last of the first that is of its trip and earlier; or else -1."""
    trips = np.r_[trip, own_trip]
    order = np.lexsort((np.r_[at_s, own_s], trips))
    previous = np.full(len(order), -1)
    follows = (np.diff(trips[order]) == 0) & (order[:-1] < len(trip))
    previous[order[1:][follows]] = order[:-1][follows]
    return previous[len(trip) :]
