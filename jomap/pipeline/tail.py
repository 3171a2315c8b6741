"""A day's last cycles, which end after midnight or just before it.

They need rows that often come a night later. The day hands over where it stopped, so that they can be added alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from jomap.checks.repairs import follow_as_the_day, repaired_timing
from jomap.core.labels import Status
from jomap.core.service_day import MARGIN_S
from jomap.estimation.paper.joint import estimate_jointly
from jomap.estimation.smoother.carried_on import LastRate, carried_on
from jomap.estimation.smoother.estimates import Smoothed
from jomap.feeds.source_rows import SourceRows
from jomap.observation.following import TrackFaults
from jomap.observation.observe import observe
from jomap.pipeline.lay_out import day_priors, lay_out
from jomap.priors.fit import usual_traffic
from jomap.priors.history import Summaries
from jomap.results.cycles import CYCLE_DEMAND, cycle_rows
from jomap.results.movements import some_rows
from jomap.results.runs import CycleTotals
from jomap.signals.clock_fit import Stretch
from jomap.signals.plan_history import PlanEvidence
from jomap.site.configuration import DayConfig
from jomap.site.queue_geometry import QueueGeometry

_LEAD_IN_S = 1_200
"""Read before the first of these cycles. Assumed: enough for a queue to be known again, and a silence to be judged."""
_SAME_EDGE_S = 1
"""Numerical: a repaired event may lie a little differently in a shorter piece of log."""
_NO_RATE = LastRate(1e-9, 0, 0, False)


@dataclass(frozen=True)
class MovementEnd:
    """How a movement's rows stand before the tail."""

    end_s: float
    status: int
    flags: int
    """Those that hold all day."""
    rate: LastRate | None
    """None if the last row has no estimate, which those after it then lack for the same reason."""


@dataclass(frozen=True)
class Handover:
    ends: list[MovementEnd | None]
    """By movement; None if its rows reach midnight already, or stopped long before."""
    geometry: list[QueueGeometry]
    clock_offset_s: float
    totals: CycleTotals
    faults: TrackFaults

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        ends = [
            one and MovementEnd(**one | {"rate": one["rate"] and LastRate(**one["rate"])}) for one in values["ends"]
        ]
        geometry = [QueueGeometry(**one) for one in values["geometry"]]
        faults = TrackFaults.from_json(values.get("faults", {}))
        return cls(ends, geometry, values["clock_offset_s"], CycleTotals(**values["totals"]), faults)

    @property
    def first_s(self) -> float:
        return min(end.end_s for end in self.ends if end)

    def span_s(self, config: DayConfig) -> tuple[float, float]:
        """Of the source rows that the tail rests on."""
        return self.first_s - _LEAD_IN_S, config.day.end_s + MARGIN_S


def estimate_tail(
    config: DayConfig, rows: SourceRows, handover: Handover, summaries: Summaries, run_id: str
) -> pa.Table:
    """More rows of `cycle_demand`."""
    offset_s = handover.clock_offset_s
    clock = [Stretch(config.day.span_s, (offset_s, offset_s))] if offset_s else []
    followed = follow_as_the_day(config, rows, handover.faults, clock)
    points, lines = followed.points, followed.lines
    timing = repaired_timing(config.movements, followed.traffic, rows.events, clock)[1]
    pairs = zip(timing.cycles, handover.ends, strict=True)
    if not any(end and (cycles.end_s > end.end_s + _SAME_EDGE_S).any() for cycles, end in pairs):
        return CYCLE_DEMAND.empty_table()

    history, no_plans = summaries.earlier_days, PlanEvidence(own_plans=())
    observation = observe(config, points, timing, handover.geometry, usual_traffic(history), lines, no_plans)
    priors = day_priors(config, summaries, handover.geometry)
    smoothed = [Smoothed.spread(one.cycles.answerable) for one in observation.movements]
    if any(one.cycles.answerable.any() for one in observation.movements):
        smoothed = carried_on(
            observation, priors, [end.rate if end and end.rate else _NO_RATE for end in handover.ends]
        )
    days = [*history, *([summaries.today.arrays] if summaries.today else [])]
    by_movement = []
    for z, (joint, end) in enumerate(zip(estimate_jointly(observation, priors), handover.ends, strict=True)):
        flags = np.full(len(joint.jomap), end.flags if end else 0)
        arrays = lay_out(observation, z, priors, days, (joint, smoothed[z]), flags)
        arrays = some_rows(arrays, arrays["end_s"] > (end.end_s + _SAME_EDGE_S if end else np.inf))
        if end and len(arrays["start_s"]):
            arrays["start_s"][0] = end.end_s
            if not end.rate:
                arrays["status"], arrays["flags"] = (
                    np.where(arrays["status"] == Status.OK, end.status, arrays["status"]),
                    0 * arrays["flags"],
                )
        by_movement.append(arrays)
    return cycle_rows(config, by_movement, run_id)
