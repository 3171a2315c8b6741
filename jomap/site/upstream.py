"""The stop lines upstream. Where an approach line runs back through one, the queue behind that is not its own."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jomap.site.geometry import ApproachLine, approach_line

_ON_ROAD_M = 14
"""Assumed: a stop line this near to the side of a line is on its road. Four lanes."""
_SAME_WAY_COSINE, _BASE_M = 0.7, 10
"""Assumed: two lines run the same way if they do so within 45°, over this length."""
_JUNCTION_M = 30
"""Assumed: the stop lines of one junction lie within this of the roads through it, and twice that of each other."""
_CLEAR_M = 8
"""How far past a stop line the cut lies. Assumed: beyond its first vehicle, with GPS error."""
_SHORTEST_M = 20
"""Assumed: a line needs room for three vehicles. A stop line that is nearer belongs to the same queue."""


class Cut(NamedTuple):
    length_m: float
    """What is left of the line."""
    intersection_id: str
    """Whose stop line it ran through."""


class Feeder(NamedTuple):
    """The signal at the start of a link."""

    intersection_id: str
    length_m: float
    stop_lines: tuple[str, ...]
    """Its approach lines from which traffic can enter the link."""
    approach: str
    """That the link ends on."""
    line_wkt: str


def cut_at_stop_lines(wkt: str, others: Mapping[str, Iterable[str]]) -> Cut | None:
    """`others` are lines by signal, and may be those of its own signal's other approaches. None if it meets none."""
    cuts = []
    for name, wkts in others.items():
        ends = [_end_seen_from(wkt, other) for other in set(wkts)]
        if on_road_m := [before_m for before_m, _, is_on in ends if is_on]:
            nearest_m = min(on_road_m)
            # Vehicles that turn in from the cross street queue beside the line, so it begins past those too.
            beside_m = [
                before_m
                for before_m, side_m, _ in ends
                if side_m < _JUNCTION_M and before_m > max(nearest_m - 2 * _JUNCTION_M, _SHORTEST_M + _JUNCTION_M)
            ]
            cuts.append(Cut(round(min([nearest_m, *beside_m]) - _CLEAR_M, 1), name))
    return min(cuts, default=None)


@lru_cache(maxsize=512)
def line_within(wkt: str, cut: Cut | None) -> ApproachLine:
    return approach_line(wkt).last(cut.length_m) if cut else approach_line(wkt)


@lru_cache(maxsize=16_384)
def _end_seen_from(wkt: str, other_wkt: str) -> tuple[float, float, bool]:
    """How far before this line's end the other's lies, how far to the side, and whether its traffic drives on here."""
    line, other = approach_line(wkt), approach_line(other_wkt)
    before_m, left_m = line.locate(*other.plane.to_degrees(np.outer([0, _BASE_M], other.heading)).T.copy())
    same_way = before_m[0] - before_m[1] > _SAME_WAY_COSINE * _BASE_M
    is_on = same_way and abs(left_m[0]) < _ON_ROAD_M and _SHORTEST_M + _CLEAR_M < before_m[0] < line.length_m
    return float(before_m[0]), float(abs(left_m[0])), bool(is_on)
