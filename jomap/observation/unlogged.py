"""Traffic that ran before a day's first cycle or after its last, which shows that part of the log is missing."""

from dataclasses import dataclass

from jomap.core.arrays import Floats
from jomap.core.service_day import ServiceDay
from jomap.signals.cycles import Cycles

SHORTEST_UNLOGGED_S = 1_800
"""Assumed: two feeds that were cut to the same hours overhang each other by less than this."""


@dataclass(frozen=True)
class UnloggedSpan:
    is_after_log: bool
    span_s: tuple[float, float]
    """From the edge of the day to the edge of the log."""


def unlogged_spans(cycles: list[Cycles], crossings_s: Floats, day: ServiceDay) -> list[UnloggedSpan]:
    """Outside the time that any of `cycles` covers. `crossings_s` must be sorted."""
    spans_s = [day.span_s]
    if logged := [one for one in cycles if len(one)]:
        first_s, last_s = min(one.start_s[0] for one in logged), max(one.end_s[-1] for one in logged)
        spans_s = [(day.start_s, min(first_s, day.end_s)), (max(last_s, day.start_s), day.end_s)]
    found = []
    for index, (start_s, end_s) in enumerate(spans_s):
        inside_s = crossings_s[(crossings_s >= start_s) & (crossings_s < end_s)]
        if len(inside_s) and inside_s[-1] - inside_s[0] > SHORTEST_UNLOGGED_S:
            found.append(UnloggedSpan(index == 1, (start_s, end_s)))
    return found
