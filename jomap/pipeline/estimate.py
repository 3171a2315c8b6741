"""The last stage: one intersection-day's results, from its source rows, its summaries and the pooled scale."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from jomap.checks.finding import Finding
from jomap.checks.nightly import check_observation
from jomap.checks.repairs import observe_repaired, repair_findings
from jomap.core.arrays import overlaps
from jomap.core.labels import Flag
from jomap.core.statistics import Z_90
from jomap.errors import JomapError
from jomap.estimation.paper.joint import JointEstimates, estimate_jointly
from jomap.estimation.smoother.estimates import Smoothed, smooth
from jomap.estimation.smoother.totals import Totals
from jomap.feeds.rows import Events, Points
from jomap.feeds.source_rows import SourceRows
from jomap.measures.turns import turn_shares
from jomap.network.calibration import Calibration
from jomap.network.sparse_doubt import with_sparse_doubt
from jomap.observation.assumptions import Doubts, find_doubts
from jomap.observation.observe import Observation, observe
from jomap.priors.feed_change import feed_changed
from jomap.priors.fit import Priors, daily_shape, fit_priors
from jomap.priors.history import Summaries
from jomap.priors.summary import DaySummary, summarise
from jomap.results.calibration import calibration_rows, signal_penetration
from jomap.results.cycles import TURN_SHARES, cycle_rows
from jomap.results.movements import MovementArrays, filling_flags, finished_only, movement_arrays, with_unlogged_spans
from jomap.results.plans import plan_rows
from jomap.results.priors import prior_rows
from jomap.results.runs import cycle_totals, feed_totals, passage_totals, why_no_estimate
from jomap.results.tracks import corridor_track_rows, peak_track_rows
from jomap.signals.cycles import SignalLog
from jomap.signals.timing import logged_timing
from jomap.site.configuration import DayConfig

_UNCERTAIN_RATIO = 1.5
"""Of the ends of the interval of a movement's total: about 20% either way. Assumed: more than a study allows."""
_FOREIGN_LOG_SERVICES = 10
"""Assumed: a log in which some phase was served this often is long enough to show the movements' phases too."""


@dataclass(frozen=True)
class DayResult:
    outcome: Literal["ok", "no_data", "failed"]
    reason: str | None
    tables: dict[str, pa.Table] = field(default_factory=dict)
    """Rows by result table."""
    run_columns: dict[str, Any] = field(default_factory=dict)
    """More columns of `runs`."""


@dataclass(frozen=True)
class _Estimates:
    """Lists are by movement."""

    joint: list[JointEstimates]
    smoothed: list[Smoothed]
    doubts: Doubts
    totals: Totals | None
    """None if there was no CV in any row that gets an estimate."""
    day_flags: list[int]


def estimate_day(
    config: DayConfig,
    rows: SourceRows,
    summaries: Summaries,
    calibration: Calibration,
    run_id: str,
    provisional: bool = False,
) -> DayResult:
    """There must be a movement."""
    day_rows, history = rows.between(*config.day.span_s), summaries.earlier_days
    repaired = observe_repaired(
        config, rows, calibration.geometry, daily_shape(history), [past.sightings for past in history]
    )
    observation, log = repaired.observation, repaired.log
    run_columns = feed_totals(day_rows, repaired.mending)
    run_columns["clock_correction_s"] = repaired.clock_correction_s
    _refuse_foreign_log(observation, log, day_rows.events)
    calibration = with_sparse_doubt(calibration, observation.points)
    priors = _fit_priors(config, summaries, calibration)
    estimates = _estimate(observation, priors, summaries, calibration)
    findings = [finding for finding in check_observation(observation, log) if finding.flag]
    findings += repair_findings(repaired)
    by_movement = _lay_out(observation, priors, history, estimates, findings, provisional)
    cycles = cycle_rows(config, by_movement, run_id)

    run_columns |= passage_totals(observation) | cycle_totals(config, cycles)
    if not estimates.totals or not run_columns["cycles_estimated"]:
        reason = why_no_estimate(day_rows, repaired.mending, run_columns["passages"])
        return DayResult("no_data", reason, {"cycle_demand": cycles}, run_columns)
    tables = {
        "cycle_demand": cycles,
        "alpha_priors": prior_rows(config, priors, run_id),
        "calibration": calibration_rows(config, calibration, estimates.totals, run_id),
        "signal_plans": plan_rows(config, observation.timing.plans, run_id),
        "corridor_tracks": corridor_track_rows(observation),
        "peak_tracks": peak_track_rows(observation, by_movement),
    }
    reason = "; ".join([*map(str, findings), *(f"calibration left out {one}" for one in calibration.left_out)])
    return DayResult("ok", reason or None, tables, run_columns | signal_penetration(calibration, estimates.totals))


def _refuse_foreign_log(observation: Observation, log: SignalLog, day_events: Events) -> None:
    served = max((len(services.green_start_s) for services in log.phases.values()), default=0)
    phased = [one for one in observation.movements if one.movement.phase]
    if phased and len(day_events) and served >= _FOREIGN_LOG_SERVICES and not any(len(one.cycles) for one in phased):
        wanted = sorted({one.movement.phase or 0 for one in phased})
        raise JomapError(f"no movement has a cycle: they name phases {wanted}, and the log has {sorted(log.phases)}")


def _fit_priors(config: DayConfig, summaries: Summaries, calibration: Calibration) -> Priors:
    if summaries.today:
        today = summaries.today.arrays
    else:
        today = summarise(observe(config, Points.none(), logged_timing(SignalLog(Events.none()), config.movements)))
    return fit_priors(config, [*summaries.earlier_days, today], calibration.geometry)


def _estimate(observation: Observation, priors: Priors, summaries: Summaries, calibration: Calibration) -> _Estimates:
    joint = estimate_jointly(observation, priors)
    doubts = find_doubts(observation)
    if not observation.has_cvs:
        unknown = [Smoothed.spread(cycles.answerable) for cycles in observation.timing.cycles]
        return _Estimates(joint, unknown, doubts, None, [0] * len(joint))
    history = summaries.earlier_days
    today, day_before = (one.arrays if one else None for one in (summaries.today, summaries.day_before))
    smoothed, totals = smooth(observation, priors, doubts, calibration, history, today)
    day_flags = Flag.FEW_CVS * (2 * Z_90 * totals.log_sd > np.log(_UNCERTAIN_RATIO))
    day_flags |= Flag.FEED_CHANGED * (today is not None and feed_changed(today, history, day_before))
    return _Estimates(joint, smoothed, doubts, totals, list(day_flags))


def _lay_out(
    observation: Observation,
    priors: Priors,
    history: list[DaySummary],
    estimates: _Estimates,
    findings: list[Finding],
    provisional: bool,
) -> list[MovementArrays]:
    by_movement = []
    for z, lane_group in enumerate(observation.movements):
        flags = estimates.doubts.flags[z] | estimates.day_flags[z]
        for finding in findings:
            flags |= finding.flag * finding.touches(lane_group.movement.label)
        for flag, spans_s in observation.timing.flagged_s.items():
            flags |= flag * overlaps(lane_group.cycles.start_s, lane_group.cycles.end_s, spans_s)
        flags |= filling_flags(lane_group, observation.timing)
        on_line = observation.config.line_of_movement == observation.config.line_of_movement[z]
        line_has_cvs = bool(len(lane_group.traffic.passages.turn) or priors.cv_count[:, on_line].any())
        arrays = movement_arrays(lane_group, line_has_cvs, estimates.joint[z], estimates.smoothed[z], flags)
        earlier = [past.turn_counts[:, z] for past in history if past.turn_counts.size]
        shares = turn_shares(lane_group, arrays["demand_smoothed"], earlier, observation.config.day)
        arrays |= dict(zip(TURN_SHARES, shares.T, strict=True))
        if provisional:
            arrays = finished_only(arrays, observation.points)
        by_movement.append(with_unlogged_spans(arrays, lane_group, observation, provisional))
    return by_movement
