"""Find the roads by which tracks come into an intersection, and draw a line down each."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment

from jomap.core.arrays import Floats, Ints
from jomap.core.kernels import kernel
from jomap.feeds.rows import Points
from jomap.site.geometry import ApproachLine, Plane
from jomap.site.grid import SEARCH_REACH_M

FEWEST_TRACKS = 3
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
    """A path in the direction of travel that ends abreast of the middle of the junction."""

    plane: Plane
    path: shapely.LineString
    tracks: int

    @property
    def bearing_deg(self) -> float:
        return float(np.degrees(np.arctan2(*self.line(0).heading)) % 360)

    def line(self, setback_m: float, length_m: float = SEARCH_REACH_M) -> ApproachLine:
        return ApproachLine.through(self.lon_lat(setback_m, length_m))

    def lon_lat(self, setback_m: float, length_m: float) -> Floats:
        """The part of the path that ends `setback_m` before the middle."""
        vertices = shapely.get_coordinates(self.path)
        along_m = np.r_[0, np.cumsum(np.hypot(*np.diff(vertices, axis=0).T))]
        end_m = along_m[-1] - setback_m
        start_m = max(end_m - length_m, 0)
        kept_m = np.r_[start_m, along_m[(along_m > start_m + 1) & (along_m < end_m - 1)], end_m]
        return self.plane.to_degrees(np.column_stack([np.interp(kept_m, along_m, axis) for axis in vertices.T]))


def find_approaches(points: Points, centre: Plane) -> dict[str, Approach]:
    """By label, clockwise from NB. `points` must be cleaned."""
    for _ in range(2):  # The second time, around where the roads were seen to meet.
        plane = centre
        x, y = plane.to_metres(points.lon, points.lat)
        entries = _ring_entries(points.trip, points.time_s, x, y, _RINGS_M)
        legs = [(_trace(entries[rows]), len(rows)) for rows in _legs(entries[:, _LEG_RING])]
        legs = [(path, tracks) for path, tracks in legs if len(path) > _LEG_RING]
        middle_m, kept = _meeting_point([path for path, _ in legs])
        centre = Plane(*plane.to_degrees(middle_m))
    approaches = [Approach(plane, _to_middle(legs[i][0], middle_m), legs[i][1]) for i in kept[: len(_COMPASS)]]
    bearings_deg = np.array([approach.bearing_deg for approach in approaches])
    cost = angle_between_deg(np.arange(8.0)[:, None] * 45, bearings_deg)
    cost[1::2] += _DIAGONAL_HANDICAP_DEG
    return {_COMPASS[label]: approaches[i] for label, i in zip(*linear_sum_assignment(cost), strict=True)}


def angle_between_deg(one: Floats | float, other: Floats | float) -> Floats:
    return np.asarray(np.abs((np.subtract(one, other) + 180) % 360 - 180))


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
