"""Which signals are pooled together. It follows from where they are, and from nothing that they observe.

Signals within reach of each other, directly or through others, are one area. One that is too large is halved along a
grid that is fixed to the globe, so a new signal can split or join only the area that it lands in.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from jomap.core.arrays import Floats, Ints
from jomap.site.geometry import EARTH_RADIUS_M, on_globe_m

MOST_SIGNALS = 64
"""Assumed: enough pairs of CVs even where signals are small, and few enough to redo after one late row."""
REACH_M = 8_000
"""Assumed: about one urban trip. Signals farther apart share few vehicles."""


class Areas:
    def __init__(self, places: Mapping[str, tuple[float, float]]) -> None:
        """From each signal's longitude and latitude."""
        ids = sorted(places)
        lon_lat = np.reshape([places[name] for name in ids], (-1, 2))
        towns = _within_reach(lon_lat) if ids else []
        parts = (part for town in towns for part in _halved(town, lon_lat, np.zeros(2), np.full(2, 360.0)))
        areas = [tuple(ids[index] for index in part) for part in parts]
        self._areas = {name: area for area in areas for name in area}

    def of(self, intersection_id: str) -> tuple[str, ...]:
        """The signals of its area, itself included, in order of id."""
        return self._areas.get(intersection_id, (intersection_id,))

    def side_by_side(self, ids: Sequence[str]) -> list[str]:
        """So ordered that the signals of an area follow each other."""
        return sorted(ids, key=lambda name: (self.of(name)[0], name))


def _within_reach(lon_lat: Floats) -> list[Ints]:
    one, other = KDTree(on_globe_m(lon_lat)).query_pairs(REACH_M, output_type="ndarray").T
    count, town = connected_components(coo_array((np.ones(len(one)), (one, other)), (len(lon_lat),) * 2).tocsr())
    return [np.flatnonzero(town == number) for number in range(count)]


def _halved(signals: Ints, lon_lat: Floats, middle: Floats, half_size: Floats) -> Iterator[Ints]:
    """`middle` and `half_size` are those of the grid's cell that holds the signals, in degrees."""
    if len(signals) <= MOST_SIGNALS or half_size.max() * EARTH_RADIUS_M < 1:  # Or all are in one spot.
        yield from (signals[first : first + MOST_SIGNALS] for first in range(0, len(signals), MOST_SIGNALS))
        return
    axis = int(half_size.argmax())
    step = np.eye(2)[axis] * half_size / 2
    is_beyond = lon_lat[signals, axis] >= middle[axis]
    yield from _halved(signals[~is_beyond], lon_lat, middle - step, half_size - step)
    yield from _halved(signals[is_beyond], lon_lat, middle + step, half_size - step)
