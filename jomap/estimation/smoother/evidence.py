"""What the smoother's fit to one day tells later days."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from jomap.core.arrays import Bools, Floats, totals
from jomap.core.physics import USUAL_PENETRATION
from jomap.core.service_day import SLOTS, ServiceDay
from jomap.estimation.smoother.fit import Fit, RatioPrior, fit_smoother
from jomap.estimation.smoother.parameters import ANY_FEED_SD
from jomap.estimation.smoother.parts import Parts, by_cycle
from jomap.estimation.smoother.rate_prior import timing_score_of_day
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.priors.summary import DaySummary

_ANY_FEED = float(np.log(1 / USUAL_PENETRATION - 1))


def with_evidence(
    summary: DaySummary, scale: ScaleEvidence, parts: Parts, modelled: Bools, day: ServiceDay
) -> tuple[DaySummary, ScaleEvidence]:
    """The day is fitted with no history and no neighbour, or later days would count those twice."""
    fit = fit_smoother(parts, modelled, RatioPrior(np.full(len(parts.cvs), _ANY_FEED), ANY_FEED_SD), [], None)
    return _with_rates(summary, fit, day), _with_scale(scale, fit, modelled)


def _with_rates(summary: DaySummary, fit: Fit, day: ServiceDay) -> DaySummary:
    design, movements, knots = fit.parts.design, fit.parts.movements, len(fit.level)
    rate = np.exp(fit.level + fit.departures[:, :knots])[design.movement, design.nearest_knot]
    cell = day.slot(fit.parts.instant_s) * movements + design.movement

    def by_slot(values: Floats) -> Floats:
        return totals(cell, SLOTS * movements, values).reshape(SLOTS, movements)

    return replace(
        summary,
        # The Poisson count and exposure that would carry the same slope and curvature.
        rate_count=by_slot(fit.parts.cvs + fit.unseen_score + fit.unseen_information),
        rate_exposure_s=by_slot((fit.cv_mean + fit.unseen_information) / rate),
        log_ratio=np.array([_ANY_FEED + fit.ratio_shift, fit.ratio_variance]),
        timing_precision=fit.timing_precision,
        timing_score=timing_score_of_day(fit.timing_precision, fit.departures[:, knots:]),
    )


def _with_scale(scale: ScaleEvidence, fit: Fit, modelled: Bools) -> ScaleEvidence:
    chain = np.column_stack(
        [fit.parts.by_movement(fit.parts.cvs), *fit.by_readings_alone(), *fit.parts.readings(), *_scatter(fit)]
    )
    log_ratio = _ANY_FEED + fit.ratio_shift
    log_penetration = np.array([-np.logaddexp(0, log_ratio), fit.ratio_variance * expit(log_ratio) ** 2])
    return replace(scale, chain=chain * modelled[:, None], log_penetration=log_penetration)


def _scatter(fit: Fit) -> tuple[Floats, Floats]:
    """By movement, the sum of squares by which the readings move the cycles, and its mean under Poisson arrivals."""
    movement, size = fit.parts.design.movement[::2], fit.parts.movements
    moved, information = by_cycle(fit.unseen_score), by_cycle(np.maximum(fit.unseen_mean - fit.unseen_variance, 0))
    expected = totals(movement, size, information)
    moved -= information * (totals(movement, size, moved) / np.maximum(expected, 1e-9))[movement]
    return totals(movement, size, moved**2), expected
