"""Find corridors in the approach lines, and lay a corridor's stop lines out along one axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, cos, radians

import numpy as np
import shapely
from scipy.spatial import KDTree

from jomap.core.arrays import Floats
from jomap.errors import JomapError
from jomap.reporting.streets import Approach, Place
from jomap.site.geometry import EARTH_RADIUS_M, on_globe_m

MOST_SIGNALS = 30
"""Assumed: one diagram cannot show more apart."""
_PART_SIGNALS = 12
"""A longer street is found in parts. Assumed: about as many as are retimed together."""
_LONGEST_LINK_M = 1_600
"""Assumed: a mile, beyond which platoons have dispersed."""
_SHORTEST_LINK_M = 30
"""Assumed: stop lines that are closer belong to one junction."""
_BESIDE_M, _BESIDE_PER_M = 25, 0.15
"""How far beside a line the signal before may lie, and more for each metre not drawn. Assumed: a slight bend."""
_SAME_WAY, _ROUGHLY_SAME_WAY = cos(radians(35)), cos(radians(60))
"""For corridors that are found, and for those that are named. Assumed: a cross street turns by more."""


@dataclass(frozen=True)
class Stop:
    """One direction's stop line at one signal."""

    approach: Approach
    at_m: float
    """From the first signal's centre."""
    reach_m: float
    """Back to the stop line before."""


@dataclass(frozen=True)
class Layout:
    places: list[Place]
    centres_m: list[float]
    onward: list[Stop]
    back: list[Stop]

    @property
    def warning(self) -> str | None:
        """If the way through the signals, in the order given, turns back on itself."""
        lon_lat = np.array([place.lon_lat for place in self.places])
        ways = _heading(lon_lat[:-1], lon_lat[1:])
        if ((ways[:-1] * ways[1:]).sum(axis=1) > -_ROUGHLY_SAME_WAY).all():
            return None
        places_m = _step_m(lon_lat[:1], lon_lat)
        end_m = places_m[np.hypot(*places_m.T).argmax()]
        order = ",".join(self.places[index].id for index in np.argsort(-np.hypot(*(places_m - end_m).T)))
        return f"These signals are not in their order along a street, so distances and tracks are false. Try {order}"


def find_corridors(places: Mapping[str, Place]) -> list[tuple[str, ...]]:
    """Runs of signals in which each one's through traffic is the next one's arrivals. Each is listed one way only."""
    following = _links([one for place in places.values() for one in place.approaches if one.goes_through])
    followers, runs = set(following.values()), []
    for first in sorted(following, key=lambda one: one in followers):  # Then what is left, which is rings.
        run, approach = [first.intersection_id], first
        while approach in following and (approach := following.pop(approach)).intersection_id not in run:
            run.append(approach.intersection_id)
        runs.append(run if run[0] < run[-1] else run[::-1])
    kept: list[list[str]] = []
    shown: set[frozenset[str]] = set()
    for run in sorted(runs, key=lambda run: (-len(run), run)):
        if not (links := set(map(frozenset, pairwise(run)))) <= shown:
            kept.append(run)
            shown |= links
    return [part for run in kept for part in _parts(run)]


def lay_out(places: Mapping[str, Place], ids: Sequence[str]) -> Layout:
    """The signals are taken in the order given."""
    if not 2 <= len(ids) <= MOST_SIGNALS or len(set(ids)) < len(ids):
        raise JomapError(f"a corridor needs 2 to {MOST_SIGNALS} different signals, in their order along the street")
    if unknown := [one for one in ids if one not in places]:
        raise JomapError(f"intersection {unknown[0]} is not in the database, or has no position")
    chain = [places[one] for one in ids]
    onward, back = _approaches_along(chain), _approaches_along(chain[::-1])[::-1]
    centres_m = [0.0]
    for (before, place), approach in zip(pairwise(chain), onward[1:], strict=True):
        link_m = _apart_m(before.lon_lat, place.lon_lat)
        if approach and np.isfinite(along_m := _upstream_m(approach, before.lon_lat[None])[0]):
            link_m = along_m + _apart_m(approach.lon_lat[-1], place.lon_lat)  # The road may bend.
        centres_m.append(centres_m[-1] + link_m)
    return Layout(chain, centres_m, _stops(chain, centres_m, onward, 1), _stops(chain, centres_m, back, -1))


def _parts(run: list[str]) -> list[tuple[str, ...]]:
    """Of even length. Each shares a signal with the next, so that no link is lost."""
    links = len(run) - 1
    cuts = np.linspace(0, links, ceil(links / (_PART_SIGNALS - 1)) + 1).round().astype(int)
    return [tuple(run[first : last + 1]) for first, last in pairwise(cuts)]


def _links(approaches: list[Approach]) -> dict[Approach, Approach]:
    """For each approach, the nearest one that it feeds."""
    if not approaches:
        return {}
    ends, ids = np.array([one.lon_lat[-1] for one in approaches]), np.array([one.intersection_id for one in approaches])
    last_headings = _heading(np.array([one.lon_lat[-2] for one in approaches]), ends)
    first_headings = _heading(*np.array([one.lon_lat[:2] for one in approaches]).swapaxes(0, 1))
    ends_m = on_globe_m(ends)
    found = []
    for index, within_reach in enumerate(KDTree(ends_m).query_ball_point(ends_m, _LONGEST_LINK_M)):
        near, ways = np.array(within_reach), np.array([first_headings[index], last_headings[index]]).T
        is_parallel = (last_headings[near] @ ways).max(axis=1) > _SAME_WAY
        is_behind = (_heading(ends[near], ends[index]) @ ways).max(axis=1) > _ROUGHLY_SAME_WAY
        near = near[is_parallel & is_behind & (ids[near] != ids[index])]
        if len(near) and np.isfinite((links_m := _upstream_m(approaches[index], ends[near])).min()):
            found.append((links_m.min(), near[links_m.argmin()], index))
    return {approaches[feeder]: approaches[fed] for _, feeder, fed in sorted(found, reverse=True)}


def _upstream_m(approach: Approach, lon_lat: Floats) -> Floats:
    """How far each point lies back along the line, which runs straight on beyond its start. Infinite if off it."""
    stop_line = approach.lon_lat[-1]
    vertices_m = -_step_m(approach.lon_lat[::-1], stop_line)
    beyond_m = vertices_m[-1] - _LONGEST_LINK_M * _heading(*approach.lon_lat[:2])
    line, points = shapely.linestrings(np.vstack([vertices_m, beyond_m])), shapely.points(-_step_m(lon_lat, stop_line))
    along_m = shapely.line_locate_point(line, points)
    undrawn_m = np.maximum(along_m - (shapely.length(line) - _LONGEST_LINK_M), 0)
    is_on = shapely.distance(line, points) <= _BESIDE_M + _BESIDE_PER_M * undrawn_m
    return np.where(is_on & (along_m > _SHORTEST_LINK_M) & (along_m < _LONGEST_LINK_M), along_m, np.inf)


def _approaches_along(chain: list[Place]) -> list[Approach | None]:
    """At each signal, the through approach that is driven from the one before, if it has one."""
    ways = [_heading(one.lon_lat, other.lon_lat) for one, other in pairwise(chain)]
    chosen = []
    for place, way in zip(chain, [ways[0], *ways], strict=True):
        through = (one for one in place.approaches if one.goes_through)
        fits = {one: float(_heading(one.lon_lat[0], one.lon_lat[-1]) @ way) for one in through}
        chosen.append(max((one for one in fits if fits[one] > _ROUGHLY_SAME_WAY), key=fits.__getitem__, default=None))
    return chosen


def _stops(chain: list[Place], centres_m: list[float], approaches: list[Approach | None], sign: int) -> list[Stop]:
    stops: list[Stop] = []
    for place, centre_m, approach in list(zip(chain, centres_m, approaches, strict=True))[::sign]:
        if approach:
            at_m = centre_m - sign * _apart_m(approach.lon_lat[-1], place.lon_lat)
            stops.append(Stop(approach, at_m, abs(at_m - stops[-1].at_m) if stops else np.inf))
    return stops


def _step_m(start: Floats, end: Floats) -> Floats:
    """East and north, for one pair of points or for many."""
    step_m = EARTH_RADIUS_M * np.radians(end - start)
    step_m[..., 0] *= np.cos(np.radians(end[..., 1]))
    return np.asarray(step_m)


def _apart_m(start: Floats, end: Floats) -> float:
    return float(np.hypot(*_step_m(start, end)))


def _heading(start: Floats, end: Floats) -> Floats:
    """A unit vector east and north, or zero between equal points."""
    step_m = _step_m(start, end)
    return np.asarray(step_m / np.maximum(np.hypot(step_m[..., :1], step_m[..., 1:]), 1e-9))
