"""Where the roads, arrows and numbers of a turning-movement diagram go. North is up and the centre is at 0, 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import atan2, cos, degrees, radians, sin
from typing import Any

import numpy as np
import pandas as pd
import shapely

_LANE, _ARROW_BACK, _NUMBER_BACK, _LABEL_BACK = 46, 128, 152, 206
_WIDEST = 144  # Of a road's lanes together, so that it stays clear of the cross street's stop lines.
_NEARLY_SQUARE_DEG = 15
_LEAST_APART_DEG, _MOST_WIDE_LEGS, _SPREADING_ROUNDS = 66, 5, 200
# From the foot of the stem, for a vehicle that drives up the page.
_ARROWS = {
    "U": "M0 0V-26a7 7 0 0 0-14 0v8",
    "L": "M0 0V-14q0-10-10-10h-4",
    "T": "M0 0V-36",
    "R": "M0 0V-14q0-10 10-10h4",
}


@dataclass(frozen=True)
class Leg:
    approach: str
    bearing_deg: float
    """Of travel towards the stop line."""
    width: float
    label_at: tuple[float, float]
    demand: float
    groups: list[dict[str, Any]]


def legs(peak: pd.DataFrame, lines: Mapping[str, str], turns: Mapping[tuple[str, str], float]) -> list[Leg]:
    """`peak` holds one peak hour's rows of `turning_movements`, and `turns` its demand by approach and single turn."""
    drawn, approaches = [], list(peak.groupby("approach"))
    true_deg = [_bearing_deg(lines.get(str(approach))) for approach, _ in approaches]
    bearings_deg = _spread([360 * n / len(true_deg) if one is None else one for n, one in enumerate(true_deg)])
    for (approach, rows), bearing_deg in zip(approaches, bearings_deg, strict=True):
        singles = [single for row in rows.to_dict("records") for single in _single_turns(row, turns)]
        singles.sort(key=lambda single: "ULTR".index(single["turns"][-1]))
        lane, groups = min(_LANE, _WIDEST * min(_MOST_WIDE_LEGS / len(approaches), 1) / len(singles)), []
        for place, single in enumerate(singles):
            right = lane * (place - (len(singles) - 1) / 2)
            arrows = [_ARROWS[turn] for turn in single["turns"]]
            at = _turned(right, _NUMBER_BACK, bearing_deg)
            groups.append({"row": single, "foot": (right, _ARROW_BACK), "arrows": arrows, "number_at": at})
        width, demand = lane * max(len(singles), 2) + 12, rows["demand_smoothed"].sum(min_count=1)
        drawn.append(Leg(str(approach), bearing_deg, width, _turned(0, _LABEL_BACK, bearing_deg), demand, groups))
    return drawn


def _spread(bearings_deg: list[float]) -> list[float]:
    """Legs of a similar heading are turned apart, until their numbers clear each other."""
    order = np.argsort(np.mod(bearings_deg, 360), kind="stable")
    at_deg, least_deg = np.mod(bearings_deg, 360)[order].astype(float), min(_LEAST_APART_DEG, 360 / max(len(order), 1))
    for _ in range(_SPREADING_ROUNDS):
        short_deg = np.maximum(least_deg - np.diff(at_deg, append=at_deg[:1] + 360), 0)
        at_deg += (np.roll(short_deg, 1) - short_deg) / 3
    return [round(one) for one in at_deg[np.argsort(order)].tolist()]


def _single_turns(row: dict[Any, Any], turns: Mapping[tuple[str, str], float]) -> list[dict[Any, Any]]:
    """A movement stays whole where its turns are not known apart, as in rows of version 0.1."""
    singles = [row | {"turns": turn, "demand_smoothed": turns.get((row["approach"], turn))} for turn in row["turns"]]
    return [row] if any(pd.isna(single["demand_smoothed"]) for single in singles) else singles


def _bearing_deg(wkt: str | None) -> float | None:
    line = shapely.from_wkt(wkt, on_invalid="ignore")
    if not isinstance(line, shapely.LineString) or line.is_empty:
        return None
    (lon0, lat0), (lon1, lat1) = shapely.get_coordinates([line.interpolate(-0.0004), line.interpolate(line.length)])
    bearing_deg = round(degrees(atan2((lon1 - lon0) * cos(radians(lat1)), lat1 - lat0)))
    square_deg = round(bearing_deg / 90) * 90
    return square_deg if abs(bearing_deg - square_deg) <= _NEARLY_SQUARE_DEG else bearing_deg


def _turned(right: float, back: float, bearing_deg: float) -> tuple[float, float]:
    angle = radians(bearing_deg)
    return round(right * cos(angle) - back * sin(angle)), round(right * sin(angle) + back * cos(angle))
