"""Find the roads by which tracks come into an intersection, and draw a line down each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from jomap.core.arrays import Floats, Ints
from jomap.core.kernels import kernel
from jomap.feeds.rows import Points
from jomap.site.geometry import ApproachLine, Plane, along_m, angle_between_deg, stretch
from jomap.site.grid import SEARCH_REACH_M

FEWEST_TRACKS = 3
_USUAL_SETBACK_M = 15  # From the middle of a junction to its stop lines.
_PAST_SIGNAL_M = 10  # From the middle of the junction before, so clear of the queues on its cross street.
_SHORTEST_M = 12  # Room for two vehicles.
_SAME_WAY_DEG = 20  # Approaches that are so parallel share a direction.
_RINGS_M = np.arange(50.0, SEARCH_REACH_M, 20)  # The first lies outside the turning paths of a large junction.
_LEG_RING = 2  # At 90 m the legs are well apart, and few tracks have yet to join.
_THROUGH_CENTRE_M = 40  # Half a wide road, and a centre point that is 20 m off.
_MISS_M = 30
_PARALLEL_DEG = 15
_HALF_ROAD_M = 18  # With GPS error.
_SHARPEST_BEND_DEG = 45  # From one ring to the next; more is a turn out of another street.
_LONGEST_MOVING_GAP_S = 30
_COMPASS = ("NB", "NEB", "EB", "SEB", "SB", "SWB", "WB", "NWB")
_DIAGONAL_HANDICAP_DEG = 25  # So a road up to 35 degrees off north is still NB.


@dataclass(frozen=True)
class Approach:
    """A path in the direction of travel that runs on into the junction."""

    plane: Plane
    path: shapely.LineString
    tracks: int
    setback_m: float = _USUAL_SETBACK_M
    """From the path's end back to the stop line."""
    begins_at_signal: bool = False
    direction_m: float = 20
    """The last stretch, which gives its direction."""

    @property
    def bearing_deg(self) -> float:
        east_m, north_m = self.plane.to_metres(*self.lon_lat(self.direction_m)[[0, -1]].T)
        return float(np.degrees(np.arctan2(east_m[1] - east_m[0], north_m[1] - north_m[0])) % 360)

    def lon_lat(self, length_m: float = SEARCH_REACH_M) -> Floats:
        """The part of the path that ends at the stop line."""
        end_m = self.path.length - self.setback_m
        return self.plane.to_degrees(stretch(shapely.get_coordinates(self.path), end_m - length_m, end_m))

    def is_like(self, other: "Approach") -> bool:
        """Whether the two come from one direction, or along one road."""
        before_m, left_m = ApproachLine.through(other.lon_lat()).locate(*self.lon_lat(_RINGS_M[0])[:1].T.copy())
        is_on_it = before_m[0] > 0 and abs(left_m[0]) < _HALF_ROAD_M
        return bool(is_on_it or angle_between_deg(self.bearing_deg, other.bearing_deg) < _SHARPEST_BEND_DEG)

    def with_stop_line_moved(self, upstream_m: float) -> Self:
        return replace(self, setback_m=float(np.clip(self.setback_m + upstream_m, 0, self.path.length - _SHORTEST_M)))

    def moved_left(self, left_m: float) -> Self:
        vertices_m = shapely.get_coordinates(self.path.simplify(0.1))
        ways = np.diff(vertices_m, axis=0) / np.diff(along_m(vertices_m))[:, None]
        ways = (np.vstack([ways[:1], ways]) + np.vstack([ways, ways[-1:]])) / 2
        return replace(self, path=shapely.LineString(vertices_m + left_m * ways[:, ::-1] * (-1, 1)))

    def after(self, signals: Floats) -> Self:
        """From where it leaves the last of these signals that it passes. They are longitudes and latitudes."""
        places = np.asarray(shapely.points(*self.plane.to_metres(*signals.T)))
        at_m = shapely.line_locate_point(self.path, places[shapely.distance(self.path, places) < _MISS_M])
        at_m = at_m[at_m < self.path.length - self.setback_m - _SHORTEST_M - _PAST_SIGNAL_M]
        if not len(at_m):
            return self
        vertices_m = stretch(shapely.get_coordinates(self.path), at_m.max() + _PAST_SIGNAL_M, self.path.length)
        return replace(self, path=shapely.LineString(vertices_m), begins_at_signal=True)


def find_approaches(points: Points, centre: Plane) -> list[Approach]:
    """The busiest first. `points` must be cleaned."""
    for _ in range(2):  # The second time, around where the roads were seen to meet.
        plane = centre
        x, y = plane.to_metres(points.lon, points.lat)
        entries = _ring_entries(points.trip, points.time_s, x, y, _RINGS_M)
        legs = [(_trace(entries[rows]), len(rows)) for rows in _legs(entries[:, _LEG_RING])]
        legs = [(path, tracks) for path, tracks in legs if len(path) > _LEG_RING]
        middle_m, kept = _meeting_point([path for path, _ in legs])
        centre = Plane(*plane.to_degrees(middle_m))
    return [Approach(plane, _to_middle(legs[i][0], middle_m), legs[i][1]) for i in kept]


def compass_labels(bearings_deg: Sequence[float]) -> dict[str, int]:
    """Each one's index by its label, clockwise from NB. Of several that run one way, the later get NB2 and so on."""
    ways: list[list[int]] = []
    for index, bearing_deg in enumerate(bearings_deg):
        off_deg = angle_between_deg(np.array([bearings_deg[way[0]] for way in ways]), bearing_deg)
        if ways and (off_deg.min() < _SAME_WAY_DEG or len(ways) == len(_COMPASS)):
            ways[off_deg.argmin()].append(index)
        else:
            ways.append([index])
    cost = angle_between_deg(np.arange(8.0)[:, None] * 45, np.array([bearings_deg[way[0]] for way in ways]))
    cost[1::2] += _DIAGONAL_HANDICAP_DEG
    return {
        _COMPASS[label] + str(place + 1) * bool(place): index
        for label, way in zip(*linear_sum_assignment(cost), strict=True)
        for place, index in enumerate(ways[way])
    }


@kernel
def _ring_entries(trip: Ints, time_s: Floats, x: Floats, y: Floats, rings_m: Floats) -> Floats:
    """For each drive through the centre, where it last came in across each ring, as x + iy; NaN if it did not."""
    place = x + 1j * y
    latest = np.full(len(rings_m), np.nan + 0j)
    entries = [latest.copy()]
    for i in range(1, len(trip)):
        start, step = place[i - 1], place[i] - place[i - 1]
        if trip[i] != trip[i - 1] or (time_s[i] - time_s[i - 1] > _LONGEST_MOVING_GAP_S and abs(step) > 60):
            latest[:] = np.nan
        elif abs(step) > 0:
            foot = -(start / step).real
            miss_m, nearest_m = abs(start + foot * step), abs(start + min(max(foot, 0.0), 1.0) * step)
            for ring in range(np.searchsorted(rings_m, nearest_m, side="right"), np.searchsorted(rings_m, abs(start))):
                latest[ring] = start + step * (foot - np.sqrt(rings_m[ring] ** 2 - miss_m**2) / abs(step))
            if nearest_m < _THROUGH_CENTRE_M and np.isfinite(latest[_LEG_RING].real):
                entries.append(latest.copy())
                latest[:] = np.nan
    table = np.empty((len(entries) - 1, len(rings_m)), dtype=np.complex128)
    for i in range(len(table)):
        table[i] = entries[i + 1]
    return table  # type: ignore[return-value]


def _densest(places: Floats) -> complex:
    """The middle of the road's width that holds the most of `places`."""
    seeds = places[:: len(places) // 50 + 1]
    middle = seeds[(np.abs(places - seeds[:, None]) < _HALF_ROAD_M).sum(axis=1).argmax()]
    for _ in range(3):
        middle = places[np.abs(places - middle) < _HALF_ROAD_M].mean()
    return complex(middle)


def _legs(places: Floats) -> list[Ints]:
    """The tracks of each road across one ring, busiest first."""
    legs: list[Ints] = []
    rest = np.arange(len(places))
    while len(rest):
        away_m = np.abs(places[rest] - _densest(places[rest]))
        leg = rest[away_m < 1.5 * _HALF_ROAD_M]
        if len(leg) < max(FEWEST_TRACKS, 0.003 * len(places)):  # Wild reports grow with the traffic.
            break
        legs.append(leg)
        rest = rest[away_m >= 2 * _HALF_ROAD_M]
    return legs


def _trace(entries: Floats) -> Floats:
    """The middle of the road at each ring, outwards for as long as a good part of the tracks keeps to it."""
    path: list[complex] = []
    fewest = max(FEWEST_TRACKS, 0.2 * len(entries))
    for ring in range(entries.shape[1]):
        entries = entries[np.isfinite(entries[:, ring])]
        if len(entries) < fewest:
            break
        middle = _densest(entries[:, ring])
        if ring > _LEG_RING and abs(np.angle((middle - path[-1]) / (path[-1] - path[-3]), True)) > _SHARPEST_BEND_DEG:
            break
        path.append(middle)
        entries = entries[np.abs(entries[:, ring] - middle) < 2 * _HALF_ROAD_M]
    return np.column_stack([np.real(path), np.imag(path)])


def _heading(path: Floats) -> Floats:
    step = path[0] - path[_LEG_RING]
    return np.asarray(step / np.hypot(*step))


def _meeting_point(paths: list[Floats]) -> tuple[Floats, list[int]]:
    """Where the roads point, and which of them do. One that passes by is a parallel road."""
    normals = np.reshape([_heading(path)[::-1] * (1, -1) for path in paths], (-1, 2))
    offsets_m = np.array([normal @ path[0] for normal, path in zip(normals, paths, strict=True)])

    def fit(rows: list[int]) -> tuple[Floats, Floats]:
        # The slight pull to the given centre settles the place along a road that nothing crosses.
        middle_m = np.linalg.solve(normals[rows].T @ normals[rows] + 0.1 * np.eye(2), normals[rows].T @ offsets_m[rows])
        return middle_m, np.abs(normals @ middle_m - offsets_m)

    kept = list(range(len(paths)))
    for pair in combinations(range(len(paths)), 2):  # Of two side by side, the other roads say which belongs.
        if set(pair) <= set(kept) and normals[pair[0]] @ normals[pair[1]] > np.cos(np.radians(_PARALLEL_DEG)):
            kept.remove(max(pair, key=fit([i for i in kept if i not in pair])[1].item))
    while kept and (miss_m := fit(kept)[1][kept]).max() > _MISS_M:
        kept.pop(int(miss_m.argmax()))
    return fit(kept)[0], kept


def _to_middle(path: Floats, middle_m: Floats) -> shapely.LineString:
    heading = _heading(path)
    end = path[0] + heading * max((middle_m - path[0]) @ heading, 1)
    return shapely.LineString(shapely.LineString(np.vstack([path[::-1], end])).simplify(1.0).coords)
