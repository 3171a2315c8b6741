"""One movement's cycles as arrays: the estimates, and the status and flags that qualify them."""

from typing import Any

import numpy as np

from jomap.core.arrays import Bools, Ints, overlaps, totals
from jomap.core.labels import Flag, Status, TimingSource
from jomap.core.service_day import ServiceDay
from jomap.core.statistics import Z_90
from jomap.estimation.paper.joint import JointEstimates
from jomap.estimation.smoother.estimates import Smoothed
from jomap.measures.sums import measure_sums
from jomap.observation.observe import MovementObservation, Observation
from jomap.observation.unlogged import unlogged_spans
from jomap.signals.timing import Timing

MovementArrays = dict[str, Any]
"""Arrays by cycle: `start_s`, `end_s`, and the columns of `cycle_demand` that differ from cycle to cycle."""
STILL_QUEUEING_S = 120
"""Assumed: about one cycle, in which a queued CV crosses and shows its turn."""
_NO_SHARE_VEH = 0.0005
"""Numerical: a smaller demand rounds to zero in the three decimals of `cycle_demand`."""
_FAR_ABOVE_CAPACITY, _FAR_ABOVE_VEH = 2, 3
"""Assumed: even the cycle in which a jam forms seldom brings twice what its green serves, and a few more."""
_UNSURE_GREEN_SHARE = 0.25
"""Of an inferred green, the margin of its 90% interval that is flagged. Assumed: too much to judge a split by."""
_OVERSATURATED_CHANCE = 0.5
"""The chance of a queue at its end above which a cycle is oversaturated. Assumed: more likely than not."""


def movement_arrays(
    lane_group: MovementObservation, line_has_cvs: bool, joint: JointEstimates, smoothed: Smoothed, doubts: Ints
) -> MovementArrays:
    cycles, cvs = lane_group.cycles, lane_group.cvs
    # If no CV has ever followed the line, a wrong line cannot be told from an empty road.
    no_cvs = (not line_has_cvs) | np.isnan(smoothed.demand)
    status = np.where(cycles.answerable & no_cvs, Status.NO_CVS_ON_MOVEMENT, cycles.status)
    no_share = joint.jomap < _NO_SHARE_VEH
    left_a_cv = totals(cvs.cycle, len(cycles), np.isfinite(cvs.residual_position)) > 0
    flags = (
        doubts
        | Flag.REPAIRED_LOG * cycles.repaired
        | Flag.NO_TIMING * ~cycles.ok
        | Flag.GREEN_UNSURE * (Z_90 * cycles.doubt_s > _UNSURE_GREEN_SHARE * (cycles.end_s - cycles.green_start_s))
        | Flag.NO_QUEUED_CV * (np.isnan(joint.wmle) & cycles.ok)
        | Flag.NO_QUEUED_CV_AT_INTERSECTION * (np.isnan(joint.jomap) & cycles.ok)
        | Flag.SHARE_AT_ZERO * no_share
        | Flag.RATE_AT_CAP * joint.at_cap
        | Flag.JOMAP_ABOVE_CAPACITY * (joint.jomap > _FAR_ABOVE_CAPACITY * joint.capacity + _FAR_ABOVE_VEH)
        | Flag.HELD_TO_CAPACITY * (smoothed.held_to_capacity == 1)
        | Flag.CALIBRATED * (smoothed.counted == 1)
    )
    of_cycles = {
        "queued_cv_count": totals(cvs.cycle, len(cycles), np.isfinite(cvs.position)),
        "initial_queue": joint.initial_queue,
        "oversaturated": (smoothed.left_over > _OVERSATURATED_CHANCE) | left_a_cv,
        "capacity": joint.capacity,
    }
    return {
        "start_s": cycles.start_s,
        "end_s": cycles.end_s,
        "green_s": cycles.yellow_start_s - cycles.green_start_s,
        "status": status,
        "flags": flags * (status == Status.OK),
        "timing_source": cycles.source,
        "cv_count": totals(lane_group.all_cvs.cycle, len(cycles)),
        **{name: np.where(cycles.ok, values, np.nan) for name, values in of_cycles.items()},
        "demand_jomap": np.where(no_share, np.nan, joint.jomap),
        "demand_jomle": joint.jomle,
        "demand_wmle": joint.wmle,
        "demand_smoothed": smoothed.demand,
        "demand_smoothed_low": smoothed.low,
        "demand_smoothed_high": smoothed.high,
        "error_cycle_sd": smoothed.cycle_sd,
        "error_hour_sd": smoothed.hour_sd,
        "error_day_sd": smoothed.day_sd,
        **measure_sums(lane_group, smoothed, joint.capacity),
    }


def filling_flags(lane_group: MovementObservation, timing: Timing) -> Ints:
    """Why the log does not time a row, if it should have."""
    cycles = lane_group.cycles
    is_filled = cycles.source != TimingSource.LOG
    in_flash = is_filled & overlaps(cycles.start_s, cycles.end_s, timing.flashes_s)
    in_gap = is_filled & ~in_flash & bool(lane_group.movement.phase)
    return np.asarray(Flag.FLASH * in_flash | Flag.SIGNAL_LOG_GAP * in_gap)


def some_rows(arrays: MovementArrays, rows: Bools) -> MovementArrays:
    return {name: values[rows] for name, values in arrays.items()}


def finished_only(arrays: MovementArrays, last_point_s: float) -> MovementArrays:
    """Of a day in progress, the cycles whose CVs have had time to cross and be reported."""
    finished = arrays["end_s"] <= last_point_s - STILL_QUEUEING_S
    return some_rows(arrays | {"flags": arrays["flags"] | Flag.PROVISIONAL}, finished)


def with_gaps_cut(arrays: MovementArrays, day: ServiceDay) -> MovementArrays:
    """A gap can outlast what is read, so each day keeps its part of one that spans midnight."""
    start_s, end_s = arrays["start_s"], arrays["end_s"]
    gap = np.isin(arrays["status"], (Status.SIGNAL_LOG_GAP, Status.FLASH))
    return arrays | {
        "start_s": np.where(gap & (start_s < day.start_s) & (end_s > day.start_s), day.start_s, start_s),
        "end_s": np.where(gap, np.minimum(end_s, day.end_s), end_s),
    }


def phase_not_in_log(observation: Observation, provisional: bool) -> MovementArrays:
    """For a movement with no cycle: one row for the day, if traffic ran."""
    day = observation.config.day
    row = {"start_s": day.start_s, "end_s": day.end_s, "timing_source": TimingSource.NONE}
    row |= {"status": Status.PHASE_NOT_IN_LOG, "flags": Flag.PROVISIONAL * provisional}
    rows = len(unlogged_spans([], observation.crossings_s, day))
    return {name: np.full(rows, value) for name, value in row.items()}
