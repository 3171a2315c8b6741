"""Which signals are pooled with which. Their number is bounded, so a signal's cost does not grow with the city."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from jomap.core.arrays import Ints
from jomap.site.geometry import Plane

MOST_NEIGHBOURS = 10
"""Assumed: with more, the doubt about jam spacing outweighs the chance in the sample."""
FARTHEST_M = 8_000
"""Assumed: about one urban trip. Signals farther apart share few vehicles."""
_LAST_VERTEX = re.compile(r",\s*(-?[\d.]+(?:e[+-]?\d+)?)\s+(-?[\d.]+(?:e[+-]?\d+)?)[^,]*$", re.IGNORECASE)


class Neighbours:
    def __init__(self, lines: Mapping[str, Iterable[str]]) -> None:
        """`lines` holds each signal's `approach_wkt` texts, of which only the last vertex is read."""
        places = {name: ends for name in sorted(lines) if (ends := _line_ends(lines[name]))}
        self._ids = list(places)
        self._index = {name: index for index, name in enumerate(self._ids)}
        self._lon, self._lat = np.reshape([ends[len(ends) // 2] for ends in places.values()], (-1, 2)).T

    def of(self, intersection_id: str) -> list[str]:
        """Nearest first."""
        if (index := self._index.get(intersection_id)) is None:
            return []
        distance_m = np.hypot(*Plane(self._lon[index], self._lat[index]).to_metres(self._lon, self._lat))
        distance_m[index] = np.inf
        near = np.flatnonzero(distance_m <= FARTHEST_M)
        return [self._ids[other] for other in near[np.argsort(distance_m[near], kind="stable")][:MOST_NEIGHBOURS]]

    def side_by_side(self, ids: Sequence[str]) -> list[str]:
        """So ordered that any run of them lies close together, and shares the work on its neighbours."""
        placed = np.array([self._index[one] for one in ids if one in self._index], dtype=np.int64)
        return [self._ids[index] for index in self._halved(placed)] + [one for one in ids if one not in self._index]

    def _halved(self, signals: Ints) -> list[int]:
        if len(signals) <= MOST_NEIGHBOURS:
            return sorted(signals.tolist())
        along = max(self._lat[signals], self._lon[signals], key=lambda degrees: float(np.ptp(degrees)))
        return [
            index
            for half in np.array_split(signals[np.argsort(along, kind="stable")], 2)
            for index in self._halved(half)
        ]


def _line_ends(wkts: Iterable[str]) -> list[tuple[float, float]]:
    ends = set()
    for match in filter(None, map(_LAST_VERTEX.search, wkts)):
        try:
            ends.add((float(match[1]), float(match[2])))
        except ValueError:  # Estimating that signal reports its broken line.
            continue
    return sorted(ends)
