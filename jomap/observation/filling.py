"""Give the time that a log leaves out the best timing there is: cycles from a plan, or else plain stretches.

Filled rows stay inside their day. Two days infer their plans apart, so a row across midnight could overlap another.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from jomap.core.arrays import Floats, joined, merged_spans, overlaps, take
from jomap.core.labels import Status, TimingSource
from jomap.core.service_day import MARGIN_S, SLOT_S, ServiceDay
from jomap.observation.unlogged import SHORTEST_UNLOGGED_S, unlogged_spans
from jomap.signals.cycles import NO_SPANS, Cycles
from jomap.signals.greens import Green
from jomap.signals.plans import Plan
from jomap.signals.services import DEFAULT_YELLOW_S
from jomap.signals.timing import Timing
from jomap.site.records import Movement

_SHORTEST_TRAFFIC_S = 600
"""Of a day with no log. Assumed: less is only the end of the trips of the day before."""
_SAME_EDGE_S = 6
"""An inferred red that starts this near a logged one is the same. Assumed: the error of the first."""
_SHORTEST_STRETCH_S = 120
"""Assumed: a shorter piece of a quarter-hour is better joined to the next."""
_FLOATING_SD = 3
"""A queue start within this many scatters of a green that floats is that cycle's own."""


def spans_to_fill(cycles: Cycles, movement: Movement, timing: Timing, crossings_s: Floats, day: ServiceDay) -> Floats:
    """Rows of (start, end), in order. `crossings_s` are those of the whole signal, sorted."""
    in_day_s = crossings_s[slice(*np.searchsorted(crossings_s, day.span_s))]
    if not len(in_day_s):
        return NO_SPANS
    log_end_s = timing.span_s[1] if timing.span_s and timing.has_phases else -np.inf
    has_log = log_end_s > day.start_s
    if movement.phase is None or not (has_log or len(cycles)):
        has_traffic = np.ptp(in_day_s) >= _SHORTEST_TRAFFIC_S or has_log
        return np.array([day.span_s]) if has_traffic else NO_SPANS
    if not len(cycles):  # The phase is wrong, which the user must be told.
        return NO_SPANS
    silent = np.isin(cycles.status, (Status.SIGNAL_LOG_GAP, Status.FLASH))
    # While the log runs on, a phase that waits for a call is in a cycle that will end after midnight.
    is_waiting = log_end_s > day.end_s - SHORTEST_UNLOGGED_S and cycles.end_s[-1] > day.end_s - MARGIN_S
    outside = [
        one.span_s for one in unlogged_spans([cycles], crossings_s, day) if not (one.is_after_log and is_waiting)
    ]
    spans_s = np.clip(np.vstack([np.column_stack([cycles.start_s, cycles.end_s])[silent], *outside]), *day.span_s)
    spans_s = spans_s[spans_s[:, 1] > spans_s[:, 0]]
    return np.asarray(spans_s[np.argsort(spans_s[:, 0])])


def inferred_cycles(plans: Sequence[Plan], z: int, starts_s: Floats) -> Cycles:
    """One movement's. They are in order and do not overlap, but there may be time between two."""
    parts, free_from_s = [Cycles.stretches(np.empty(0))], -np.inf
    for plan in plans:
        if green := plan.greens[z]:
            cycles = _cycles_of(plan, green, starts_s)
            parts.append(take(cycles, cycles.start_s >= free_from_s))
            free_from_s = parts[-1].end_s.max(initial=free_from_s)
    return joined(parts)


def _cycles_of(plan: Plan, green: Green, starts_s: Floats) -> Cycles:
    first, last = ((edge_s - green.start.instant_s) / plan.cycle_s for edge_s in (plan.start_s, plan.end_s))
    slack = _SAME_EDGE_S / plan.cycle_s
    planned_s = green.start.instant_s + plan.cycle_s * np.arange(np.ceil(first - slack) - 1, np.floor(last + slack) + 1)
    edges_s, green_start_s = (planned_s + green.service_s).round(1), planned_s[1:].round(1)
    if green.start.scatter_s and len(starts_s):
        own_s = starts_s[np.searchsorted((starts_s[:-1] + starts_s[1:]) / 2, green_start_s)]
        is_own = np.abs(own_s - green_start_s) < _FLOATING_SD * green.start.scatter_s
        is_own &= (own_s > edges_s[:-1]) & (own_s < edges_s[1:] - DEFAULT_YELLOW_S)
        green_start_s = np.where(is_own, own_s, green_start_s)
    return replace(
        Cycles.stretches(edges_s),
        green_start_s=green_start_s,
        yellow_start_s=edges_s[1:] - DEFAULT_YELLOW_S,
        source=np.full(len(green_start_s), TimingSource.INFERRED),
        doubt_s=np.full(len(green_start_s), green.sd_s),
    )


def filled(cycles: Cycles, spans_s: Floats, inferred: Cycles, feed_gaps_s: Floats) -> Cycles:
    """The log's rows, with those in the spans replaced. What is left of one outside the day keeps its status."""
    if not len(spans_s):
        return cycles
    replaced = overlaps(cycles.start_s, cycles.end_s, spans_s)
    before = take(cycles, replaced & (cycles.start_s < spans_s[0, 0]))
    after = take(cycles, replaced & (cycles.end_s > spans_s[-1, 1]))
    parts = [
        take(cycles, ~replaced),
        replace(before, end_s=np.full(len(before), spans_s[0, 0])),
        replace(after, start_s=np.full(len(after), spans_s[-1, 1])),
    ]
    for start_s, end_s in spans_s.tolist():
        edges_s = [start_s, *merged_spans(np.clip(feed_gaps_s, start_s, end_s)).ravel(), end_s]
        for index, (from_s, to_s) in enumerate(pairwise(edges_s)):
            if to_s > from_s:
                dark = Cycles.stretches(np.array([from_s, to_s]), Status.CV_FEED_GAP)
                parts += [dark] if index % 2 else _rows_between(from_s, to_s, inferred)
    return _without_holes(joined(parts))


def _rows_between(start_s: float, end_s: float, inferred: Cycles) -> Iterator[Cycles]:
    inside = (inferred.start_s > start_s - _SAME_EDGE_S) & (inferred.end_s < end_s + _SAME_EDGE_S)
    cycles = take(inferred, inside & (inferred.green_start_s > start_s) & (inferred.yellow_start_s < end_s))
    cycles.start_s[cycles.start_s < start_s + _SAME_EDGE_S] = start_s
    cycles.end_s[cycles.end_s > end_s - _SAME_EDGE_S] = end_s
    yield cycles
    holes_s = np.column_stack([np.r_[start_s, cycles.end_s], np.r_[cycles.start_s, end_s]])
    for from_s, to_s in holes_s[holes_s[:, 1] > holes_s[:, 0]]:
        quarters_s = SLOT_S * np.arange(
            np.ceil((from_s + _SHORTEST_STRETCH_S) / SLOT_S), (to_s - _SHORTEST_STRETCH_S) / SLOT_S
        )
        yield Cycles.stretches(np.r_[from_s, quarters_s, to_s])


def _without_holes(cycles: Cycles) -> Cycles:
    """In order, each starting where the last ends. A hole lies between a log of another day and this day's edge."""
    cycles = take(cycles, np.argsort(cycles.start_s, kind="stable"))
    before = np.flatnonzero(cycles.end_s[:-1] < cycles.start_s[1:])
    holes = [Cycles.stretches(np.r_[cycles.end_s[i], cycles.start_s[i + 1]], Status.SIGNAL_LOG_GAP) for i in before]
    return _without_holes(joined([cycles, *holes])) if holes else cycles
