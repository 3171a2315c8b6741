"""The grid that finds the points near an intersection, in memory and in the database alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from jomap.core.arrays import Bools, Floats, Ints
from jomap.site.geometry import Plane, approach_line
from jomap.site.records import Movement

CELLS_PER_DEGREE = 500
"""About 220 m. It is a stored format: the database's index on `jomap.grid_cell()` uses the same grid."""
_CELL_ROW = 1_000_000
"""More than the cells in one row of latitude, so that each cell has its own number."""
_TILE_CELLS = 5
"""About 1.1 km, by which changes to points are noted. It is a stored format too."""
EXIT_REACH_M = 160
"""How far past the stop line a track is read. Assumed: room for two reports after its turn has shown."""
SEARCH_REACH_M = 800
"""How far from a signal's centre its approaches are looked for. Assumed: beyond any usual queue."""
FARTHEST_LAT = 85
"""Numerical: nearer a pole, a circle covers too many grid cells to list."""
_SIDE_REACH_M = 70
"""How far beside an approach line a track is read. Assumed: the widest corridor, and GPS error."""


@dataclass(frozen=True, eq=False)
class Area:
    """The points that an intersection reads are those in these grid cells, and in this box."""

    cells: Ints
    west: float
    south: float
    east: float
    north: float

    def holds(self, lon: Floats, lat: Floats) -> Bools:
        """Of points that lie in its cells."""
        return (lon >= self.west) & (lon <= self.east) & (lat >= self.south) & (lat <= self.north)


def grid_cell(lon: Floats, lat: Floats) -> Ints:
    return np.asarray(np.floor(lat * CELLS_PER_DEGREE) * _CELL_ROW + np.floor(lon * CELLS_PER_DEGREE), dtype=np.int64)


def grid_tile(cells: Ints) -> Ints:
    """The square of cells that each lies in, as `jomap.grid_tile()` numbers it."""
    row = (cells + _CELL_ROW // 2) // _CELL_ROW
    return row // _TILE_CELLS * _CELL_ROW + (cells - row * _CELL_ROW) // _TILE_CELLS


def area_around(movements: Iterable[Movement]) -> Area:
    return area_around_lines(tuple(movement.approach_wkt for movement in movements))


@lru_cache(maxsize=64)
def area_around_lines(wkts: tuple[str, ...]) -> Area:
    if not wkts:
        return Area(np.empty(0, dtype=np.int64), 0, 0, 0, 0)
    shapes = []
    for line in map(approach_line, set(wkts)):
        reach = shapely.LineString(line.vertices_m).buffer(_SIDE_REACH_M) | shapely.Point(0, 0).buffer(EXIT_REACH_M)
        shapes.append(shapely.transform(reach, line.plane.to_degrees))
    return _covering(shapely.union_all(shapes))


@lru_cache(maxsize=64)
def area_at_stop_lines(wkts: tuple[str, ...], reach_m: float) -> Area:
    """Its box is tighter than its cells. Up to EXIT_REACH_M, those all lie in the lines' own area."""
    circle = shapely.Point(0, 0).buffer(reach_m)
    shape = shapely.union_all([shapely.transform(circle, approach_line(wkt).plane.to_degrees) for wkt in wkts])
    return Area(_covering(shape).cells, *map(float, shapely.bounds(shape)))


def area_around_point(centre: Plane, radius_m: float) -> Area:
    return _covering(shapely.transform(shapely.Point(0, 0).buffer(radius_m), centre.to_degrees))


def _covering(shape: shapely.Geometry) -> Area:
    size = 1 / CELLS_PER_DEGREE
    corners = []
    for part in shapely.get_parts(shape):  # Part by part, as a mistyped line can lie a continent away.
        west, south, east, north = np.floor(shapely.bounds(part) * CELLS_PER_DEGREE)
        lon, lat = (axis.ravel() * size for axis in np.meshgrid(np.arange(west, east + 1), np.arange(south, north + 1)))
        corners.append(np.array([lon, lat])[:, shapely.intersects(shapely.box(lon, lat, lon + size, lat + size), part)])
    lon, lat = np.hstack(corners)
    cells = np.unique(grid_cell(lon + size / 2, lat + size / 2))
    spare = size / 1000  # So that rounding never puts a point of an edge cell outside the box.
    box = lon.min() - spare, lat.min() - spare, lon.max() + size + spare, lat.max() + size + spare
    return Area(cells, *map(float, box))
