"""Chain links into corridors, and lay a corridor's stop lines out along one axis."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np

from jomap.core.arrays import Floats
from jomap.errors import JomapError
from jomap.network.links import ROUGHLY_SAME_WAY, links_of, upstream_m, vertices_of
from jomap.network.places import Approach, Place, apart_m, heading, step_m
from jomap.site.records import Link

MOST_SIGNALS = 30
"""Assumed: one diagram cannot show more apart."""
_PART_SIGNALS = 12
"""A longer street is found in parts. Assumed: about as many as are retimed together."""
_END_M = 30
"""The stretch at each end of a link that gives its heading there. Assumed: beyond the kinks of a junction."""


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
        ways = heading(lon_lat[:-1], lon_lat[1:])
        if ((ways[:-1] * ways[1:]).sum(axis=1) > -ROUGHLY_SAME_WAY).all():
            return None
        places_m = step_m(lon_lat[:1], lon_lat)
        end_m = places_m[np.hypot(*places_m.T).argmax()]
        order = ",".join(self.places[index].id for index in np.argsort(-np.hypot(*(places_m - end_m).T)))
        return f"These signals are not in their order along a street, so distances and tracks are false. Try {order}"


def find_corridors(places: Mapping[str, Place]) -> list[tuple[str, ...]]:
    """Runs of signals in which each one's through traffic is the next one's arrivals. Each is listed one way only."""
    links = links_of(places)
    following, runs = _following(links), []
    followers, left = set(following.values()), set(links)
    for first in sorted(links, key=lambda one: one in followers):  # Then what is left, which is rings.
        run: list[str] = [first.from_intersection_id]
        link: Link | None = first
        while link and link in left and link.to_intersection_id not in run:
            left.remove(link)
            run.append(link.to_intersection_id)
            link = following.get(link)
        runs.append(run if run[0] < run[-1] else run[::-1])
    kept: list[list[str]] = []
    shown: set[frozenset[str]] = set()
    for run in sorted(runs, key=lambda run: (-len(run), run)):
        if not (pairs := set(map(frozenset, pairwise(run)))) <= shown:
            kept.append(run)
            shown |= pairs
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
        link_m = apart_m(before.lon_lat, place.lon_lat)
        given_m = [one.length_m for one in place.given_links if one.from_intersection_id == before.id]
        if given_m and given_m[0]:
            link_m = given_m[0]
        elif approach and np.isfinite(along_m := upstream_m(approach, before.lon_lat[None])[0]):
            link_m = along_m + apart_m(approach.lon_lat[-1], place.lon_lat)  # The road may bend.
        centres_m.append(centres_m[-1] + link_m)
    return Layout(chain, centres_m, _stops(chain, centres_m, onward, 1), _stops(chain, centres_m, back, -1))


def _parts(run: list[str]) -> list[tuple[str, ...]]:
    """Of even length. Each shares a signal with the next, so that no link is lost."""
    links = len(run) - 1
    cuts = np.linspace(0, links, ceil(links / (_PART_SIGNALS - 1)) + 1).round().astype(int)
    return [tuple(run[first : last + 1]) for first, last in pairwise(cuts)]


def _following(links: Sequence[Link]) -> dict[Link, Link]:
    """For each link, the one by which its street goes straightest on."""
    leaving, pairs = defaultdict(list), []
    for link in links:
        leaving[link.from_intersection_id].append((link, _first_heading(vertices_of(link))))
    for link in links:
        arriving = -_first_heading(vertices_of(link)[::-1])
        pairs += [(float(arriving @ way), link, onward) for onward, way in leaving[link.to_intersection_id]]
    following: dict[Link, Link] = {}
    taken = set()
    for cosine, link, onward in sorted(pairs, key=lambda pair: -pair[0]):
        if cosine > ROUGHLY_SAME_WAY and link not in following and onward not in taken:
            following[link] = onward
            taken.add(onward)
    return following


def _first_heading(lon_lat: Floats) -> Floats:
    is_far = np.hypot(*step_m(lon_lat[:1], lon_lat).T) > _END_M
    return heading(lon_lat[0], lon_lat[is_far.argmax() or -1])


def _approaches_along(chain: list[Place]) -> list[Approach | None]:
    """At each signal, the through approach that is driven from the one before, if it has one."""
    ways = [heading(one.lon_lat, other.lon_lat) for one, other in pairwise(chain)]
    chosen = []
    for place, way in zip(chain, [ways[0], *ways], strict=True):
        through = (one for one in place.approaches if one.goes_through)
        fits = {one: float(heading(one.lon_lat[0], one.lon_lat[-1]) @ way) for one in through}
        chosen.append(max((one for one in fits if fits[one] > ROUGHLY_SAME_WAY), key=fits.__getitem__, default=None))
    return chosen


def _stops(chain: list[Place], centres_m: list[float], approaches: list[Approach | None], sign: int) -> list[Stop]:
    stops: list[Stop] = []
    for place, centre_m, approach in list(zip(chain, centres_m, approaches, strict=True))[::sign]:
        if approach:
            at_m = centre_m - sign * apart_m(approach.lon_lat[-1], place.lon_lat)
            stops.append(Stop(approach, at_m, abs(at_m - stops[-1].at_m) if stops else np.inf))
    return stops
