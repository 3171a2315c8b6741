"""Tell an outage of the CV feed from a quiet spell, by how many CVs the silence should have held."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from jomap.core.arrays import Bools, Floats, overlaps, totals
from jomap.core.service_day import MARGIN_S, SLOTS, ServiceDay
from jomap.site.configuration import DayConfig

_HOURLY = (0.12, 0.07, 0.05, 0.05, 0.1, 0.3, 0.9, 1.6, 1.6, 1.3, 1.3, 1.4, 1.5, 1.5, 1.6, 1.8, 1.9, 1.9, 1.5, 1.1, 0.8,
           0.6, 0.4, 0.22)  # fmt: skip
"""Traffic by hour, relative to the mean. Assumed: a generic urban day, with a night on the quiet side of usual."""
TYPICAL_DAY: Floats = np.interp((np.arange(SLOTS) + 0.5) / 4, np.arange(24) + 0.5, _HOURLY, period=24)
"""The same by quarter-hour."""
_SHORTEST_GAP_S = 300
"""A shorter silence is never an outage. Assumed: longer than any red that holds back a busy road."""
_ALWAYS_GAP_S = 8 * 3600
"""A longer silence always is. Assumed: longer than a quiet night."""
_MISSING_CVS = 14
"""The CVs that an outage should have held. A Poisson count of this mean is zero about once in a million."""
_MISSING_CVS_IF_LIKELY = 4
"""The same before the first CV of all, as every feed begins at some time. Chance gives that once in fifty."""
_NEIGHBOUR_CVS = 20
"""On each side of a silence, to measure the rate. Assumed: good to about a quarter, and still near in time."""
_FEWEST_NEIGHBOUR_CVS = 5
"""Assumed: a side with fewer gives no rate."""
_LOST_BEFORE_S = 120
"""Vehicles still queueing when the feed stops never show their turn. Assumed: about one cycle."""


def find_feed_gaps(crossings_s: Floats, span_s: tuple[float, float], day: ServiceDay, daily_shape: Floats) -> Floats:
    """Rows of (start, end) within `span_s`. `daily_shape` is the relative CV rate in each quarter-hour."""
    edges_s = _edges_s(crossings_s, span_s)
    if len(edges_s) == 2:
        return edges_s[None]
    minutes_s = np.arange(span_s[0], span_s[1] + 60, 60)
    busy_time: Floats = np.interp(edges_s, minutes_s, np.cumsum(daily_shape[day.slot(minutes_s)]))
    missing = _rates_around(busy_time) * np.diff(busy_time)
    is_gap = (missing > _MISSING_CVS) | (np.diff(edges_s) > _ALWAYS_GAP_S)
    if span_s[0] < min(crossings_s.min(), day.end_s - MARGIN_S):  # The feed may not have begun.
        is_gap[0] |= missing[0] > _MISSING_CVS_IF_LIKELY
    return _silences_s(edges_s, is_gap)


def find_holes(
    by_turn_s: Sequence[Sequence[Floats]], span_s: tuple[float, float], config: DayConfig, earlier_cvs: Floats | None
) -> list[Floats]:
    """For each movement, the spans in which the feed missed its approach while it still covered others.

    `by_turn_s` are the crossings of each movement's turns, and `earlier_cvs` those of other days by hour and movement.
    A turn alone may be banned for some hours, so it is missed only along with an approach, such as the one it exits by.
    """
    crossings_s = [np.concatenate(turns_s) for turns_s in by_turn_s]
    approaches = np.array([movement.approach for movement in config.movements])
    holes_s = {}
    for approach in dict.fromkeys(approaches):
        is_own = approaches == approach
        own_s, others_s = (
            np.sort(np.concatenate([[], *compress(crossings_s, chosen)])) for chosen in (is_own, ~is_own)
        )
        edges_s = _edges_s(own_s, span_s)
        missing = _missing_beside(edges_s, others_s)
        if earlier_cvs is not None:
            usual, others = earlier_cvs @ is_own, earlier_cvs @ ~is_own
            all_day = usual.sum() / max(others.sum(), 1)
            per_other = np.log1p((usual + all_day) / (others + 1))[config.day.hour(others_s)]
            missing = np.fmin(missing, totals(np.searchsorted(edges_s, others_s), len(edges_s) + 1, per_other)[1:-1])
        holes_s[approach] = _silences_s(edges_s, missing > _MISSING_CVS)
    by_movement = [holes_s[approach] for approach in approaches]
    if len(all_holes_s := np.vstack(by_movement)):
        all_s = np.sort(np.concatenate(crossings_s))
        for z, turns_s in enumerate(by_turn_s):
            for edges_s in (_edges_s(turn_s, span_s) for turn_s in turns_s):
                missed_s = _silences_s(edges_s, _missing_beside(edges_s, all_s) > _MISSING_CVS)
                by_movement[z] = np.vstack(
                    [by_movement[z], missed_s[overlaps(missed_s[:, 0], missed_s[:, 1], all_holes_s)]]
                )
    return by_movement


def _edges_s(crossings_s: Floats, span_s: tuple[float, float]) -> Floats:
    """Of the silences between crossings."""
    inside_s = crossings_s[(crossings_s > span_s[0]) & (crossings_s < span_s[1])]
    return np.asarray(np.r_[span_s[0], np.sort(inside_s), span_s[1]])


def _rates_around(clock: Floats) -> Floats:
    """For each silence, the CVs per unit of a clock that is read at its edges, on the quieter side of it."""
    index = np.arange(len(clock) - 1)
    earlier, later = np.maximum(index - _NEIGHBOUR_CVS, 1), np.minimum(index + 1 + _NEIGHBOUR_CVS, len(clock) - 2)
    rates = []
    for first, last in ((earlier, index), (index + 1, later)):
        spread = np.maximum(clock[last] - clock[first], 1e-9)
        rates.append(np.where(last - first >= _FEWEST_NEIGHBOUR_CVS, (last - first - 1) / spread, np.nan))
    return np.asarray(np.fmin(*rates))


def _missing_beside(edges_s: Floats, others_s: Floats) -> Floats:
    """Minus the log of each silence's chance, given the other CVs in it. That is about the CVs that it lacks."""
    others = np.searchsorted(others_s, edges_s).astype(np.float64)
    all_day = (len(edges_s) - 2) / np.maximum(np.ptp(others) - np.diff(others), 1)
    return np.asarray(np.log1p(np.minimum(_rates_around(others), all_day)) * np.diff(others))


def _silences_s(edges_s: Floats, chosen: Bools) -> Floats:
    index = np.flatnonzero(chosen & (np.diff(edges_s) > _SHORTEST_GAP_S))
    return np.column_stack([edges_s[index] - _LOST_BEFORE_S, edges_s[index + 1]])
