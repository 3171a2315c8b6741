"""The links between neighbouring signals: along the roads of a map, or else from the approach lines."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import cos, radians

import numpy as np
import shapely
from scipy.spatial import KDTree

from jomap.core.arrays import Floats
from jomap.network.junctions import Junction
from jomap.network.places import Approach, Place, apart_m, heading, length_m, step_m
from jomap.network.roads import DRIVEWAY, Edge, RoadMap, nodes_of
from jomap.site.geometry import BEND_PER_M, on_globe_m
from jomap.site.records import Link

LONGEST_LINK_M = 1_700
"""Assumed: a little over a mile, beyond which platoons have dispersed."""
_SHORTEST_LINK_M = 30
"""Assumed: stop lines that are closer belong to one junction."""
_BESIDE_M = 25
"""How far beside a line the signal before may lie. Assumed: the width of a junction."""
_SAME_WAY, ROUGHLY_SAME_WAY = cos(radians(35)), cos(radians(60))
"""For links that are derived, and for those that are known. Assumed: a cross street turns by more."""


def links_of(places: Mapping[str, Place]) -> list[Link]:
    """Those given, and derived ones for each signal to which none is given."""
    return _links(places, places.keys())


def links_into(intersection_id: str, places: Mapping[str, Place]) -> list[Link]:
    return _links(places, {intersection_id})


def _links(places: Mapping[str, Place], ends: Collection[str]) -> list[Link]:
    links = [link for name in ends for link in places[name].given_links if link.from_intersection_id in places]
    links = [
        link.model_copy(update={"length_m": link.length_m or round(length_m(vertices_of(link)))}) for link in links
    ]
    if unlinked := {name for name in ends if not places[name].given_links}:
        derived = _derived([one for place in places.values() for one in place.approaches if one.goes_through], ends)
        links += [link for link in derived if link.to_intersection_id in unlinked]
    return sorted(links, key=lambda link: link.ends)


def vertices_of(link: Link) -> Floats:
    return shapely.get_coordinates(shapely.from_wkt(link.line_wkt))


def mapped_links(roads: RoadMap, junctions: Mapping[str, Sequence[Junction]], attribution: str) -> list[Link]:
    """Each street into a signal is followed back until it meets another of these signals."""
    owners = {node: (name, one) for name, own in junctions.items() for one in own for node in one.nodes}
    links = []
    for node, (name, junction) in sorted(owners.items()):
        for entry in (edge for edge in roads.into[node] if edge.road.rank > DRIVEWAY):
            edges: list[Edge] = []
            for edge in roads.upstream(entry, LONGEST_LINK_M):
                edges.insert(0, edge)
                if edge.start in owners:
                    break
            before, first = owners.get(edges[0].start, (name, junction))
            if before != name and sum(edge.length_m for edge in edges) > 1:
                lon_lat = roads.lon_lat(nodes_of(edges))
                middles_m = apart_m(first.lon_lat, lon_lat[0]) + apart_m(lon_lat[-1], junction.lon_lat)
                street, speed_mps = _street_and_speed(edges)
                values = {"name": street, "speed_limit_mps": speed_mps, "attribution": attribution}
                links.append(_link(before, name, lon_lat, length_m(lon_lat) + middles_m).model_copy(update=values))
    return _shortest(links)


def upstream_m(approach: Approach, lon_lat: Floats) -> Floats:
    """How far each point lies back along the line, which runs straight on beyond its start. Infinite if off it."""
    stop_line = approach.lon_lat[-1]
    vertices_m = -step_m(approach.lon_lat[::-1], stop_line)
    beyond_m = vertices_m[-1] - LONGEST_LINK_M * heading(*approach.lon_lat[:2])
    line, points = shapely.linestrings(np.vstack([vertices_m, beyond_m])), shapely.points(-step_m(lon_lat, stop_line))
    along_m = shapely.line_locate_point(line, points)
    undrawn_m = np.maximum(along_m - (shapely.length(line) - LONGEST_LINK_M), 0)
    is_on = shapely.distance(line, points) <= _BESIDE_M + BEND_PER_M * undrawn_m
    return np.where(is_on & (along_m > _SHORTEST_LINK_M) & (along_m < LONGEST_LINK_M), along_m, np.inf)


def _street_and_speed(edges: Sequence[Edge]) -> tuple[str | None, float | None]:
    """Those that hold for most of the way."""
    names, speeds = Counter[str](), Counter[float]()
    for edge in edges:
        names[edge.road.name] += round(edge.length_m) * bool(edge.road.name)
        if edge.carriageway.speed_limit_mps:
            speeds[edge.carriageway.speed_limit_mps] += round(edge.length_m)
    return names.most_common(1)[0][0] or None, max(speeds, key=speeds.__getitem__, default=None)


def _derived(approaches: list[Approach], into: Collection[str]) -> list[Link]:
    """From each through approach to the nearest one that it feeds, stop line to stop line."""
    if not approaches:
        return []
    ends, ids = np.array([one.lon_lat[-1] for one in approaches]), np.array([one.intersection_id for one in approaches])
    last_headings = heading(np.array([one.lon_lat[-2] for one in approaches]), ends)
    first_headings = heading(*np.array([one.lon_lat[:2] for one in approaches]).swapaxes(0, 1))
    ends_m = on_globe_m(ends)
    found = []
    tree = KDTree(ends_m)
    for index in (index for index, one in enumerate(approaches) if one.intersection_id in into):
        near = np.sort(tree.query_ball_point(ends_m[index], LONGEST_LINK_M))
        ways = np.array([first_headings[index], last_headings[index]]).T
        is_parallel = (last_headings[near] @ ways).max(axis=1) > _SAME_WAY
        is_behind = (heading(ends[near], ends[index]) @ ways).max(axis=1) > ROUGHLY_SAME_WAY
        near = near[is_parallel & is_behind & (ids[near] != ids[index])]
        if len(near) and np.isfinite((links_m := upstream_m(approaches[index], ends[near])).min()):
            found.append((links_m.min(), near[links_m.argmin()], index))
    links = {}
    for link_m, feeder, fed in sorted(found, reverse=True):
        line = approaches[fed].lon_lat
        to_end_m = np.r_[np.cumsum(np.hypot(*step_m(line[:-1], line[1:]).T)[::-1])[::-1], 0]
        lon_lat = np.vstack([ends[feeder], line[to_end_m < link_m - _SHORTEST_LINK_M]])
        links[feeder] = _link(str(ids[feeder]), str(ids[fed]), lon_lat, link_m)
    return _shortest(links.values())


def _link(start: str, end: str, lon_lat: Floats, metres: float) -> Link:
    wkt = shapely.LineString(lon_lat.round(7)).wkt
    return Link.model_construct(
        from_intersection_id=start, to_intersection_id=end, line_wkt=wkt, length_m=float(round(metres))
    )


def _shortest(links: Iterable[Link]) -> list[Link]:
    by_ends = {link.ends: link for link in sorted(links, key=lambda link: -(link.length_m or 0))}
    return [by_ends[ends] for ends in sorted(by_ends)]
