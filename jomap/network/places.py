"""Signals as places with approach lines, and the flat geometry between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.site.geometry import EARTH_RADIUS_M
from jomap.site.records import Link, Movement


@dataclass(frozen=True, eq=False)
class Approach:
    intersection_id: str
    label: str
    lon_lat: Floats
    """Its vertices, which end at the stop line."""
    goes_through: bool


@dataclass(frozen=True, eq=False)
class Place:
    id: str
    name: str
    lon_lat: Floats
    approaches: list[Approach]
    given_links: Sequence[Link] = ()
    """Those that lead to it."""


def place_of(intersection_id: str, movements: Sequence[Movement], links: Sequence[Link]) -> Place:
    """For finding links. There must be a movement, and `links` may be those of other signals too."""
    lines = [shapely.get_coordinates(shapely.from_wkt(one.approach_wkt)) for one in movements]
    through = {one.approach: line for one, line in zip(movements, lines, strict=True) if "T" in one.turns}
    approaches = [Approach(intersection_id, label, line, True) for label, line in through.items()]
    own = [link for link in links if link.to_intersection_id == intersection_id]
    return Place(intersection_id, intersection_id, lines[0][-1], approaches, own)


def step_m(start: Floats, end: Floats) -> Floats:
    """East and north, for one pair of points or for many."""
    step = EARTH_RADIUS_M * np.radians(end - start)
    step[..., 0] *= np.cos(np.radians(end[..., 1]))
    return np.asarray(step)


def apart_m(start: Floats, end: Floats) -> float:
    return float(np.hypot(*step_m(start, end)))


def length_m(lon_lat: Floats) -> float:
    return float(np.hypot(*step_m(lon_lat[:-1], lon_lat[1:]).T).sum())


def heading(start: Floats, end: Floats) -> Floats:
    """A unit vector east and north, or zero between equal points."""
    step = step_m(start, end)
    return np.asarray(step / np.maximum(np.hypot(step[..., :1], step[..., 1:]), 1e-9))
