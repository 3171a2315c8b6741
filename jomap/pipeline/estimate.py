"""The last stage: one intersection-day's results, from its prepared rows, its summaries and the pooled scale."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from jomap.checks.coverage import hole_findings, missing_hours_findings
from jomap.checks.finding import Finding
from jomap.checks.repairs import follow_as_the_day, log_findings, repaired_timing
from jomap.checks.scale import count_findings, lane_findings, level_findings
from jomap.core.arrays import joined, take
from jomap.core.labels import Flag, Status, TimingSource
from jomap.core.service_day import MARGIN_S, ServiceDay
from jomap.core.statistics import Z_90
from jomap.errors import JomapError
from jomap.estimation.paper.joint import JointEstimates, estimate_jointly
from jomap.estimation.smoother.carried_on import LastRate
from jomap.estimation.smoother.estimates import Smoothed, smooth
from jomap.estimation.smoother.level import Level
from jomap.feeds.rows import Points
from jomap.feeds.source_rows import SourceRows
from jomap.observation.assumptions import Doubts, find_doubts
from jomap.observation.observe import Observation, observe
from jomap.pipeline.lay_out import day_priors, lay_out
from jomap.pipeline.prepare import PreparedDay
from jomap.pipeline.tail import Handover, MovementEnd
from jomap.priors.feed_change import feed_changed
from jomap.priors.fit import Priors, usual_traffic
from jomap.priors.history import Summaries
from jomap.results.alerts import alert_rows
from jomap.results.calibration import calibration_rows, level_columns
from jomap.results.cycles import cycle_rows
from jomap.results.movements import STILL_QUEUEING_S, MovementArrays, finished_only, phase_not_in_log, some_rows
from jomap.results.plans import plan_rows
from jomap.results.priors import prior_rows
from jomap.results.runs import CycleTotals, passage_totals, why_no_estimate
from jomap.results.timing_plans import timing_plan_rows
from jomap.results.tracks import track_rows
from jomap.results.travel_times import link_rows
from jomap.scale.calibration import Calibration
from jomap.signals.cycles import SignalLog
from jomap.signals.plan_history import PlanEvidence
from jomap.site.configuration import DayConfig
from jomap.trajectories.splicing import spliced

_UNCERTAIN_RATIO = 1.5
"""Of the ends of the interval of a movement's total: about 20% either way. Assumed: more than a study allows."""
_FOREIGN_LOG_SERVICES = 10
"""Assumed: a log in which some phase was served this often is long enough to show the movements' phases too."""
_SPLICE_S, _HEAD_S = 600, 900
"""After midnight. Assumed: a CV that crosses later than the first was not on the line at midnight, and one that
crosses earlier has gone by the second."""
_OF_TURNS = Flag.PERMISSIVE_TURN | Flag.RIGHT_TURN_ON_RED


@dataclass(frozen=True)
class DayResult:
    outcome: Literal["ok", "no_data", "failed"]
    reason: str | None
    tables: dict[str, pa.Table] = field(default_factory=dict)
    """Rows by result table."""
    run_columns: dict[str, Any] = field(default_factory=dict)
    """More columns of `runs`."""
    handover: Handover | None = None
    """None if no row can follow."""

    def with_tail(self, config: DayConfig, tail: pa.Table) -> "DayResult":
        cycles = pa.concat_tables([self.tables["cycle_demand"], tail])
        cycles = cycles.sort_by([(name, "ascending") for name in ("approach", "turns")]) if len(tail) else cycles
        totals = CycleTotals.of(tail) + self.handover.totals if self.handover else CycleTotals.of(cycles)
        tables, run_columns = self.tables | {"cycle_demand": cycles}, self.run_columns | totals.run_columns(config)
        return replace(self, tables=tables, run_columns=run_columns)


@dataclass(frozen=True)
class _Estimates:
    """Lists are by movement."""

    joint: list[JointEstimates]
    smoothed: list[Smoothed]
    doubts: Doubts
    level: Level | None
    """None if there was no CV in any row that gets an estimate."""
    day_flags: list[int]


def head_span_s(day: ServiceDay) -> tuple[float, float]:
    """Of the rows that carry queues and cycles across the midnight at which the day begins."""
    return day.start_s - MARGIN_S, day.start_s + _HEAD_S


def estimate_day(
    config: DayConfig,
    prepared: PreparedDay,
    head: SourceRows,
    summaries: Summaries,
    calibration: Calibration,
    run_id: str,
    provisional: bool = False,
) -> DayResult:
    """All but the tail. There must be a movement."""
    observation, log = _observe(config, prepared, head, summaries, calibration)
    _refuse_foreign_log(observation, log, prepared)
    priors = day_priors(config, summaries, calibration.geometry)
    estimates = _estimate(observation, priors, summaries, calibration, prepared.findings)
    last_point_s = prepared.extents_us.get("cv_points", [0])[-1] / 1e6
    by_movement, ends = [], []
    for z, lane_group in enumerate(observation.movements):
        both, flags = (estimates.joint[z], estimates.smoothed[z]), estimates.doubts.flags[z] | estimates.day_flags[z]
        arrays = lay_out(observation, z, priors, summaries.earlier_days, both, flags)
        arrays, end = (
            (finished_only(arrays, last_point_s), None) if provisional else _up_to_tail(arrays, estimates, z, config)
        )
        is_absent = not len(lane_group.cycles) and observation.timing.has_phases
        by_movement.append(phase_not_in_log(observation, provisional) if is_absent else arrays)
        ends.append(end)
    cycles = cycle_rows(config, by_movement, run_id)

    usual_s = float(np.median([past.live_s.sum() for past in summaries.earlier_days] or 0))
    missing = [] if provisional else list(missing_hours_findings(observation, usual_s))
    totals = CycleTotals.of(cycles)
    totals = replace(totals, statuses=totals.statuses + [finding.name for finding in missing])
    run_columns = prepared.run_columns | passage_totals(observation) | totals.run_columns(config)
    if not estimates.level or not run_columns["cycles_estimated"]:
        reason = why_no_estimate(prepared.extents_us, prepared.has_tracks, run_columns["passages"])
        return DayResult("no_data", reason, {"cycle_demand": cycles}, run_columns)
    tables = {
        "cycle_demand": cycles,
        "alpha_priors": prior_rows(config, priors, run_id),
        "calibration": calibration_rows(config, calibration, estimates.level, priors, observation.traffic, run_id),
        "signal_plans": plan_rows(config, observation.timing.plans, run_id),
        "timing_plans": timing_plan_rows(config, prepared.logged_periods, observation.timing.plans, run_id),
        "corridor_tracks": track_rows(prepared.corridor_diagrams, observation),
        "peak_tracks": track_rows(prepared.peak_diagrams, observation),
        "link_times": link_rows(config, prepared.links),
    }
    if not provisional:
        tables["alert_findings"], compared = alert_rows(config, summaries, cycles)
        run_columns |= compared
    findings = [*prepared.findings, *log_findings(observation, log), *hole_findings(observation), *missing]
    findings += [*lane_findings(calibration), *count_findings(calibration)]
    findings += level_findings(config, calibration, estimates.level)
    reason = "; ".join([*map(str, findings), *(f"calibration left out {one}" for one in calibration.left_out)])
    offset_s = prepared.clock[-1].offsets_s[1] if prepared.clock else 0.0
    handover = Handover(ends, calibration.geometry, offset_s, totals, prepared.faults) if any(ends) else None
    run_columns |= level_columns(estimates.level)
    return DayResult("ok", reason or None, tables, run_columns, handover)


def _observe(
    config: DayConfig, prepared: PreparedDay, head: SourceRows, summaries: Summaries, calibration: Calibration
) -> tuple[Observation, SignalLog]:
    lines, start_s, history = prepared.lines, config.day.start_s, summaries.earlier_days
    if head.points.count(0, start_s):
        before = follow_as_the_day(config, head, prepared.faults, prepared.clock).lines
        lines = {wkt: spliced(before[wkt], traffic, start_s + _SPLICE_S) for wkt, traffic in lines.items()}
    events = joined([head.events.between(0, start_s), prepared.events])
    traffic = [lines[movement.approach_wkt] for movement in config.movements]
    log, timing = repaired_timing(config.movements, traffic, events, prepared.clock)
    plans = PlanEvidence([past.sightings for past in history], prepared.plans)
    return observe(config, Points.none(), timing, calibration.geometry, usual_traffic(history), lines, plans), log


def _refuse_foreign_log(observation: Observation, log: SignalLog, prepared: PreparedDay) -> None:
    served = max((len(services.green_start_s) for services in log.phases.values()), default=0)
    phased = [one for one in observation.movements if one.movement.phase]
    if (
        phased
        and len(prepared.events)
        and served >= _FOREIGN_LOG_SERVICES
        and not any(len(one.cycles) for one in phased)
    ):
        wanted = sorted({one.movement.phase or 0 for one in phased})
        raise JomapError(f"no movement has a cycle: they name phases {wanted}, and the log has {sorted(log.phases)}")


def _estimate(
    observation: Observation, priors: Priors, summaries: Summaries, calibration: Calibration, findings: list[Finding]
) -> _Estimates:
    joint = estimate_jointly(observation, priors)
    doubts = find_doubts(observation)
    if not observation.has_cvs:
        unknown = [Smoothed.spread(cycles.answerable) for cycles in observation.timing.cycles]
        return _Estimates(joint, unknown, doubts, None, [0] * len(joint))
    history = summaries.earlier_days
    today, day_before = (one.arrays if one else None for one in (summaries.today, summaries.day_before))
    smoothed, level = smooth(observation, priors, doubts, calibration, history, today)
    day_flags = Flag.FEW_CVS * (2 * Z_90 * level.log_sd > np.log(_UNCERTAIN_RATIO))
    day_flags |= Flag.LEVEL_UNSURE * level.is_unsure
    day_flags |= Flag.FEED_CHANGED * (today is not None and feed_changed(today, history, day_before))
    for finding in findings:
        day_flags |= finding.flag * np.array([finding.touches(one.label) for one in observation.config.movements])
    return _Estimates(joint, smoothed, doubts, level, day_flags.tolist())


def _up_to_tail(
    arrays: MovementArrays, estimates: _Estimates, z: int, config: DayConfig
) -> tuple[MovementArrays, MovementEnd | None]:
    """Without the logged cycles whose CVs may cross after midnight."""
    midnight_s = config.day.end_s
    is_late = (arrays["end_s"] > midnight_s - STILL_QUEUEING_S) & (arrays["timing_source"] == TimingSource.LOG)
    kept = np.arange(len(is_late)) < np.r_[0, np.flatnonzero(~is_late) + 1].max()
    arrays = some_rows(arrays, kept)
    if not kept.any() or not midnight_s - MARGIN_S <= arrays["end_s"][-1] < midnight_s:
        return arrays, None
    # One cycle with lost events says nothing of the next, but a silent feed or an unused line does.
    last = np.r_[0, np.flatnonzero(arrays["status"] != Status.LOST_EVENTS)][-1]
    status, rate = int(arrays["status"][last]), None
    if status == Status.OK:
        cvs, start_s, end_s = (arrays[name][: last + 1] for name in ("cv_count", "start_s", "end_s"))
        rate = LastRate.of(
            take(estimates.smoothed[z], slice(last + 1)), cvs, start_s, end_s, bool(estimates.doubts.modelled[z])
        )
    flags = estimates.day_flags[z] | int(estimates.doubts.flags[z][last]) & _OF_TURNS
    return arrays, MovementEnd(float(arrays["end_s"][-1]), status, int(flags), rate)
