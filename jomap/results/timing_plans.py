"""The rows of `timing_plans`."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from jomap.signals.plans import Plan
from jomap.signals.programmed import PhaseTiming, TimedPeriod
from jomap.signals.services import DEFAULT_YELLOW_S
from jomap.site.configuration import DayConfig

_OF_PHASE = ("mean_green_s", "yellow_s", "red_clearance_s", "least_green_s", "long_green_s")
TIMING_PLANS = pa.schema([
    ("intersection_id", pa.string()), ("service_date", pa.date32()), ("timing_source", pa.string()),
    ("ran_free", pa.bool_()), ("days", pa.string()), ("start_time", pa.string()), ("end_time", pa.string()),
    *((name, pa.int64()) for name in ("cycle_s", "phase", "start_s", "split_s")), ("is_programmed", pa.bool_()),
    *((name, pa.float64()) for name in (*_OF_PHASE, "served_share")), ("run_id", pa.string()),
])  # fmt: skip
_RED_CLEARANCE_S = 1.5
"""With no log. Assumed, as in inferring the greens."""
_SAME_END_S, _LONGEST_GAP_S = 4, 7_200
"""Inferred plans whose longest greens end so near one point, with no more time between them, are one. Assumed: the
starts of actuated greens move with the traffic, which cuts a plan into pieces."""


def timing_plan_rows(
    config: DayConfig, logged: Sequence[TimedPeriod], inferred: Sequence[Plan], run_id: str
) -> pa.Table:
    periods = [("log", period) for period in logged]
    unlogged = [
        one
        for one in inferred
        if not any(other.start_s < (one.start_s + one.end_s) / 2 < other.end_s for other in logged)
    ]
    runs: list[list[TimedPeriod]] = []
    for period in (
        one for plan in sorted(unlogged, key=lambda plan: plan.start_s) if (one := _inferred(config, plan)).phases
    ):
        if runs and _goes_on(runs[-1][-1], period):
            runs[-1].append(period)
        else:
            runs.append([period])
    periods += [("inferred", _joined(run)) for run in runs]
    rows, reached = [], 0
    for source, period in sorted(periods, key=lambda one: one[1].start_s):
        first, last = (_minute(config, at_s) for at_s in (period.start_s, period.end_s))
        first, reached = max(first, reached), max(last, reached)  # The clock may have been put back.
        for phase, timing in sorted(period.phases.items()) if last > first else ():
            rows.append({
                "intersection_id": config.intersection_id,
                "service_date": config.day.date,
                "timing_source": source,
                "ran_free": period.ran_free,
                "days": config.kind,
                "start_time": f"{first // 60:02}:{first % 60:02}",
                "end_time": f"{last // 60:02}:{last % 60:02}",
                "cycle_s": round(period.cycle_s),
                "phase": phase,
                "start_s": None if timing.start_s is None else round(timing.start_s) % round(period.cycle_s),
                "split_s": round(timing.split_s),
                "is_programmed": timing.is_programmed,
                **{name: None if (value := getattr(timing, name)) is None else round(value, 1) for name in _OF_PHASE},
                "served_share": None if timing.served_share is None else round(timing.served_share, 3),
                "run_id": run_id,
            })  # fmt: skip
    return pa.Table.from_pylist(rows, TIMING_PLANS)


def _minute(config: DayConfig, instant_s: float) -> int:
    day = config.day
    return (
        1440 if instant_s >= day.end_s else round(float(day.clock_s(np.array([max(instant_s, day.start_s)]))[0]) / 60)
    )


def _inferred(config: DayConfig, plan: Plan) -> TimedPeriod:
    """Each phase from its movement with the most queues. A turn that also yields does not show its own arrow."""
    shown = [
        (movement.phase, green)
        for movement, green in zip(config.movements, plan.greens, strict=True)
        if green
        and movement.phase
        and movement.phase_kind == "phase"
        and movement.permissive_phase in (None, movement.phase)
    ]
    greens = dict(sorted(shown, key=lambda one: one[1].start.queues))
    middle_s, phases = (plan.start_s + plan.end_s) / 2, {}
    for phase, green in greens.items():
        start_s = middle_s + (green.start.instant_s - middle_s) % plan.cycle_s
        clock_s = float(config.day.clock_s(np.array([start_s]))[0])
        phases[phase] = PhaseTiming(
            clock_s, green.service_s + _RED_CLEARANCE_S, False, green.service_s - DEFAULT_YELLOW_S
        )
    return TimedPeriod(plan.start_s, plan.end_s, plan.cycle_s, False, phases)


def _goes_on(before: TimedPeriod, period: TimedPeriod) -> bool:
    cycle_s = round(period.cycle_s)
    ends_s = [
        max((one.split_s, (one.start_s or 0) + one.split_s) for one in own.phases.values())[1]
        for own in (before, period)
    ]
    is_in_step = abs((ends_s[1] - ends_s[0] + cycle_s / 2) % cycle_s - cycle_s / 2) <= _SAME_END_S
    return round(before.cycle_s) == cycle_s and is_in_step and period.start_s - before.end_s < _LONGEST_GAP_S


def _joined(run: Sequence[TimedPeriod]) -> TimedPeriod:
    """Each phase as it was in the piece in which its split was the median."""
    phases = {}
    for phase in {phase for period in run for phase in period.phases}:
        seen = sorted((period.phases[phase] for period in run if phase in period.phases), key=lambda one: one.split_s)
        phases[phase] = seen[(len(seen) - 1) // 2]
    return TimedPeriod(run[0].start_s, run[-1].end_s, run[0].cycle_s, False, phases)
