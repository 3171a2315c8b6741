"""Each cycle's demand and its interval: its CVs, and the unseen vehicles that the fit gives it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from jomap.core.arrays import Bools, Floats, overlaps, take
from jomap.core.physics import SATURATION_HEADWAY_S
from jomap.core.statistics import Z_90, count_interval
from jomap.estimation.smoother import parameters
from jomap.estimation.smoother.counted import fitted_to_counts
from jomap.estimation.smoother.fit import Fit, fit_smoother
from jomap.estimation.smoother.level import Level, level_of, ratio_prior
from jomap.estimation.smoother.limits import within_capacity
from jomap.estimation.smoother.parts import by_cycle, cycle_parts
from jomap.observation.assumptions import Doubts
from jomap.observation.observe import Observation
from jomap.priors.fit import Priors
from jomap.priors.summary import DaySummary
from jomap.scale.calibration import Calibration

_NOTABLE_CUT = 0.9
"""Assumed: a cycle that is cut to less than this share, to fit its greens, is worth a flag."""


@dataclass(frozen=True)
class Smoothed:
    """One movement's cycles; NaN where their status is not ok."""

    demand: Floats
    low: Floats
    high: Floats
    cycle_sd: Floats
    hour_sd: Floats
    day_sd: Floats
    """The error, in three parts: the cycle's own, what it shares with its hour, and what it shares with its day."""
    left_over: Floats
    """The chance that the green ended with vehicles still waiting; NaN too where the queue is not modelled."""
    held_to_capacity: Floats
    counted: Floats
    """1 where true."""
    in_red: Floats
    """The part of the demand that came before green."""

    @classmethod
    def spread(cls, valid: Bools, values: Sequence[Floats | Bools] = ()) -> Self:
        """From the fields' values for the valid cycles alone; with none, all are NaN."""
        columns = np.full((len(fields(cls)), len(valid)), np.nan)
        if values:
            columns[:, valid] = values
        return cls(*columns)


def smooth(
    observation: Observation,
    priors: Priors,
    doubts: Doubts,
    calibration: Calibration,
    history: Sequence[DaySummary],
    today: DaySummary | None,
) -> tuple[list[Smoothed], Level]:
    """The observation must have a CV."""
    parts = cycle_parts(observation, priors)
    fit = fit_smoother(parts, doubts.modelled, ratio_prior(parts, calibration, observation), history, today)
    level = level_of(fit, calibration)
    return [_movement(fit, level, observation, doubts, calibration, z) for z in range(parts.movements)], level


def _movement(
    fit: Fit, level: Level, observation: Observation, doubts: Doubts, calibration: Calibration, z: int
) -> Smoothed:
    lane_group, rows = observation.movements[z], fit.parts.design.movement == z
    valid = lane_group.cycles.answerable
    if not valid.any():
        return Smoothed.spread(valid)
    cycles = take(lane_group.cycles, valid)
    by_part = fit.parts.cvs[rows], *((values * fit.true_share)[rows] for values in (fit.unseen, fit.unseen_variance))
    cvs, unseen, variance = map(by_cycle, by_part)
    red_share = by_part[1][::2] / np.maximum(unseen, 1e-9)

    # The variance of the unseen count is also its slope in the log rate.
    hourly_sd = calibration.hourly.sd[observation.config.day.hour(cycles.middle_s)]
    beyond_day = np.maximum(fit.log_rate_variance[rows][::2] - fit.log_rate_covariance[z, z], 0)
    hour_sd = np.hypot(variance * np.sqrt(beyond_day), unseen * hourly_sd)
    day_sd = (cvs + unseen) * level.log_sd[z]

    # An error in an inferred red moves arrivals between cycles.
    mistimed = (cvs + unseen) * cycles.doubt_s / cycles.length_s
    variance += parameters.EDGE_VARIANCE + mistimed + mistimed**2 + parameters.STRETCH_BUNCHING * unseen * ~cycles.ok

    spans = [span for span in calibration.counted if span.movement == z]
    unseen = fitted_to_counts(cycles, spans, cvs, unseen, variance, np.hypot(hour_sd, day_sd))
    counted = overlaps(
        cycles.start_s, cycles.end_s, np.reshape([(span.start_s, span.end_s) for span in spans], (-1, 2))
    )
    possible, timed = unseen.copy(), cycles.ok
    if timed.any():
        rounds = fit.parts.chains[z].rounds[lane_group.cycles.ok] + Z_90 * cycles.doubt_s[timed] / SATURATION_HEADWAY_S
        if doubts.served_off_green[z]:
            rounds = np.maximum(rounds, cycles.length_s[timed] / SATURATION_HEADWAY_S)
        possible[timed] = within_capacity(lane_group, rounds, cvs[timed], unseen[timed])

    low, high = count_interval(possible, variance + hour_sd**2 + day_sd**2)
    errors = np.sqrt(variance), hour_sd, day_sd
    left_over, held = fit.left_over[rows][1::2], possible < _NOTABLE_CUT * unseen
    in_red = by_part[0][::2] + red_share * possible
    return Smoothed.spread(valid, [cvs + possible, cvs + low, cvs + high, *errors, left_over, held, counted, in_red])
