"""The last stage: one intersection-day's results, from its source rows and the summaries."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from jomap.checks.finding import Finding
from jomap.checks.nightly import check_observation
from jomap.core.labels import Flag
from jomap.errors import JomapError
from jomap.estimation.paper.joint import JointEstimates, estimate_jointly
from jomap.estimation.smoother.estimates import Penetration, Smoothed, smoothed_demand
from jomap.estimation.smoother.fit import fit_smoother
from jomap.feeds.rows import Events, Points
from jomap.feeds.source_rows import SourceRows
from jomap.observation.assumptions import Doubts, find_doubts
from jomap.observation.observe import Observation, observe
from jomap.priors.feed_change import feed_changed
from jomap.priors.fit import Priors, daily_shape, fit_priors
from jomap.priors.history import Summaries
from jomap.priors.summary import summarise
from jomap.results.cycles import cycle_rows
from jomap.results.movements import MovementArrays, finished_only, movement_arrays, with_unlogged_spans
from jomap.results.priors import prior_rows
from jomap.results.runs import cycle_totals, feed_totals, passage_totals, penetration_columns, why_no_estimate
from jomap.results.tracks import peak_track_rows
from jomap.signals.cycles import SignalLog
from jomap.signals.timing import logged_timing
from jomap.site.configuration import DayConfig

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
    penetration: Penetration | None
    day_flags: Flag


def estimate_day(
    config: DayConfig, rows: SourceRows, summaries: Summaries, run_id: str, provisional: bool = False
) -> DayResult:
    if not config.movements:
        return DayResult("no_data", "no movement is valid on this date")
    day_rows = rows.between(*config.day.span_s)
    run_columns = feed_totals(day_rows)
    if not len(day_rows.points) and not len(day_rows.events):
        return DayResult("no_data", "neither feed has a row for this day", {}, run_columns)

    log = SignalLog(rows.events)
    timing = logged_timing(log, config.movements)
    observation = observe(config, rows.points, timing, daily_shape(summaries.earlier_days))
    _refuse_foreign_log(observation, log, day_rows.events)
    priors = _fit_priors(config, summaries)
    estimates = _estimate(observation, priors, summaries)
    findings = [finding for finding in check_observation(observation, log) if finding.flag]
    by_movement = _lay_out(observation, priors, estimates, findings, provisional)
    cycles = cycle_rows(config, by_movement, run_id)

    run_columns |= passage_totals(observation) | cycle_totals(config, cycles)
    if not run_columns["cycles_estimated"]:
        reason = why_no_estimate(day_rows, run_columns["passages"])
        return DayResult("no_data", reason, {"cycle_demand": cycles}, run_columns)
    tables = {
        "cycle_demand": cycles,
        "alpha_priors": prior_rows(config, priors, run_id),
        "peak_tracks": peak_track_rows(observation, by_movement),
    }
    reason = "; ".join(map(str, findings))
    return DayResult("ok", reason or None, tables, run_columns | penetration_columns(estimates.penetration))


def _refuse_foreign_log(observation: Observation, log: SignalLog, day_events: Events) -> None:
    served = max((len(services.green_start_s) for services in log.phases.values()), default=0)
    if len(day_events) and served >= _FOREIGN_LOG_SERVICES and not any(map(len, observation.timing.cycles)):
        wanted = sorted({movement.phase for movement in observation.config.movements})
        raise JomapError(f"no movement has a cycle: they name phases {wanted}, and the log has {sorted(log.phases)}")


def _fit_priors(config: DayConfig, summaries: Summaries) -> Priors:
    if summaries.today:
        return fit_priors(config, [*summaries.earlier_days, summaries.today.arrays])
    nothing = observe(config, Points.none(), logged_timing(SignalLog(Events.none()), config.movements))
    return fit_priors(config, [*summaries.earlier_days, summarise(nothing)])


def _estimate(observation: Observation, priors: Priors, summaries: Summaries) -> _Estimates:
    joint = estimate_jointly(observation, priors)
    doubts = find_doubts(observation)
    if not observation.has_cvs:
        unknown = [Smoothed(*np.full((4, len(cycles)), np.nan)) for cycles in observation.timing.cycles]
        return _Estimates(joint, unknown, doubts, None, Flag(0))
    history = summaries.earlier_days
    today, day_before = (one.arrays if one else None for one in (summaries.today, summaries.day_before))
    fit = fit_smoother(observation, priors, doubts.modelled, history, today)
    penetration = Penetration.of(fit)
    day_flags = Flag.FEW_CVS * penetration.is_uncertain
    day_flags |= Flag.FEED_CHANGED * (today is not None and feed_changed(today, history, day_before))
    return _Estimates(joint, smoothed_demand(fit, observation, history), doubts, penetration, Flag(day_flags))


def _lay_out(
    observation: Observation, priors: Priors, estimates: _Estimates, findings: list[Finding], provisional: bool
) -> list[MovementArrays]:
    by_movement = []
    for z, lane_group in enumerate(observation.movements):
        flags = estimates.doubts.flags[z] | estimates.day_flags
        for finding in findings:
            flags |= finding.flag * finding.touches(lane_group.movement.label)
        has_history = priors.cv_count[:, z].any()
        arrays = movement_arrays(lane_group, has_history, estimates.joint[z], estimates.smoothed[z], flags)
        if provisional:
            arrays = finished_only(arrays, observation.points)
        by_movement.append(with_unlogged_spans(arrays, lane_group, observation, provisional))
    return by_movement
