"""A street's planned greens in time and space, with the platoon that each green sends on. It is drawn as SVG."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from jomap.reporting.retiming import RetimedGroup, Row

_CYCLES = 2.5
WIDTH, _PER_SIGNAL, _MARGIN = 520, 52, 22


@dataclass
class Bands:
    height: float
    span_s: float
    labels: list[tuple[float, str]] = field(default_factory=list)
    reds: list[float] = field(default_factory=list)
    """The height of each stop line's bar."""
    greens: list[tuple[float, float, float]] = field(default_factory=list)
    """Left, width and height."""
    platoons: list[tuple[bool, str]] = field(default_factory=list)
    """Whether it runs up the page, and its outline."""


def bands(group: RetimedGroup, period: Row, side: int) -> Bands | None:
    """Side 0 is the present plans, and 1 the proposed. None for a signal that stands alone."""
    street = group.street
    if len(street) < 2:
        return None
    along_m = [0, *accumulate(_road(one, other)["length_m"] for one, other in pairwise(street))]
    span_s = _CYCLES * max(plan["cycle_s"] for signal in street for plan in group.plans(signal, period))
    drawn = Bands(2 * _MARGIN + _PER_SIGNAL * len(street), span_s)
    heights = [drawn.height - _MARGIN - at_m / along_m[-1] * _PER_SIGNAL * len(street) for at_m in along_m]
    plans, per_s = [group.plans(signal, period)[side] for signal in street], WIDTH / span_s
    drawn.labels = [
        (y, f"{one['name']}, {'free' if plan['is_free'] else str(plan['cycle_s']) + ' s'}")
        for y, one, plan in zip(heights, street, plans, strict=True)
    ]
    for start, end in (ends for pair in pairwise(range(len(street))) for ends in (pair, pair[::-1])):
        if not (road := _road(street[start], street[end])):
            continue
        nudge = 2.5 if end > start else -2.5
        for at, phase in ((start, road["leaves_in"]), (end, road["arrives_in"])):
            drawn.reds += [heights[at] + nudge] * (not plans[at]["is_free"])
            drawn.greens += [
                (first_s * per_s, green_s * per_s, heights[at] + nudge)
                for first_s, green_s in _greens(street[at], plans[at], phase, span_s)
            ]
        for first_s, green_s in _greens(street[start], plans[start], road["leaves_in"], span_s):
            corners = [(0, start), (green_s, start), (green_s + road["travel_s"], end), (road["travel_s"], end)]
            drawn.platoons.append(
                (end > start, " ".join(f"{(first_s + at_s) * per_s:.0f},{heights[at]:.0f}" for at_s, at in corners))
            )
    return drawn


def _road(start: Row, end: Row) -> Row:
    return next((road for road in end["sheet"]["roads"] if road["from"] == start["sheet"]["place"]), {})


def _greens(signal: Row, plan: Row, phase: int, span_s: float) -> Iterator[tuple[float, float]]:
    limits = next((one for one in signal["sheet"]["phases"] if one["phase"] == phase), None)
    for own in (one for one in plan["phases"] if limits and one["phase"] == phase and not plan["is_free"]):
        assert limits
        for first_s in range(own["start_s"] - 2 * plan["cycle_s"], round(span_s), plan["cycle_s"]):
            yield first_s, max(own["split_s"] - limits["yellow_s"] - limits["red_clearance_s"], 0)
