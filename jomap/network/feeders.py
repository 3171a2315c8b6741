"""The signals that send traffic to one signal, found from its neighbourhood alone."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from functools import cache

import numpy as np
import shapely
from scipy.spatial import KDTree

from jomap.core.arrays import Floats
from jomap.network.links import LONGEST_LINK_M, ROUGHLY_SAME_WAY, links_into, vertices_of
from jomap.network.places import heading, place_of
from jomap.site.configuration import movements_on
from jomap.site.geometry import ApproachLine, approach_line, on_globe_m
from jomap.site.records import Link, Movement
from jomap.site.upstream import Feeder

_JUNCTION_M = 200
"""Assumed: a signal's stop lines lie within this of each other."""
_BEFORE_END_M, _BESIDE_M = 40, 60
"""Assumed: so far before its end a link lies on its approach, to within so much."""


class Feeders:
    def __init__(
        self,
        places: Mapping[str, tuple[float, float]],
        movements_of: Callable[[str], Sequence[Movement]],
        given_links: Sequence[Link],
    ) -> None:
        """`places` are longitudes and latitudes, by signal."""
        self._ids, self._places, self._movements_of = list(places), places, movements_of
        self._tree = KDTree(on_globe_m(np.reshape(list(places.values()), (-1, 2))))
        self._given: dict[str, list[Link]] = {}
        for link in given_links:
            self._given.setdefault(link.to_intersection_id, []).append(link)

    def of(self, intersection_id: str) -> Callable[[date], tuple[Feeder, ...]]:
        """By date."""
        movements = {name: self._movements_of(name) for name in self._near(intersection_id)}
        rows = [one for own in movements.values() for one in own]
        ended = (one.valid_to + timedelta(days=1) for one in rows if one.valid_to and one.valid_to < date.max)
        changes = sorted({date.min, *(one.since for one in rows), *ended})

        @cache
        def since(day: date) -> tuple[Feeder, ...]:
            holding = {name: own for name, rows in movements.items() if (own := movements_on(rows, day))}
            return _feeders(intersection_id, holding, self._given.get(intersection_id, ()))

        return lambda day: since(changes[bisect_right(changes, day) - 1])

    def _near(self, intersection_id: str) -> list[str]:
        if intersection_id not in self._places:
            return []
        if given := self._given.get(intersection_id):
            return [intersection_id, *(link.from_intersection_id for link in given)]
        centre_m = on_globe_m(np.array([self._places[intersection_id]]))[0]
        return [self._ids[at] for at in sorted(self._tree.query_ball_point(centre_m, LONGEST_LINK_M + _JUNCTION_M))]


def _feeders(name: str, movements: Mapping[str, Sequence[Movement]], given: Sequence[Link]) -> tuple[Feeder, ...]:
    if name not in movements or len(movements) == 1:
        return ()
    found = []
    for link in links_into(name, {other: place_of(other, own, given) for other, own in movements.items()}):
        vertices = vertices_of(link)
        if approach := approach_at_end(
            vertices, [(one.approach, approach_line(one.approach_wkt)) for one in movements[name]]
        ):
            way = heading(vertices[0], vertices[1])
            lines = sorted({one.approach_wkt for one in movements[link.from_intersection_id]})
            onto_it = tuple(wkt for wkt in lines if approach_line(wkt).heading @ way > -ROUGHLY_SAME_WAY)
            if onto_it:
                found.append(Feeder(link.from_intersection_id, link.length_m or 0, onto_it, approach, link.line_wkt))
    return tuple(found)


def approach_at_end(vertices: Floats, lines: Sequence[tuple[str, ApproachLine]]) -> str | None:
    """The label of the line on which a link ends."""
    fits = []
    for label, line in lines:
        link_m = shapely.LineString(np.column_stack(line.plane.to_metres(*vertices.T)))
        near_end = link_m.interpolate(max(link_m.length - _BEFORE_END_M, 0))
        way_m = shapely.get_coordinates(link_m)[-1] - shapely.get_coordinates(near_end)[0]
        if way_m @ line.heading > ROUGHLY_SAME_WAY * np.hypot(*way_m):
            fits.append((near_end.distance(shapely.LineString(line.vertices_m)), label))
    return min(fits)[1] if fits and min(fits)[0] < _BESIDE_M else None
