"""The rows of `signal_plans`."""

from collections.abc import Sequence

import pyarrow as pa

from jomap.core.service_day import utc
from jomap.signals.plans import Plan
from jomap.signals.services import DEFAULT_YELLOW_S
from jomap.site.configuration import DayConfig


def plan_rows(config: DayConfig, plans: Sequence[Plan], run_id: str) -> pa.Table:
    rows = []
    for plan in plans:
        for movement, green in zip(config.movements, plan.greens, strict=True):
            if green:
                # A cycle that is a little off whole seconds is drift, and is counted only within the plan.
                first_s = plan.start_s + (green.start.instant_s - plan.start_s) % plan.cycle_s
                rows.append({
                    "intersection_id": config.intersection_id,
                    "service_date": config.day.date,
                    "plan_start": utc(round(plan.start_s)),
                    "plan_end": utc(round(plan.end_s)),
                    "approach": movement.approach,
                    "turns": movement.turns,
                    "cycle_s": round(plan.cycle_s, 2),
                    "green_offset_s": round((first_s - config.day.start_s) % round(plan.cycle_s), 1),
                    "green_start_sd_s": round(green.start.scatter_s, 1),
                    "green_s": green.service_s - DEFAULT_YELLOW_S,
                    "green_sd_s": round(green.sd_s, 1),
                    "queue_starts": green.start.queues,
                    "run_id": run_id,
                })  # fmt: skip
    return pa.Table.from_pylist(rows)
