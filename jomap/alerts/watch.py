"""What one day leaves behind, so that later days can be held against it. Its fields and bins are a stored format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jomap.checks.coverage import log_gaps_s
from jomap.checks.repairs import Repaired
from jomap.core.arrays import Bools, Floats, Ints, merged_spans, running_total, totals
from jomap.core.service_day import DAY_S, SLOT_S, ServiceDay
from jomap.measures.control_delay import control_delay_s
from jomap.measures.split_failure import met_split_failure
from jomap.observation.detections import ChannelFault
from jomap.observation.observe import MovementObservation, Observation
from jomap.priors.packing import Packable
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.signals.cycles import SignalLog
from jomap.signals.programmed import TimedPeriod

SLICE_S = 1_800
SLICES = DAY_S // SLICE_S
HOLIDAY = 7
"""In place of a weekday's number."""
FREE = 0
"""In place of a cycle."""
CVS, DELAY_S, DELAY_SQUARE_S2, TIMED_CVS, SPLIT_FAILURES = range(5)
POINT_S, IS_FIXED, GREEN_S = range(3)
"""A movement's point on the clock, modulo the cycle: its force-off, or with no log the start of its green. Then whether
that point is fixed, and its mean green."""
NIGHT_H = (1, 5)
"""Assumed: the hours in which side streets are all but empty."""
GREEN_SHARE, SHORT_GREEN_S, LONG_GREEN_S = range(3)
"""Of a movement's phase in the night: its share of the time, and the 10th and 90th percentiles of its greens."""
_WHOLE = 0.9
"""Of a span, what must be covered. Assumed: a plan's ends are known to within a cycle or two."""


@dataclass(frozen=True)
class Watch(Packable):
    """Arrays are by half-hour of the local clock, and then by movement."""

    weekday: Floats
    """One value, from 0 on Monday."""
    live: Floats
    """1 where the CV feed covered every approach."""
    sums: Floats
    """Over the CVs that crossed, with a last axis from CVS to SPLIT_FAILURES."""
    logged: Floats
    unlogged: Floats
    """The shares that the log covered, and that it left out while traffic ran."""
    cycle_s: Floats
    """NaN where no plan is known."""
    timing: Floats
    """With a last axis from POINT_S to GREEN_S."""
    night: Floats
    """By movement alone, with a last axis from GREEN_SHARE to LONG_GREEN_S. NaN with no log."""
    silent_channels: Floats
    log_ratio: Floats
    """As in the day's summary: what its queues say of the penetration."""

    @classmethod
    def of(cls, repaired: Repaired, scale: ScaleEvidence, log_ratio: Floats) -> Self:
        observation, log = repaired.observation, repaired.log
        config, day = observation.config, observation.config.day
        is_holiday = config.kind == "weekend" and day.date.weekday() < 5
        quarters = _slice(day, np.arange(*day.span_s, SLOT_S, dtype=np.float64))
        span_s = np.reshape(log.span_s if log.phases and log.span_s else (), (-1, 2))
        logged = _shares(day, span_s) - _shares(day, log.gaps_s) * len(span_s)
        channels, faults = scale.channel_faults.T
        return cls(
            np.array([HOLIDAY if is_holiday else day.date.weekday()], np.float64),
            (totals(quarters, SLICES, scale.live) == SLICE_S // SLOT_S).astype(np.float64),
            np.stack([_sums(one, day) for one in observation.movements], axis=1),
            logged,
            _shares(day, log_gaps_s(observation)),
            *_timing(observation, repaired.periods),
            _night(observation, log, logged),
            channels[faults == ChannelFault.SILENT],
            log_ratio,
        )

    @property
    def is_logged(self) -> Bools:
        return self.logged > _WHOLE


def _slice(day: ServiceDay, instants_s: Floats) -> Ints:
    return (day.clock_s(instants_s) // SLICE_S).astype(np.int64)


def _shares(day: ServiceDay, spans_s: Floats) -> Floats:
    """Of each half-hour, what these spans cover."""
    if not len(spans_s):
        return np.zeros(SLICES)
    start_s, end_s = merged_spans(np.clip(spans_s, *day.span_s)).T
    edges_s = np.arange(day.start_s, day.end_s + 1, SLOT_S)
    covered_s = np.diff(running_total(start_s, end_s, end_s - start_s, edges_s))
    return np.minimum(totals(_slice(day, edges_s[:-1]), SLICES, covered_s) / SLICE_S, 1)


def _sums(lane_group: MovementObservation, day: ServiceDay) -> Floats:
    passages = lane_group.traffic.passages
    own = passages.making(lane_group.movement.turns)
    own &= (passages.cross_s >= day.start_s) & (passages.cross_s < day.end_s)
    delay_s, is_timed = control_delay_s(passages), totals(lane_group.cvs.passage, len(own)) > 0
    failed = met_split_failure(lane_group.traffic, lane_group.cycles) & is_timed
    columns = (own, delay_s, delay_s**2, is_timed, failed)
    return np.column_stack([totals(_slice(day, passages.cross_s[own]), SLICES, one[own]) for one in columns])


def _timing(observation: Observation, logged: Sequence[TimedPeriod]) -> tuple[Floats, Floats]:
    config, day = observation.config, observation.config.day
    cycle_s, timing = np.full(SLICES, np.nan), np.full((SLICES, len(config.movements), 3), np.nan)
    for plan in observation.timing.plans:
        rows = _shares(day, np.array([[plan.start_s, plan.end_s]])) > _WHOLE
        cycle_s[rows] = round(plan.cycle_s)
        for z, green in enumerate(plan.greens):
            if green:  # At the plan's middle, as its cycle may drift.
                middle_s = (plan.start_s + plan.end_s) / 2
                start_s = day.clock_s(np.array([middle_s + (green.start.instant_s - middle_s) % plan.cycle_s]))[0]
                timing[rows, z] = start_s % round(plan.cycle_s), not green.start.scatter_s, green.service_s
    for period in logged:
        rows = _shares(day, np.array([[period.start_s, period.end_s]])) > _WHOLE
        cycle_s[rows], timing[rows] = FREE if period.ran_free else period.cycle_s, np.nan
        for z, movement in enumerate(config.movements):
            phase = period.phases.get(movement.phase or 0) if movement.phase_kind == "phase" else None
            if phase and phase.start_s is not None:
                timing[rows, z] = phase.start_s + phase.split_s, phase.is_programmed, phase.mean_green_s
    return cycle_s, timing


def _night(observation: Observation, log: SignalLog, logged: Floats) -> Floats:
    day, night = observation.config.day, np.full((len(observation.movements), 3), np.nan)
    first_s, last_s = np.multiply(NIGHT_H, 3_600)
    if logged[first_s // SLICE_S : last_s // SLICE_S].mean() < _WHOLE:
        return night
    for z, movement in enumerate(observation.config.movements):
        if movement.phase_kind == "phase" and (services := log.phases.get(movement.phase or 0)):
            greens_s = services.yellow_start_s - services.green_start_s
            clock_s = day.clock_s(services.green_start_s[np.isfinite(greens_s)])
            greens_s = greens_s[np.isfinite(greens_s)][(clock_s >= first_s) & (clock_s < last_s)]
            night[z] = greens_s.sum() / (last_s - first_s), *np.quantile(greens_s if len(greens_s) else 0, [0.1, 0.9])
    return night
