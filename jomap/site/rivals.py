"""Approach lines that run side by side, and so compete for the vehicles between them.

Stop lines in series do not compete: a vehicle that crosses both counts at both.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.site.geometry import ApproachLine, approach_line
from jomap.site.records import TURNS, Movement

_WIDEST_M = 50
"""The widest `corridor_m`. A line that is farther to the side shares no passage."""
_RUNS_ON_M = 100
"""Assumed: for how far past its stop line a road still runs the way that it did there."""
_LEVEL_M = 10
"""Assumed: two stop lines that are no farther apart along the road leave no room for a queue, so are not in series."""
_LANE_M = 3.0
"""Assumed: a narrow lane. Lines down the middles of two roads lie at least half of both roads' widths apart."""
_SAME_WAY_COSINE, _BASE_M = 0.7, 20
"""Assumed: two lines run the same way if they do so within 45°, over this length."""
_REACH_DEGREES = 0.001 * np.hypot(_WIDEST_M, _RUNS_ON_M) / 110
"""Of latitude: no rival lies farther from a stop line."""


class Rival(NamedTuple):
    wkt: str
    apart_m: float
    """Sideways, at the stop line with which it competes."""
    turns: str
    """Those that it can take. A line that ends at another junction can take any."""


def rivals_of(wkt: str, own: Sequence[Movement], others: Sequence[Movement]) -> tuple[Rival, ...]:
    """For a line of `own`, which are one signal's movements. Within an approach the turn decides, and not the line."""
    on_line = [one for one in own if one.approach_wkt == wkt]
    approaches, by_line = {one.approach for one in on_line}, dict[str, list[Movement]]()
    for movement in (*(one for one in own if one.approach not in approaches), *others):
        by_line.setdefault(movement.approach_wkt, []).append(movement)
    rivals = []
    for other_wkt, movements in sorted(by_line.items()):
        apart_m, is_level = beside(wkt, other_wkt)
        if apart_m > (0 if is_level else _LANE_M * sum(one.lanes for one in (*on_line, *movements)) / 2):
            listed = "".join(turn for turn in TURNS if any(turn in one.turns for one in movements))
            rivals.append(Rival(other_wkt, apart_m, listed if is_level else TURNS))
    return tuple(rivals)


@lru_cache(maxsize=16_384)
def beside(wkt: str, other_wkt: str) -> tuple[float, bool]:
    """How far to the side the other line passes this one's stop line, or 0; and whether their stop lines are level."""
    line, other = approach_line(wkt), approach_line(other_wkt)
    before_m, left_m = _seen_from(other, line, np.outer([0, -_BASE_M], line.heading))
    same_way = before_m[1] - before_m[0] > _SAME_WAY_COSINE * _BASE_M
    if not (same_way and -_RUNS_ON_M < before_m[0] < other.length_m and abs(left_m[0]) < _WIDEST_M):
        return 0.0, False
    apart_m = abs(left_m[0])
    if before_m[0] < -_LEVEL_M:  # It has ended. A road that merges into this one does not keep to one side of it.
        apart_m = min(apart_m, -np.sign(left_m[0]) * _seen_from(line, other, np.zeros((1, 2)))[1][0])
    return round(max(float(apart_m), 0.0), 1), bool(abs(before_m[0]) <= _LEVEL_M)


def _seen_from(line: ApproachLine, origin: ApproachLine, points_m: Floats) -> tuple[Floats, Floats]:
    return line.locate(*origin.plane.to_degrees(points_m).T.copy())


class LineMap:
    """Where each signal's lines lie. A line that cannot be read is left out, as estimating its signal reports it."""

    def __init__(self, lines: Mapping[str, Iterable[str]]) -> None:
        self.places: dict[str, tuple[float, float]] = {}
        """The longitude and latitude of one of each signal's stop lines."""
        boxes = []
        for name in sorted(lines):
            with np.errstate(all="ignore"):
                shapes = shapely.from_wkt([wkt[wkt.find(";") + 1 :] for wkt in lines[name]], on_invalid="ignore")
            parts = [one for one in map(shapely.get_coordinates, shapes) if len(one) and (np.abs(one) <= 360).all()]
            if ends := sorted({(float(one[-1, 0]), float(one[-1, 1])) for one in parts}):
                self.places[name] = ends[len(ends) // 2]
                boxes.append([np.vstack(parts).min(axis=0), np.vstack(parts).max(axis=0)])
        self._boxes = np.reshape(boxes, (-1, 2, 2))
        self._ids = list(self.places)

    def near(self, intersection_id: str) -> list[str]:
        """The other signals among whose lines its rivals may be."""
        if intersection_id not in self.places:
            return []
        low, high = self._boxes[self._ids.index(intersection_id)]
        reach = _REACH_DEGREES / np.array([max(np.cos(np.radians(low[1])), 0.01), 1])
        touches = ((self._boxes[:, 0] < high + reach) & (self._boxes[:, 1] > low - reach)).all(axis=1)
        return [self._ids[index] for index in np.flatnonzero(touches) if self._ids[index] != intersection_id]
