"""Approach lines in metres."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
import shapely

from jomap.core.arrays import Floats

_EQUATOR_RADIUS_M = 6_378_137.0
"""Of the WGS84 ellipsoid."""
_ECCENTRICITY_SQUARED = 0.00669438
"""Of the WGS84 ellipsoid."""
EARTH_RADIUS_M = 6_371_000
"""The mean, for distances on a sphere."""
BEND_PER_M = 0.15
"""How far a road may stray to the side for each metre of it that is not drawn. Assumed: a slight bend."""
_SIMPLIFY_M = 0.25
"""Numerical: vertices that move a line by less than this only slow the projection."""
_HEADING_BASE_M = 20
"""The last stretch of a line, which gives its heading. Assumed: long enough that a drawing error hardly turns it."""


def on_globe_m(lon_lat: Floats) -> Floats:
    """Rows of degrees as points in space, between which short distances are those on the ground."""
    lon, lat = np.radians(lon_lat).T
    return EARTH_RADIUS_M * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], np.float64).T


def along_m(vertices_m: Floats) -> Floats:
    """Each vertex's distance from the first."""
    return np.asarray(np.r_[0, np.cumsum(np.hypot(*np.diff(vertices_m, axis=0).T))])


def stretch(vertices_m: Floats, start_m: float, end_m: float) -> Floats:
    """The vertices of a line between two distances along it."""
    at_m, start_m = along_m(vertices_m), max(start_m, 0)
    kept_m = np.r_[start_m, at_m[(at_m > start_m + _SIMPLIFY_M) & (at_m < end_m - _SIMPLIFY_M)], end_m]
    return np.column_stack([np.interp(kept_m, at_m, axis) for axis in vertices_m.T])


def angle_between_deg(one: Floats | float, other: Floats | float) -> Floats:
    return np.asarray(np.abs((np.subtract(one, other) + 180) % 360 - 180))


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

    def last(self, length_m: float) -> Self:
        """The part that lies within this of the stop line."""
        vertices_m = stretch(self.vertices_m, self.length_m - length_m, self.length_m)
        return replace(self, vertices_m=vertices_m, length_m=min(length_m, self.length_m))

    def locate(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Each point's distance before the stop line along the line (negative past it), and to the left of it."""
        from jomap.site.projection import project  # numba is slow to import, and loading files needs none of it.

        origin = (float(self.plane.lon), float(self.plane.lat))
        return project(lon, lat, origin, self.plane.metres_per_degree, self.vertices_m, self.heading)


@lru_cache(maxsize=512)
def approach_line(wkt: str) -> ApproachLine:
    return ApproachLine.through(shapely.get_coordinates(shapely.from_wkt(wkt)))
