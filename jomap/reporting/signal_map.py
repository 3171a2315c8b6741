"""What the map draws: signals and streets in Mercator metres, and each measure's classes. map.js lays them out."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import dist, floor, isnan, log10
from typing import Any

import numpy as np
import shapely

from jomap.core.arrays import Floats
from jomap.network.links import links_of, vertices_of
from jomap.network.places import Place
from jomap.reporting.network import GRADES, Row
from jomap.reporting.service import LEVEL_LIMITS_S

_EARTH_RADIUS_M = 6_378_137
_STRAIGHT_M = 10
"""Numerical: a street that strays less from a straight line can carry a straight name."""
_COLOURS = ("#FCF4B6", "#FDC271", "#F1814F", "#C9424F", "#7F2268", "#2A0F4F")
"""Each is darker than the last, so the order holds for colour-blind readers and in grey. Dark is worse, or more."""


@dataclass(frozen=True)
class _Measure:
    label: str
    unit: str
    limits: tuple[float, ...] = ()
    """Between classes. With none, equal steps span the city's values."""
    more_is_better: bool = False
    class_names: str = ""

    def text(self, value: float) -> str:
        return f"{100 * value:.0f}%" if self.unit == "%" else f"{value:,.{int(value < 10)}f} {self.unit}"


_MEASURES = {
    "delay_vehicle_hours": _Measure("Vehicle-hours of delay", "veh-h"),
    "control_delay_s": _Measure("Delay per vehicle (level of service)", "s", LEVEL_LIMITS_S, class_names="ABCDEF"),
    "arrival_on_green_share": _Measure("Arrivals on green", "%", (0.3, 0.4, 0.5, 0.6, 0.7), more_is_better=True),
    "no_stop_share": _Measure("Vehicles that did not stop", "%", (0.2, 0.3, 0.4, 0.5, 0.6), more_is_better=True),
    "split_failure_share": _Measure("Split failures", "%", (0.01, 0.02, 0.05, 0.1, 0.2)),
    "blocked_exit_share": _Measure("Blocked exits", "%", (0.01, 0.02, 0.05, 0.1, 0.2)),
    "oversaturated_share": _Measure("Time oversaturated", "%", (0.01, 0.02, 0.05, 0.1, 0.2)),
    "queue_95_m": _Measure("Longest 95th-percentile queue", "m"),
    "demand_smoothed": _Measure("Demand", "veh"),
    "coverage_smoothed": _Measure("Day covered", "%", (0.25, 0.5, 0.75, 0.9, 0.95), more_is_better=True),
}


def signal_map(places: Mapping[str, Place], ranked: Sequence[Row], link: Callable[[str], str]) -> dict[str, Any] | None:
    """None if no signal has a position."""
    if not (rows := [row for row in ranked if row["id"] in places]):
        return None
    centres_m = mercator_m(np.array([places[row["id"]].lon_lat for row in rows]))
    origin_m = np.median(centres_m, axis=0).round(-3)

    def drawn(places_m: Floats) -> Any:
        return ((places_m - origin_m) * (1, -1)).round().astype(int).tolist()

    links = [(link.name, drawn(mercator_m(vertices_of(link)))) for link in links_of(places)]
    lines = [drawn(mercator_m(one.lon_lat)) for place in places.values() for one in place.approaches]
    lines += [line for _, line in links]
    signals = [
        {
            "name": row["name"],
            "href": link(row["id"]),
            "at": at,
            "doubt": "" if row["grade"] == "complete" else GRADES[row["grade"]],
        }
        for row, at in zip(rows, drawn(centres_m), strict=True)
    ]
    return {
        "signals": signals,
        "streets": "".join("M" + " ".join(f"{x} {y}" for x, y in line) for line in lines),
        "streetNames": _street_names(links),
        "originNorthM": origin_m[1],
        "measures": [_classes(measure, [row[name] for row in rows]) for name, measure in _MEASURES.items()],
    }


def _street_names(links: Sequence[tuple[str | None, list[list[int]]]]) -> list[dict[str, Any]]:
    """Each name once, on the longest straight piece that has it."""
    pieces = (
        (name, piece)
        for name, line in links
        if name
        for piece in pairwise(shapely.simplify(shapely.LineString(line), _STRAIGHT_M).coords)
    )
    longest = dict(sorted(pieces, key=lambda one: dist(*one[1])))
    return [{"name": name, "ends": sorted(piece)} for name, piece in longest.items()]


def mercator_m(lon_lat: Floats) -> Floats:
    """It keeps north up and angles true everywhere, however far apart the signals are."""
    lon, lat = np.radians(lon_lat).T
    return np.asarray(_EARTH_RADIUS_M * np.column_stack([lon, np.arcsinh(np.tan(lat))]))


def _classes(measure: _Measure, values: list[float]) -> dict[str, Any]:
    limits = measure.limits or _even_limits([value for value in values if not isnan(value)])
    ends = [f"{round(100 * limit if measure.unit == '%' else limit, 6):,g}" for limit in limits]
    labels = [f"≤ {ends[0]}", *(f"{low}–{high}" for low, high in pairwise(ends)), f"> {ends[-1]}"]
    if measure.class_names:
        labels = [f"{name} {label}" for name, label in zip(measure.class_names, labels, strict=True)]
    darkness = list(range(len(_COLOURS)))[:: -1 if measure.more_is_better else 1]
    return {
        "label": measure.label,
        "unit": measure.unit,
        "legend": [[_COLOURS[dark], label] for dark, label in zip(darkness, labels, strict=True)],
        "colours": _COLOURS,
        "darkness": [-1 if isnan(value) else darkness[bisect_left(limits, value)] for value in values],
        "texts": ["no value" if isnan(value) else measure.text(value) for value in values],
    }


def _even_limits(values: list[float]) -> tuple[float, ...]:
    """Round steps from zero to about the 98th percentile, so that one extreme signal does not wash out the rest."""
    rough = (float(np.quantile(values, 0.98)) if values else 0) / len(_COLOURS) or 1
    power = 10.0 ** floor(log10(rough))
    step = next(power * factor for factor in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10) if power * factor >= rough)
    return tuple(step * index for index in range(1, len(_COLOURS)))
