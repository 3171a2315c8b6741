"""Tiny hand-made road maps, in metres east and north of the simulated crossroads."""

from itertools import count
from xml.sax.saxutils import quoteattr

import numpy as np
import shapely

from jomap.site.geometry import Plane

ORIGIN = Plane(-105.0, 40.0)


def in_metres(wkt):
    return np.column_stack(ORIGIN.to_metres(*shapely.get_coordinates(shapely.from_wkt(wkt)).T))


class Map:
    """Roads meet where they share a point. In a tag's name, __ stands for a colon."""

    def __init__(self):
        self._nodes, self._node_tags, self._ways, self._relations, self._ids = {}, {}, [], [], count(1)

    def road(self, *points, highway="secondary", **tags):
        number = next(self._ids)
        nodes = "".join(f'<nd ref="{self._node(point)}"/>' for point in points)
        self._ways.append(f'<way id="{number}">{nodes}{_tags(highway=highway, **tags)}</way>')
        return number

    def signal(self, *points, **tags):
        self._node_tags |= {self._node(point): _tags(highway="traffic_signals", **tags) for point in points}
        return self

    def restrict(self, kind, start, via, end):
        members = (("way", start, "from"), ("node", self._node(via), "via"), ("way", end, "to"))
        text = "".join(f'<member type="{of}" ref="{ref}" role="{role}"/>' for of, ref, role in members)
        self._relations.append(
            f'<relation id="{next(self._ids)}">{text}{_tags(type="restriction", restriction=kind)}</relation>'
        )

    def write(self, path, ways_first=False):
        nodes = [
            '<node id="{}" lon="{:.7f}" lat="{:.7f}">{}</node>'.format(
                number, *ORIGIN.to_degrees(np.array(point)), self._node_tags.get(number, "")
            )
            for point, number in self._nodes.items()
        ]
        parts = [*self._ways, *nodes] if ways_first else [*nodes, *self._ways]
        path.write_text("\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *parts, *self._relations, "</osm>"]))
        return path

    def _node(self, point):
        return self._nodes.setdefault(point, len(self._nodes) + 1)


def crossroads(**south):
    """Main St runs north and Oak Ave east, with a lane each way. `south` are the tags of the leg from the south."""
    made = Map().signal((0, 0))
    made.from_south = made.road((0, -500), (0, -60), (0, 0), **{"name": "Main St", "lanes": 2} | south)
    made.road((0, 0), (0, 500), name="Main St", lanes=2)
    made.to_west = made.road((0, 0), (-500, 0), highway="tertiary", name="Oak Ave", lanes=2)
    made.road((0, 0), (60, 0), (500, 0), highway="tertiary", name="Oak Ave", lanes=2)
    return made


def _tags(**tags):
    return "".join(f'<tag k="{key.replace("__", ":")}" v={quoteattr(str(value))}/>' for key, value in tags.items())
