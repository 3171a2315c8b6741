"""The roads into a junction: where each stops, which turns it allows, and how far back it belongs to this signal."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.physics import LANE_WIDTH_M, TURN_DEGREES, U_TURN_DEGREES
from jomap.network.junctions import STOP_LINE_REACH_M, Junction
from jomap.network.roads import DRIVEWAY, Edge, RoadMap, nodes_of
from jomap.site.geometry import ApproachLine, Plane, along_m, stretch
from jomap.site.grid import SEARCH_REACH_M

_CROSSWALK_M = 6
"""From the edge of the cross street to the stop line. Assumed: a corner and a crosswalk."""
_BRANCH_M, _BRANCH_DEG = 20, 35
"""Forks of one road whose stop lines are so near and so parallel are one approach. Assumed: GPS cannot part them."""
_FORK_M = 120
"""How far before the junction a turn's own road leaves the approach, and its greatest length. Assumed."""
_EXIT_M = 60
"""Past the stop line, where a turn is read. As for tracks."""
_LONGEST_WAY_ACROSS = 40
"""Numerical: edges."""


@dataclass(frozen=True)
class Exit:
    edges: Sequence[Edge]
    """From the junction on."""
    bearing_deg: float
    """As seen from the stop line, and positive to the left."""
    is_free: bool = False
    """It is reached by a slip lane that has no signal."""
    others: list["Exit"] = field(default_factory=list)
    """Lesser roads that leave on the same side."""

    @property
    def turn(self) -> str:
        if abs(self.bearing_deg) > U_TURN_DEGREES:
            return "U"
        return "T" if abs(self.bearing_deg) < TURN_DEGREES else "L" if self.bearing_deg > 0 else "R"


@dataclass
class Leg:
    edges: list[Edge]
    """In the order of travel, up to the junction."""
    setback_m: float
    """From the last node back to the stop line."""
    has_mapped_stop_line: bool
    lead_m: float = 0
    """Of its start, which lies inside the junction before."""
    exits: dict[str, Exit] = field(default_factory=dict)
    """By the letter of the turn."""
    branches: list["Leg"] = field(default_factory=list)
    """Lanes of the same approach that the map draws as roads of their own."""

    def before_stop_line(self) -> Iterator[tuple[float, Edge]]:
        """Going upstream, each edge with the distance from its start to the stop line."""
        starts_m = accumulate(edge.length_m for edge in reversed(self.edges))
        for start_m, edge in zip(starts_m, reversed(self.edges), strict=True):
            if start_m > self.setback_m + 1 or edge is self.edges[0]:
                yield start_m - self.setback_m, edge

    @property
    def at_stop_line(self) -> Edge:
        return next(self.before_stop_line())[1]

    def line(self, roads: RoadMap) -> ApproachLine:
        lon_lat = roads.lon_lat(nodes_of(self.edges))
        plane = Plane(*lon_lat[-1])
        vertices_m = np.column_stack(plane.to_metres(*lon_lat.T))
        length_m = along_m(vertices_m)[-1]
        end_m = max(length_m - self.setback_m, length_m / 2)
        return ApproachLine.through(plane.to_degrees(stretch(vertices_m, min(self.lead_m, end_m / 3), end_m)))


def legs_of(roads: RoadMap, junction: Junction, signalled: Collection[int]) -> list[Leg]:
    """`signalled` are the nodes of all signalled junctions. A leg begins at the first that lies upstream."""
    entries = [edge for node in sorted(junction.nodes) for edge in roads.into[node] if edge.start not in junction.nodes]
    legs = []
    for entry in entries:
        edges = []
        for edge in roads.upstream(entry, SEARCH_REACH_M):
            edges.append(edge)
            if edge.start in signalled:
                break
        # A road from the junction back into it is a part of it.
        if sum(edge.length_m for edge in edges) > 1 and (
            edges[-1].start not in junction.nodes or sum(edge.length_m for edge in edges) > _FORK_M
        ):
            leg = Leg(edges[::-1], *_stop_line(roads, edges))
            leg.lead_m = _clear_of_m(roads, edges[-1], edges[-1].start) if edges[-1].start in signalled else 0
            leg.exits = _exits(roads, junction, leg)
            legs.append(leg)
    return _with_branches(roads, [leg for leg in legs if leg.exits])


def lanes_across(edge: Edge) -> int:
    """Of the whole road, both ways."""
    sides = [side for side in (edge.road.forward, edge.road.backward) if side]
    return sum(side.lanes or 1 for side in sides) + sides[0].has_centre_lane


def _stop_line(roads: RoadMap, upstream: Sequence[Edge]) -> tuple[float, bool]:
    """At the signal on the approach if the map has one, else clear of the cross street."""
    distance_m = 0.0
    for edge in upstream:
        head = roads.signals.get(edge.end)
        if head and head.holds(edge) and _CROSSWALK_M / 2 < distance_m <= STOP_LINE_REACH_M:
            return distance_m, True
        distance_m += edge.length_m
    return _clear_of_m(roads, upstream[0], upstream[0].end), False


def _clear_of_m(roads: RoadMap, edge: Edge, node: int) -> float:
    """How far along an edge from one of its nodes the cross street ends."""
    across = [arm for arm in roads.arms(node).values() if TURN_DEGREES < edge.bend_deg(arm) < 180 - TURN_DEGREES]
    return LANE_WIDTH_M * max(map(lanes_across, across), default=1) / 2 + _CROSSWALK_M


def _exits(roads: RoadMap, junction: Junction, leg: Leg) -> dict[str, Exit]:
    """Of two ways out on one side, the greater road stands for the turn."""
    line, exits = leg.line(roads), dict[str, Exit]()
    ways_out = [(way, False) for way in _ways_across(roads, junction, leg.edges[-1])]
    ways_out += [(way, True) for way in _slip_lanes(roads, junction, leg)]
    ways_out.sort(key=lambda one: (not one[1], -one[0][-1].road.rank, len(one[0])))
    for way, is_slip in ways_out:
        onward = list(roads.downstream(way[-1], _FORK_M))
        is_free = is_slip and not any(edge.end in roads.signals for edge in way)
        found = Exit(onward, _bearing_deg(line, roads.lon_lat(nodes_of([*way[:-1], *onward]))), is_free)
        if (
            found.turn != "U"
            and not (is_slip and found.turn == "T")
            and exits.setdefault(found.turn, found) is not found
        ):
            exits[found.turn].others.append(found)
    return exits


def _ways_across(roads: RoadMap, junction: Junction, entry: Edge) -> Iterator[list[Edge]]:
    """The shortest that is allowed to each edge that leaves the junction."""
    ways, reached = [[entry]], set[Edge]()
    for way in ways:
        for edge in roads.out_of[way[-1].end]:
            if edge not in reached and len(way) < _LONGEST_WAY_ACROSS and roads.allows(way, edge):
                reached.add(edge)
                if edge.end in junction.nodes:
                    ways.append([*way, edge])
                else:
                    yield [*way[1:], edge]


def _slip_lanes(roads: RoadMap, junction: Junction, leg: Leg) -> Iterator[list[Edge]]:
    """One-way roads from the leg to an exit that pass the junction by, each up to the exit's next edge."""
    onward = {
        edge.start: edge
        for node in junction.nodes
        for first in roads.out_of[node]
        if first.end not in junction.nodes
        for edge in roads.downstream(first, _FORK_M)
        if edge.start not in junction.nodes
    }
    own = set(nodes_of(leg.edges))
    for arriving in _last(leg.edges[:-1], _FORK_M - leg.edges[-1].length_m):
        for fork in roads.out_of[arriving.end]:
            is_lane = fork.road.rank > DRIVEWAY and not fork.road.is_two_way and fork.end not in own
            if is_lane and arriving.bend_deg(fork) < 90 - TURN_DEGREES / 2 and roads.allows([arriving], fork):
                way = []
                for edge in roads.downstream(fork, _FORK_M):
                    way.append(edge)
                    if edge.end in onward or edge.end in junction.nodes:
                        break
                if way[-1].end in onward:
                    yield [*way, onward[way[-1].end]]


def _last(edges: Sequence[Edge], reach_m: float) -> Iterator[Edge]:
    for edge in reversed(edges):
        if reach_m <= 0:
            return
        yield edge
        reach_m -= edge.length_m


def _bearing_deg(line: ApproachLine, way_out: Floats) -> float:
    """Of the first point of the way out that lies well beyond the stop line."""
    vertices_m = np.column_stack(line.plane.to_metres(*way_out.T))
    at_m = along_m(vertices_m)
    steps = np.column_stack([np.interp(np.arange(0, at_m[-1] + 5, 5), at_m, axis) for axis in vertices_m.T])
    past_m, left_m = steps @ line.heading, steps[:, 1] * line.heading[0] - steps[:, 0] * line.heading[1]
    beyond = np.flatnonzero((past_m > _EXIT_M) | (np.abs(left_m) > _EXIT_M))
    at = beyond[0] if len(beyond) else -1
    return float(np.degrees(np.arctan2(left_m[at], past_m[at] - 2 * _CROSSWALK_M)))


def _with_branches(roads: RoadMap, legs: list[Leg]) -> list[Leg]:
    kept: list[Leg] = []
    for leg in sorted(legs, key=lambda one: ("T" not in one.exits, -(one.at_stop_line.carriageway.lanes or 0))):
        if trunk := next((one for one in kept if _is_branch(roads, leg, one)), None):
            if leg.at_stop_line is not trunk.at_stop_line:
                leg.exits = {turn: way for turn, way in leg.exits.items() if turn not in trunk.exits}
                trunk.branches += [leg] * bool(leg.exits)
            else:
                trunk.exits = leg.exits | trunk.exits
        else:
            kept.append(leg)
    return kept


def _is_branch(roads: RoadMap, leg: Leg, trunk: Leg) -> bool:
    if not {edge.start for edge in _last(leg.edges, _FORK_M)} & {edge.start for edge in trunk.edges}:
        return False
    line, other = leg.line(roads), trunk.line(roads)
    apart_m = np.hypot(*line.plane.to_metres(np.array(other.plane.lon), np.array(other.plane.lat)))
    return bool(apart_m < _BRANCH_M and line.heading @ other.heading > np.cos(np.radians(_BRANCH_DEG)))
