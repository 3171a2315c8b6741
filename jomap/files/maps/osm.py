"""Stream an OpenStreetMap file, and keep only the roads near some places."""

import gzip
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import osmium
from numpy.typing import NDArray
from osmium.filter import TagFilter

from jomap.core.arrays import Floats, Ints
from jomap.errors import JomapError
from jomap.files.maps import tags
from jomap.files.maps.node_stream import stream_nodes
from jomap.network.roads import Restriction, Road, RoadMap, SignalHead
from jomap.site.geometry import Plane
from jomap.site.grid import area_around_point, grid_cell

ATTRIBUTION = "© OpenStreetMap contributors, ODbL"
REACH_M = 1_100
"""Of the roads that are kept. Assumed: over half of the longest link between two signals."""
MOST_SIGNAL_NODES = 30_000
"""Numerical: about 7,000 signals, whose roads fill the memory that is allowed."""
MOST_NODES = 30_000_000
"""Near the signals, buildings' included. Numerical: each takes 32 bytes until the roads have been read."""
MOST_ROAD_NODES = 1_000_000
"""Numerical: each takes about 1 kB as a part of the graph."""
_PRECISION = 10_000_000
"""The format stores whole ten-millionths of a degree."""
_SMALLER = "Cut out a smaller extract, or list fewer signals in intersections"


class MapFile:
    def __init__(self, path: Path) -> None:
        self.path, self._format = path, _format_of(path)

    def signal_places(self) -> Floats:
        """The longitude and latitude of every signal node."""
        found = [(node.lon, node.lat) for node in self._signal_nodes() if node.location.valid()]
        return np.reshape(found, (-1, 2))

    def roads_near(self, lon_lat: Floats) -> RoadMap:
        if len(lon_lat) > MOST_SIGNAL_NODES:
            raise JomapError(f"{self.path}: more than the limit of {MOST_SIGNAL_NODES:,} signal nodes. {_SMALLER}")
        ids, fixed = self._nodes_in(_cells_around(lon_lat))
        roads, places = self._roads_through(ids, fixed)
        signals: dict[int, SignalHead] = {}
        for node in self._signal_nodes():
            if node.id in places and (head := tags.signal_head(dict(node.tags))):
                signals[node.id] = head
        return RoadMap(places, roads, signals, list(self._restrictions({road.id for road in roads})))

    def _signal_nodes(self) -> Iterator[Any]:
        return self._objects(osmium.osm.NODE, ("highway", "traffic_signals"))

    def _nodes_in(self, cells: Ints) -> tuple[Ints, NDArray[np.int32]]:
        """Their ids in order, and their places. A table of all a state's nodes would not fit in memory."""
        kept, count = [(np.empty(0, np.int64), np.empty((0, 2), np.int32))], 0
        with self._reading():
            for ids, lon_lat in stream_nodes(str(self.path.absolute()), self._format):
                is_near = np.isin(grid_cell(*lon_lat.T), cells)
                kept.append((ids[is_near], np.rint(lon_lat[is_near] * _PRECISION).astype(np.int32)))
                if (count := count + len(kept[-1][0])) > MOST_NODES:
                    raise JomapError(
                        f"{self.path}: more than the limit of {MOST_NODES:,} nodes near signals. {_SMALLER}"
                    )
        ids, fixed = map(np.concatenate, zip(*kept, strict=True))
        kept.clear()
        order = np.argsort(ids) if (ids[1:] < ids[:-1]).any() else slice(None)
        return ids[order], fixed[order]

    def _roads_through(self, ids: Ints, fixed: NDArray[np.int32]) -> tuple[list[Road], dict[int, tuple[float, float]]]:
        roads, places = dict[int, Road](), dict[int, tuple[float, float]]()
        for way in self._objects(osmium.osm.WAY, *(("highway", kind) for kind in tags.HIGHWAYS)) if len(ids) else ():
            nodes = [node.ref for node in way.nodes]
            rows = ids.searchsorted(nodes) % len(ids)
            rows = rows[ids[rows] == nodes]
            if len(rows) > 1 and (road := tags.road(way.id, nodes, dict(way.tags))):
                roads[way.id] = road
                places.update(zip(ids[rows].tolist(), map(tuple, (fixed[rows] / _PRECISION).tolist()), strict=True))
                if len(places) > MOST_ROAD_NODES:
                    raise JomapError(
                        f"{self.path}: more than the limit of {MOST_ROAD_NODES:,} nodes of roads. {_SMALLER}"
                    )
        return [roads[number] for number in sorted(roads)], places

    def _restrictions(self, roads: Collection[int]) -> Iterator[Restriction]:
        for relation in self._objects(osmium.osm.RELATION, ("type", "restriction")):
            kind = relation.tags.get("restriction:motorcar") or relation.tags.get("restriction", "")
            members = [(member.role, member.type, member.ref) for member in relation.members]
            start, via, end = (
                [ref for role, of, ref in members if (role, of) == (one, "w")] for one in ("from", "via", "to")
            )
            node = next((ref for role, of, ref in members if (role, of) == ("via", "n")), None)
            is_sound = len(start) == len(end) == 1 and bool(via) != (node is not None)
            if is_sound and start[0] in roads and kind.startswith(("no_", "only_")) and "on_red" not in kind:
                yield Restriction((*start, *via, *end), node, kind.startswith("only_"))

    def _objects(self, kind: Any, *wanted: tuple[str, str]) -> Iterator[Any]:
        """One pass for each kind, as a file from Overpass may have its ways before its nodes."""
        with self._reading():
            objects = osmium.FileProcessor(osmium.io.File(str(self.path.absolute()), self._format), kind)
            yield from objects.with_filter(TagFilter(*wanted))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise JomapError(
                f"{self.path}: the map is damaged or cut short ({str(error)[:200]}). Download or copy it again"
            ) from None


def _format_of(path: Path) -> str:
    """By its content, as downloads come under many names."""
    try:
        with path.open("rb") as stream:
            start = stream.read(4_096)
        packing = ".gz" if start.startswith(b"\x1f\x8b") else ".bz2" if start.startswith(b"BZh") else ""
        if packing == ".gz":
            with suppress(EOFError, zlib.error, gzip.BadGzipFile), gzip.open(path) as unpacked:
                start = unpacked.read(4_096)
    except OSError as error:
        raise JomapError(f"{path}: {error.strerror}") from None
    if b"OSMHeader" in start[:20] and not packing:
        return "pbf"
    if b"<osm" in start or start.startswith((b"BZh", b"\x1f\x8b")):
        return f"osm{packing}"
    cause = "the file is empty" if not start else "not an OpenStreetMap file"
    raise JomapError(f"{path}: {cause}. Give an extract as .osm.pbf, .osm or .osm.gz")


def _cells_around(lon_lat: Floats) -> Ints:
    one_a_cell = lon_lat[np.unique(grid_cell(*lon_lat.T), return_index=True)[1]]
    areas = (area_around_point(Plane(*place), REACH_M).cells for place in one_a_cell.tolist())
    return np.unique(np.concatenate([np.empty(0, np.int64), *areas]))
