"""Approach lines in metres."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.core.kernels import kernel

_EQUATOR_RADIUS_M = 6_378_137.0
"""Of the WGS84 ellipsoid."""
_ECCENTRICITY_SQUARED = 0.00669438
"""Of the WGS84 ellipsoid."""
_SIMPLIFY_M = 0.25
"""Numerical: vertices that move a line by less than this only slow the projection."""
_HEADING_BASE_M = 20
"""The last stretch of a line, which gives its heading. Assumed: long enough that a drawing error hardly turns it."""
_Pair = tuple[float, float]


@dataclass(frozen=True)
class Plane:
    """A flat map in metres east and north of a point; good to 0.1% within the reach of one approach."""

    lon: float
    lat: float

    @property
    def metres_per_degree(self) -> tuple[float, float]:
        """East and north, on the WGS84 ellipsoid."""
        flatness = 1 - _ECCENTRICITY_SQUARED * np.sin(np.radians(self.lat)) ** 2
        east = np.radians(_EQUATOR_RADIUS_M) / np.sqrt(flatness)
        return float(east * np.cos(np.radians(self.lat))), float(east * (1 - _ECCENTRICITY_SQUARED) / flatness)

    def to_metres(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        east, north = self.metres_per_degree
        return (lon - self.lon) * east, (lat - self.lat) * north

    def to_degrees(self, vertices_m: Floats) -> Floats:
        return np.asarray(vertices_m / self.metres_per_degree + (self.lon, self.lat))


@dataclass(frozen=True, eq=False)
class ApproachLine:
    """A line in the plane whose origin is its stop line."""

    plane: Plane
    vertices_m: Floats
    length_m: float
    heading: Floats
    """The unit vector of travel at the stop line."""

    @classmethod
    def through(cls, lon_lat: Floats) -> Self:
        plane = Plane(*lon_lat[-1])
        line = shapely.simplify(shapely.LineString(np.column_stack(plane.to_metres(*lon_lat.T))), _SIMPLIFY_M)
        behind = shapely.get_coordinates(line.interpolate(max(line.length - _HEADING_BASE_M, 0)))[0]
        return cls(plane, shapely.get_coordinates(line), line.length, -behind / np.hypot(*behind))

    def locate(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Each point's distance before the stop line along the line (negative past it), and to the left of it."""
        origin = (float(self.plane.lon), float(self.plane.lat))
        return _project(lon, lat, origin, self.plane.metres_per_degree, self.vertices_m, self.heading)


@lru_cache(maxsize=512)
def approach_line(wkt: str) -> ApproachLine:
    return ApproachLine.through(shapely.get_coordinates(shapely.from_wkt(wkt)))


@kernel
def _project(
    lon: Floats, lat: Floats, origin: _Pair, metres_per_degree: _Pair, vertices: Floats, heading: Floats
) -> tuple[Floats, Floats]:
    steps = vertices[1:] - vertices[:-1]
    lengths_m = np.hypot(steps[:, 0], steps[:, 1])
    units = steps / lengths_m.reshape(-1, 1)
    before_m, left_m = np.empty(len(lon)), np.empty(len(lon))
    for i in range(len(lon)):
        x, y = (lon[i] - origin[0]) * metres_per_degree[0], (lat[i] - origin[1]) * metres_per_degree[1]
        before, left = -(x * heading[0] + y * heading[1]), y * heading[0] - x * heading[1]
        nearest = left * left if before < 0 else np.inf  # Past the stop line, the line runs straight on.
        remaining_m = 0.0
        for segment in range(len(lengths_m) - 1, -1, -1):
            remaining_m += lengths_m[segment]
            east, north = x - vertices[segment, 0], y - vertices[segment, 1]
            along = east * units[segment, 0] + north * units[segment, 1]
            across = north * units[segment, 0] - east * units[segment, 1]
            foot = min(along if segment == 0 else max(along, 0.0), lengths_m[segment])
            squared = across * across + (along - foot) ** 2
            if squared < nearest and lengths_m[segment] > 0:
                nearest, before = squared, remaining_m - foot
                left = across if along == foot else np.copysign(np.sqrt(squared), across)
        before_m[i], left_m[i] = before, left
    return before_m, left_m
