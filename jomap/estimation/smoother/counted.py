"""Bring the cycles that were counted into line with their count."""

from collections.abc import Iterator, Sequence

import numpy as np

from jomap.core.arrays import Floats
from jomap.scale.counts import LEAST_COVER, CountedSpan
from jomap.scale.parameters import PARAMETERS
from jomap.signals.cycles import Cycles

_LONGEST_STRETCH_S = 3_600
"""Counts are joined up to this. Assumed: they are of vehicles that leave, so short ones say little of arrivals."""
_EDGE_SD_CYCLES = 0.4
"""Assumed: the queue at the two ends of a stretch differs by this share of a cycle's demand."""


def fitted_to_counts(
    cycles: Cycles, spans: Sequence[CountedSpan], cvs: Floats, unseen: Floats, variance: Floats, shared_sd: Floats
) -> Floats:
    """The unseen vehicles of one movement's valid cycles. `variance` is each one's own, and `shared_sd` in common."""
    factor = np.zeros(len(unseen))
    for start_s, end_s, vehicles in _stretches([span for span in spans if span.is_whole_movement]):
        inside_s = np.clip(np.minimum(cycles.end_s, end_s) - np.maximum(cycles.start_s, start_s), 0, None)
        share = inside_s / cycles.length_s
        if inside_s.sum() >= LEAST_COVER * (end_s - start_s) and share @ unseen > 0:
            doubt = share @ variance + (share @ shared_sd) ** 2
            noise = (PARAMETERS.count_sd * vehicles) ** 2 + (_EDGE_SD_CYCLES * vehicles / share.sum()) ** 2 + 1
            factor += share * doubt / (doubt + noise) * (vehicles - share @ (cvs + unseen)) / (share @ unseen)
    return np.asarray(unseen * np.maximum(1 + factor, 0))


def _stretches(spans: list[CountedSpan]) -> Iterator[tuple[float, float, float]]:
    start_s = end_s = vehicles = 0.0
    for span in sorted(spans, key=lambda span: span.start_s):
        if span.start_s != end_s or span.end_s - start_s > _LONGEST_STRETCH_S:
            if end_s:
                yield start_s, end_s, vehicles
            start_s, vehicles = span.start_s, 0.0
        end_s, vehicles = span.end_s, vehicles + span.vehicles
    if end_s:
        yield start_s, end_s, vehicles
