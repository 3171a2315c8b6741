"""Find the signalled junctions of a map, and which controller runs each.

Mappers put a signal either on each node at which the roads cross, or on each approach at its stop line.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from jomap.core.arrays import Floats
from jomap.network.roads import DRIVEWAY, Edge, RoadMap
from jomap.site.geometry import on_globe_m

STOP_LINE_REACH_M = 45
"""Assumed: a stop line lies no farther than this before the first road that it keeps clear."""
_ONE_JUNCTION_M, _ONE_CROSSING_M = 35, 60
"""Signalled nodes that are so near by road are one junction, or so near if the same streets cross at both.
Assumed: the width of a divided road, and of a boulevard."""
_UNMARKED_M = 22
"""A crossing with no signal that is so near belongs to the junction. Assumed: no queue fits between them."""
_INSIDE_M = 3
"""Numerical: a node this near to the outline of a junction's nodes lies inside it."""
_OFF_CENTRE_M = 40
"""How far a listed signal may lie from the nearest node of its junction. Assumed: a rough place, on a wide road."""
_CONTROLLER_M = 75
"""How far from a listed signal its further junctions may lie. Assumed: half an interchange, and less than a block."""
_CONFLICT_DEG = (25, 155)
"""Assumed: two streams that meet within these angles cross or merge. A pedestrian signal holds none that do."""


@dataclass(frozen=True, eq=False)
class Junction:
    nodes: frozenset[int]
    lon_lat: Floats
    streets: tuple[str, ...]
    """The chief one first."""
    heads: frozenset[int] = frozenset()
    """The nodes at which the map shows its signals."""

    @property
    def name(self) -> str:
        return " & ".join(self.streets[:2]) if len(self.streets) > 1 else "".join(self.streets)


def signalled_junctions(roads: RoadMap) -> list[Junction]:
    """Without pedestrian crossings and ramp meters, in the order of their nodes."""
    held: dict[int, list[Edge]] = defaultdict(list)
    for node, head in roads.signals.items():
        for edge in filter(head.holds, roads.into[node]):
            if (kept_clear := _kept_clear(roads, edge)) is not None:
                held[kept_clear].append(edge)
    joined = DisjointSet(sorted(held))
    for node in held:
        for other, distance_m in roads.within(node, _ONE_CROSSING_M).items():
            if other in held and (distance_m < _ONE_JUNCTION_M or _is_same_crossing(roads, node, other)):
                joined.merge(node, other)
    found = [
        nodes
        for nodes in joined.subsets()
        if nodes & roads.signals.keys() or _conflict([edge for node in nodes for edge in held[node]])
    ]
    taken = set[int]().union(*found)
    return [
        _junction(roads, _filled(roads, nodes, _UNMARKED_M, taken), (edge.end for node in nodes for edge in held[node]))
        for nodes in sorted(found, key=min)
    ]


def junctions_by_signal(
    roads: RoadMap, junctions: Sequence[Junction], centres: Mapping[str, tuple[float, float]]
) -> dict[str, list[Junction]]:
    """For signals given by longitude and latitude. Each has its nearest first, and is missing if it lies on none."""
    names, centres_m = list(centres), on_globe_m(np.array(list(centres.values())))
    signals, owned = KDTree(centres_m), defaultdict(list)
    for junction in junctions:
        distance_m, nearest = signals.query(on_globe_m(junction.lon_lat))
        edge_m = np.linalg.norm(on_globe_m(roads.lon_lat(junction.nodes)) - centres_m[nearest], axis=1).min()
        if min(distance_m, edge_m) < _CONTROLLER_M:
            owned[names[nearest]].append((float(min(distance_m, edge_m)), junction))
    forks = [node for node in roads.places if len(roads.arms(node)) > 2]
    forks_m = KDTree(on_globe_m(roads.lon_lat(forks).reshape(-1, 2)))
    taken, found = {node for junction in junctions for node in junction.nodes}, {}
    for name, centre_m in zip(names, centres_m, strict=True):
        own = sorted(owned[name], key=lambda one: one[0])
        near = [
            forks[index] for index in forks_m.query_ball_point(centre_m, _OFF_CENTRE_M) if forks[index] not in taken
        ]
        if near and not (own and own[0][0] < _OFF_CENTRE_M):
            apart_m = np.linalg.norm(on_globe_m(roads.lon_lat(near)) - centre_m, axis=1)
            is_minor = [not _is_crossing(roads, node) for node in near]
            nodes = _filled(roads, {near[np.lexsort((apart_m, is_minor))[0]]}, _ONE_JUNCTION_M, taken)
            found[name] = [_junction(roads, nodes)]
            taken |= nodes
        elif own:
            found[name] = [junction for _, junction in own]
    return found


def streets_at(roads: RoadMap, nodes: Iterable[int]) -> tuple[str, ...]:
    """The chief one first. Of two names that one street has on either side, the lesser comes last."""
    edges = [edge for node in sorted(nodes) for edge in roads.arms(node).values() if edge.road.name]
    arms = Counter(edge.road.name for edge in edges)
    edges.sort(key=lambda edge: (edge.road.is_ramp, -edge.road.rank, -arms[edge.road.name], edge.road.name))
    across = [edge for edge in edges if _conflict([edge, edges[0]])]
    return tuple(dict.fromkeys(edge.road.name for edge in (*edges[:1], *across, *edges)))


def _kept_clear(roads: RoadMap, held: Edge) -> int | None:
    """The first node from this edge's signal on at which another stream comes in, by a street if any does."""
    if len(roads.arms(held.end)) > 2 and len(roads.into[held.end]) > 1:
        return held.end
    driveway, distance_m = None, -held.length_m
    for edge in roads.downstream(held, held.length_m + STOP_LINE_REACH_M):
        distance_m += edge.length_m
        arms = roads.arms(edge.end)
        if distance_m <= STOP_LINE_REACH_M and len(arms) > 2 and len(roads.into[edge.end]) > 1:
            if sum(arm.road.rank > DRIVEWAY for arm in arms.values()) > 2:
                return edge.end
            driveway = driveway or edge.end
    return driveway


def _conflict(edges: Sequence[Edge]) -> bool:
    return any(_CONFLICT_DEG[0] < one.bend_deg(other) < _CONFLICT_DEG[1] for one, other in combinations(edges, 2))


def _is_same_crossing(roads: RoadMap, one: int, other: int) -> bool:
    return len(set(streets_at(roads, [one])) & set(streets_at(roads, [other]))) > 1


def _is_crossing(roads: RoadMap, node: int) -> bool:
    """Whether two streets meet here, and not only the carriageways of one, or a slip lane."""
    streets = [edge.road for edge in roads.arms(node).values() if edge.road.rank > DRIVEWAY and not edge.road.is_ramp]
    return len(streets) > 3 or (len(streets) == 3 and len({road.name or road.id for road in streets}) > 1)


def _filled(roads: RoadMap, nodes: set[int], reach_m: float, taken: set[int]) -> set[int]:
    """With the crossings close by, and then all the nodes amid them."""
    nodes = nodes | {
        other for node in nodes for other in roads.within(node, reach_m).keys() - taken if _is_crossing(roads, other)
    }
    origin, near = min(nodes), {other for node in nodes for other in roads.within(node, _ONE_CROSSING_M)} - taken

    def place(node: int) -> shapely.Point:
        step_m = roads.step_m(origin, node)
        return shapely.Point(step_m.real, step_m.imag)

    outline = shapely.MultiPoint([place(node) for node in nodes]).convex_hull
    return nodes | {node for node in near if len(nodes) > 1 and outline.distance(place(node)) < _INSIDE_M}


def _junction(roads: RoadMap, nodes: set[int], heads: Iterable[int] = ()) -> Junction:
    forks = [node for node in sorted(nodes) if len(roads.arms(node)) > 2]
    return Junction(frozenset(nodes), roads.lon_lat(forks).mean(axis=0), streets_at(roads, nodes), frozenset(heads))
