"""Set one day's manual counts and detector counts beside the CVs that crossed in the same time."""

from dataclasses import dataclass, field
from datetime import datetime
from itertools import repeat
from typing import NamedTuple

import numpy as np

from jomap.core.arrays import Floats, totals
from jomap.core.physics import MOST_VEHICLES_PER_LANE_VPS
from jomap.core.service_day import HOURS, SLOT_S
from jomap.core.zones import time_zone
from jomap.observation.detections import ChannelFault
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.site.configuration import DayConfig
from jomap.site.records import TURNS, CalibrationCount

LEAST_COVER = 0.95
"""Assumed: with less of a count's time covered by the CV feed or by estimates, its CVs would be too few."""
_SPARE_CVS = 3
"""Assumed: CVs that a count may lack because its clock, or a part of a quarter-hour, puts them next door."""
_ODD_SD = 4.5
"""Standard deviations of a Poisson count that chance passes about once in 150,000 intervals."""
_HOURLY_SWING = 2.0
"""Assumed: the most by which the penetration of one interval differs from that of its day."""
_FEWEST_FOR_ODD = 4
"""Assumed: the intervals that it takes to tell which of them is the odd one."""


class CountedSpan(NamedTuple):
    movement: int
    start_s: float
    end_s: float
    vehicles: float
    cvs: float
    is_whole_movement: bool
    by_detector: bool


@dataclass
class DayCounts:
    spans: list[CountedSpan] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    """What was not used, and why."""

    def by_hour(self, config: DayConfig, by_detector: bool) -> Floats:
        """Two rows, of CVs and of vehicles, by hour of the local clock and movement."""
        spans = [span for span in self.spans if span.by_detector == by_detector]
        movements = len(config.movements)
        hour = config.day.hour(np.array([(span.start_s + span.end_s) / 2 for span in spans]))
        cell = hour * movements + np.array([span.movement for span in spans], dtype=np.int64)
        amounts = np.reshape([(span.cvs, span.vehicles) for span in spans], (-1, 2)).T
        return np.array([totals(cell, HOURS * movements, values) for values in amounts]).reshape(2, HOURS, movements)


def day_counts(config: DayConfig, evidence: ScaleEvidence, counts: tuple[CalibrationCount, ...]) -> DayCounts:
    """Where a movement has both at one time, the manual count is used, so that no CV counts twice."""
    found = DayCounts()
    if not counts and not config.detectors:
        return found
    edges_s = config.day.start_s + SLOT_S * np.arange(len(evidence.live) + 1.0)
    found.left_out += [ChannelFault(cause).describe(channel) for channel, cause in evidence.channel_faults.astype(int)]
    causes: dict[tuple[str, str], list[float]] = {}
    for count in counts:
        span = _counted_span(count, config, evidence, edges_s)
        if isinstance(span, str):
            causes.setdefault((f"{count.approach} {count.turns}", span), []).append(count.start.timestamp())
        else:
            found.spans.append(span)
    detected = evidence.detected.copy()
    for span in found.spans:
        detected[(edges_s[1:] > span.start_s) & (edges_s[:-1] < span.end_s), span.movement] = np.nan
    quarter, z = np.nonzero(np.isfinite(detected) & (evidence.live[:, None] > 0))
    columns = (
        z,
        edges_s[quarter],
        edges_s[quarter + 1],
        detected[quarter, z],
        evidence.crossings.sum(axis=2)[quarter, z],
    )
    found.spans += map(CountedSpan, *(column.tolist() for column in columns), repeat(True), repeat(True))
    odd = _odd_ones(found.spans)
    for span in (span for span, is_odd in zip(found.spans, odd, strict=True) if is_odd):
        cause = "it does not fit the CVs as the day's other counts do"
        causes.setdefault((config.movements[span.movement].label, cause), []).append(span.start_s)
    found.spans = [span for span, is_odd in zip(found.spans, odd, strict=True) if not is_odd]
    for (label, cause), starts_s in causes.items():
        more = f" and {len(starts_s) - 1} more" * (len(starts_s) > 1)
        first = datetime.fromtimestamp(min(starts_s), time_zone(config.day.timezone))
        found.left_out.append(f"the count of {label} at {first:%H:%M}{more}, as {cause}")
    return found


def _counted_span(
    count: CalibrationCount, config: DayConfig, evidence: ScaleEvidence, edges_s: Floats
) -> CountedSpan | str:
    """Or why the count cannot be used."""
    start_s, end_s = count.start.timestamp(), count.end.timestamp()
    cells = np.array([
        [movement.approach == count.approach and turn in movement.turns and turn in count.turns for turn in TURNS]
        for movement in config.movements
    ])  # fmt: skip
    in_movements = {turn for turn, has in zip(TURNS, cells.sum(axis=0), strict=True) if has}
    if not in_movements or set(count.turns) - in_movements - {"U"}:  # Sheets often add the rare U-turns to the lefts.
        return "its approach, or one of its turns, is in no movement"
    share = np.clip(np.minimum(edges_s[1:], end_s) - np.maximum(edges_s[:-1], start_s), 0, None) / SLOT_S
    if share @ evidence.live * SLOT_S < LEAST_COVER * (end_s - start_s):
        return "the feeds of this date do not cover its time"
    cvs = share @ (evidence.crossings * cells).sum(axis=2)
    if count.count > MOST_VEHICLES_PER_LANE_VPS * (end_s - start_s) * config.lanes[cells.any(axis=1)].sum():
        return "it is more than the lanes can carry"
    if count.count < cvs.sum() - _SPARE_CVS:
        return "it is less than the number of CVs"
    z = int(np.argmax(cvs + cells.any(axis=1)))
    is_whole = cells.any(axis=1).sum() == 1 and set(config.movements[z].turns) == in_movements
    return CountedSpan(z, start_s, end_s, count.count, float(cvs.sum()), bool(is_whole), by_detector=False)


def _odd_ones(spans: list[CountedSpan]) -> list[bool]:
    """Intervals whose ratio of CVs to vehicles is far from the usual one of their movement, as after a typing error."""
    movement, vehicles, cvs = np.reshape([(span.movement, span.vehicles, span.cvs) for span in spans], (-1, 3)).T
    odd = np.zeros(len(spans), dtype=np.bool_)
    for z in np.unique(movement):
        rows = np.flatnonzero(movement == z)
        if len(rows) >= _FEWEST_FOR_ODD:
            # Each interval is held against the others, so that one wild value does not excuse itself.
            usual = (cvs[rows].sum() - cvs[rows]) / np.maximum(vehicles[rows].sum() - vehicles[rows], 1)
            expected = usual * vehicles[rows]
            nearest = np.clip(cvs[rows], expected / _HOURLY_SWING, expected * _HOURLY_SWING)
            surprise = 2 * np.abs(np.sqrt(cvs[rows] + 3 / 8) - np.sqrt(nearest + 3 / 8))  # Anscombe's transform.
            odd[rows] = (surprise > _ODD_SD) & (surprise > surprise.max() / 2)
    return list(map(bool, odd.tolist()))
