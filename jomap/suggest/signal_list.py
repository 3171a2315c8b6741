"""The signals to draft: those of the user's list, or else those that a map shows where the GPS points lie."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.errors import JomapError
from jomap.files.feeds.reading import read_points
from jomap.files.maps.osm import ATTRIBUTION, REACH_M, MapFile
from jomap.files.raw import RawTable, ReadReport
from jomap.network.junctions import signalled_junctions
from jomap.network.roads import RoadMap
from jomap.settings import FileOptions
from jomap.site.geometry import Plane
from jomap.site.grid import FARTHEST_LAT, grid_cell
from jomap.site.records import Intersection


@dataclass(frozen=True)
class FoundSignals:
    intersections: list[Intersection]
    roads: RoadMap


def centres_of(intersections: Sequence[Intersection]) -> dict[str, Plane]:
    """Of those that have a usable place."""
    return {
        row.intersection_id: Plane(row.lon, row.lat)
        for row in intersections
        if row.lon is not None and row.lat is not None and abs(row.lat) < FARTHEST_LAT
    }


def roads_around(osm: MapFile, centres: Mapping[str, Plane]) -> RoadMap:
    lon_lat = np.reshape([(centre.lon, centre.lat) for centre in centres.values()], (-1, 2))
    roads = osm.roads_near(lon_lat)
    if centres and not roads.roads:
        raise JomapError(
            f"{osm.path}: the map has no road within {REACH_M:,} m of any signal. The signals lie {_around(lon_lat)}"
            f"{_own_place(osm)}. Is it the map of another place, or are lat and lon swapped?"
        )
    return roads


def find_signals(osm: MapFile, points: Sequence[RawTable], options: FileOptions, report: ReadReport) -> FoundSignals:
    places = osm.signal_places()
    if not len(places):
        raise JomapError(f"{osm.path}: the map shows no traffic signal. List the signals in intersections.csv")
    if points:
        cells, is_driven = grid_cell(*places.T), np.zeros(len(places), np.bool_)
        for table in read_points(points, options, ReadReport()):  # The points are read again, and reported on then.
            is_driven |= np.isin(cells, grid_cell(np.asarray(table["lon"]), np.asarray(table["lat"])))
        if not is_driven.any():
            raise JomapError(
                f"{osm.path}: no GPS point lies at any of its signals, which are {_around(places)}. "
                "Is it the map of another place?"
            )
        places = places[is_driven]
    roads, wanted = osm.roads_near(places), set(grid_cell(*places.T).tolist())
    found = [
        Intersection(
            intersection_id=f"osm-{min(junction.nodes)}",
            timezone=options.signal_timezone or _zone_at(junction.lon_lat, report),
            name=junction.name or None,
            lon=round(junction.lon_lat[0], 6),
            lat=round(junction.lon_lat[1], 6),
            attribution=ATTRIBUTION,
        )
        for junction in signalled_junctions(roads)
        if not wanted.isdisjoint(grid_cell(*roads.lon_lat(junction.nodes | junction.heads).T).tolist())
    ]
    if not found:
        raise JomapError(f"{osm.path}: none of its signals is at a junction. List the signals in intersections.csv")
    return FoundSignals(found, roads)


def _zone_at(lon_lat: Floats, report: ReadReport) -> str:
    from tzfpy import get_tz  # It loads the borders of all zones.

    zone: str = get_tz(*lon_lat)
    report.notice(f"Signals are given the time zone of their place, {zone}. To choose another, give --signal-timezone")
    return zone


def _around(lon_lat: Floats) -> str:
    lon, lat = np.median(lon_lat, axis=0)
    return f"around latitude {lat:.2f}, longitude {lon:.2f}"


def _own_place(osm: MapFile) -> str:
    return f", and the map's own {_around(places)}" if len(places := osm.signal_places()) else ""
