"""A road map as a directed graph, and the ways to walk it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jomap.core.arrays import Floats
from jomap.site.geometry import EARTH_RADIUS_M

DRIVEWAY = 0
"""The lowest rank of a road. Residential streets have 1, and trunk roads 5."""
_SHARPEST_BEND_DEG = 55
"""At a junction. Assumed: by more, a street does not go on but meets another."""
_SAME_STREET_DEG = 35
"""How much more a street may bend to keep its name or its class. Assumed: as where two carriageways part."""


@dataclass(frozen=True)
class Carriageway:
    """One direction of a road, as far as the map describes it."""

    lanes: int | None = None
    turn_lanes: tuple[str, ...] = ()
    """From left to right, the letters of the turns marked in each lane. An unmarked lane has none."""
    speed_limit_mps: float | None = None
    has_centre_lane: bool = False
    """From which both directions turn."""
    fault: str = ""
    """A tag that could not be used."""


@dataclass(frozen=True, eq=False)
class Road:
    id: int
    nodes: Sequence[int]
    rank: int
    name: str = ""
    forward: Carriageway | None = None
    backward: Carriageway | None = None
    is_ramp: bool = False

    @property
    def is_two_way(self) -> bool:
        return bool(self.forward and self.backward)


@dataclass(frozen=True, eq=False)
class Edge:
    """The way from one node of a road to the next."""

    start: int
    end: int
    road: Road
    is_forward: bool
    carriageway: Carriageway
    length_m: float
    bearing_deg: float

    def bend_deg(self, following: "Edge") -> float:
        return abs((following.bearing_deg - self.bearing_deg + 180) % 360 - 180)


class SignalHead(NamedTuple):
    faces_forward: bool = True
    faces_backward: bool = True
    """Whether it holds the traffic that runs along its road's nodes, and against them."""

    def holds(self, edge: Edge) -> bool:
        return not edge.road.is_two_way or (self.faces_forward if edge.is_forward else self.faces_backward)


class Restriction(NamedTuple):
    roads: tuple[int, ...]
    """From, any that it passes, and to."""
    node: int | None
    """At which it turns, if it passes no road."""
    is_only: bool


@dataclass
class RoadMap:
    places: Mapping[int, tuple[float, float]]
    """Each node's longitude and latitude."""
    roads: Sequence[Road]
    signals: Mapping[int, SignalHead]
    restrictions: Sequence[Restriction] = ()
    into: dict[int, list[Edge]] = field(init=False, default_factory=lambda: defaultdict(list))
    out_of: dict[int, list[Edge]] = field(init=False, default_factory=lambda: defaultdict(list))

    def __post_init__(self) -> None:
        for road in self.roads:
            for one, other in pairwise(road.nodes):
                if one != other and one in self.places and other in self.places:
                    self._add(one, other, road, is_forward=True)
                    self._add(other, one, road, is_forward=False)
        self._restricted: dict[int, list[Restriction]] = defaultdict(list)
        for restriction in self.restrictions:
            self._restricted[restriction.roads[-2]].append(restriction)

    def _add(self, start: int, end: int, road: Road, is_forward: bool) -> None:
        if carriageway := road.forward if is_forward else road.backward:
            step = self.step_m(start, end)
            edge = Edge(
                start, end, road, is_forward, carriageway, abs(step), math.degrees(math.atan2(step.real, step.imag))
            )
            self.out_of[start].append(edge)
            self.into[end].append(edge)

    def step_m(self, start: int, end: int) -> complex:
        """East and north."""
        (lon, lat), (to_lon, to_lat) = self.places[start], self.places[end]
        return complex((to_lon - lon) * math.cos(math.radians(lat)), to_lat - lat) * math.radians(EARTH_RADIUS_M)

    def lon_lat(self, nodes: Iterable[int]) -> Floats:
        return np.array([self.places[node] for node in nodes])

    def arms(self, node: int) -> dict[int, Edge]:
        """An edge to or from each neighbouring node."""
        return {edge.start: edge for edge in self.into[node]} | {edge.end: edge for edge in self.out_of[node]}

    def within(self, node: int, reach_m: float) -> dict[int, float]:
        """The nodes that lie so near by road, whichever way it runs, and how near."""
        found, waiting = {node: 0.0}, [node]
        while waiting:
            here = waiting.pop()
            for other, edge in self.arms(here).items():
                if (distance_m := found[here] + edge.length_m) < min(reach_m, found.get(other, math.inf)):
                    found[other] = distance_m
                    waiting.append(other)
        return found

    def allows(self, driven: Sequence[Edge], following: Edge) -> bool:
        """Whether a vehicle that came by these edges may go on by that one."""
        if following.end == driven[-1].start:
            return False
        came_by = tuple(dict.fromkeys(edge.road.id for edge in driven))
        for roads, node, is_only in self._restricted.get(came_by[-1], ()):
            takes_it = following.road.id == roads[-1]
            applies = node == following.start if node else following.road.id != came_by[-1]
            is_u_turn = roads[0] == roads[-1] and node is not None
            if applies and came_by[1 - len(roads) :] == roads[:-1] and takes_it != is_only and not is_u_turn:
                return False
        return True

    def upstream(self, edge: Edge, reach_m: float) -> Iterator[Edge]:
        """This edge, and then those by which its street comes to it."""
        return self._street(edge, reach_m, is_upstream=True)

    def downstream(self, edge: Edge, reach_m: float) -> Iterator[Edge]:
        return self._street(edge, reach_m, is_upstream=False)

    def _street(self, first: Edge, reach_m: float, is_upstream: bool) -> Iterator[Edge]:
        edge: Edge | None = first
        seen = {first.end if is_upstream else first.start}
        while edge and reach_m > 0:
            yield edge
            reach_m -= edge.length_m
            node = edge.start if is_upstream else edge.end
            seen.add(node)
            ways_on = self.into[node] if is_upstream else self.out_of[node]
            ways_on = [one for one in ways_on if (one.start if is_upstream else one.end) not in seen]
            edge = _straightest(edge, ways_on, is_junction=len(self.arms(node)) > 2)


def _straightest(edge: Edge, ways_on: Sequence[Edge], is_junction: bool) -> Edge | None:
    def bend_deg(other: Edge) -> float:
        is_same = other.road is edge.road or (other.road.name == edge.road.name and other.road.rank == edge.road.rank)
        is_driveway = other.road.rank == DRIVEWAY < edge.road.rank
        return edge.bend_deg(other) + _SAME_STREET_DEG * (is_driveway - is_same)

    best = min(ways_on, key=bend_deg, default=None)
    return best if best and (not is_junction or bend_deg(best) < _SHARPEST_BEND_DEG) else None


def nodes_of(edges: Sequence[Edge]) -> list[int]:
    """Of edges in the order of travel."""
    return [edges[0].start, *(edge.end for edge in edges)]
