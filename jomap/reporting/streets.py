"""Each signal's place and approach lines, for the map and for corridors."""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.network.places import Approach, Place
from jomap.store import streets
from jomap.store.configuration import given_links
from jomap.store.server.connection import Session

_LAST_LATITUDE = 85
"""Of the Mercator map."""
_FARTHEST_DEG = 0.1
"""Of a vertex from its signal. Assumed: a line that reaches 10 km was mistyped."""


def read_places(session: Session, day: date) -> dict[str, Place]:
    """A signal with no lat and lon lies amid its stop lines. One that has no sound line either is left out."""
    rows = streets.approaches(session, day)
    approaches: dict[str, list[Approach]] = defaultdict(list)
    with np.errstate(invalid="ignore"):
        lines: Any = shapely.from_wkt(np.array([row["approach_wkt"] for row in rows], object), on_invalid="ignore")
    for row, line in zip(rows, lines, strict=True):
        if isinstance(line, shapely.LineString) and _is_on_earth(vertices := _vertices(line)) and len(vertices) > 1:
            approaches[row["intersection_id"]].append(
                Approach(row["intersection_id"], row["approach"], vertices, row["goes_through"])
            )
    places, links = {}, defaultdict(list)
    for link in given_links(session):
        links[link.to_intersection_id].append(link)
    for row in streets.places(session):
        own, centre = approaches[row["intersection_id"]], np.array([row["lon"], row["lat"]], float)
        if not _is_on_earth(centre):
            if not own:
                continue
            centre = _amid(np.array([one.lon_lat[-1] for one in own]))
        near = [one for one in own if np.abs(one.lon_lat - centre).max() < _FARTHEST_DEG]
        name = row["intersection_id"]
        places[name] = Place(name, row["name"], centre, near, links[name])
    return places


def _amid(ends: Floats) -> Floats:
    """Their mean, without any that lies far from the rest."""
    middle = ends[np.argsort(ends.sum(axis=1))[len(ends) // 2]]
    return np.asarray(ends[np.abs(ends - middle).max(axis=1) < _FARTHEST_DEG].mean(axis=0))


def _is_on_earth(lon_lat: Floats) -> bool:
    return bool((np.abs(lon_lat) <= (180, _LAST_LATITUDE)).all())


def _vertices(line: shapely.LineString) -> Floats:
    """Without repeats, which have no heading."""
    vertices = shapely.get_coordinates(line)
    is_new = np.ones(len(vertices), bool)
    is_new[1:] = (vertices[1:] != vertices[:-1]).any(axis=1)
    return np.asarray(vertices[is_new])
