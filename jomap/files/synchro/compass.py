"""The eight directions of travel by which Synchro and count sheets name approaches, and which approach has which."""

from collections.abc import Iterable, Mapping
from datetime import date

import numpy as np

from jomap.files.columns import plain
from jomap.site.geometry import approach_line
from jomap.site.records import Movement

BEARINGS_DEG = {"NB": 0, "SB": 180, "EB": 90, "WB": 270, "NE": 45, "NW": 315, "SE": 135, "SW": 225}
"""In Synchro's order."""
WORDS = {
    "NB": "north", "SB": "south", "EB": "east", "WB": "west",
    "NE": "northeast", "NW": "northwest", "SE": "southeast", "SW": "southwest",
}  # fmt: skip
_SPELLINGS = {
    spelling: direction
    for direction, word in WORDS.items()
    for spelling in (direction.lower(), direction.lower().removesuffix("b") + "b", f"{word}bound")
}
_DIAGONAL_HANDICAP_DEG = 25
"""As in the labels of `suggest`: a road up to 35 degrees off north is still NB."""
_FARTHEST_DEG = 70
"""Assumed: an approach whose direction is taken may have the next one, but none that points across it."""
_NO_DIRECTION_COST = 1_000
"""Numerical: more than any angles, so that as many approaches as can get a direction."""


def direction_named(label: str) -> str | None:
    """The direction that a label such as NB, NEB or Northbound spells."""
    return _SPELLINGS.get(plain(label))


def opposite(direction: str) -> str:
    return next(other for other, deg in BEARINGS_DEG.items() if abs(deg - BEARINGS_DEG[direction]) == 180)


def directions_on(movements: Iterable[Movement], day: date) -> dict[str, str]:
    """By approach label. Each direction is given once, and an approach for which none is left is missing."""
    holding = sorted((one for one in movements if one.holds_on(day)), key=lambda one: (one.since, one.turns))
    lines = {one.approach: one.approach_wkt for one in holding}
    named: dict[str, str] = {}
    for label in sorted(lines):
        if (direction := direction_named(label)) and direction not in named.values():
            named[label] = direction
    bearings_deg = {
        label: float(np.degrees(np.arctan2(*approach_line(lines[label]).heading)))
        for label in sorted(lines.keys() - named.keys())
    }
    return named | _nearest(bearings_deg, [one for one in BEARINGS_DEG if one not in named.values()])


def _nearest(bearings_deg: Mapping[str, float], free: list[str]) -> dict[str, str]:
    if not bearings_deg or not free:
        return {}
    from scipy.optimize import linear_sum_assignment  # Slow to import, and most labels need none.

    turn_deg = np.subtract.outer(list(bearings_deg.values()), [BEARINGS_DEG[one] for one in free])
    off_deg = np.abs((turn_deg + 180) % 360 - 180)
    handicap_deg = [0 if one.endswith("B") else _DIAGONAL_HANDICAP_DEG for one in free]
    cost = np.where(off_deg > _FARTHEST_DEG, _NO_DIRECTION_COST, off_deg + handicap_deg)
    labels, pairs = list(bearings_deg), zip(*linear_sum_assignment(cost), strict=True)
    return {labels[row]: free[column] for row, column in pairs if off_deg[row, column] <= _FARTHEST_DEG}
