"""What the smoother's fit to one day tells later days."""

from dataclasses import replace

import numpy as np

from jomap.core.arrays import Bools, Floats, totals
from jomap.core.physics import USUAL_PENETRATION
from jomap.core.service_day import SLOTS, ServiceDay
from jomap.estimation.smoother.fit import Fit, RatioPrior, fit_smoother
from jomap.estimation.smoother.parameters import ANY_FEED_SD, HIGHEST_PENETRATION, UNKNOWN_BIAS_SD
from jomap.estimation.smoother.parts import Parts
from jomap.estimation.smoother.rate_prior import timing_score_of_day
from jomap.priors.scale_evidence import ScaleEvidence
from jomap.priors.summary import DaySummary
from jomap.scale.pairs import QueuePairs
from jomap.site.configuration import DayConfig


def with_evidence(
    summary: DaySummary, scale: ScaleEvidence, parts: Parts, modelled: Bools, config: DayConfig
) -> tuple[DaySummary, ScaleEvidence]:
    """The day is fitted with no history and no neighbour, or later days would count those twice."""
    nominal, bias = config.nominal_geometry[0], np.zeros(parts.movements)
    pairs = QueuePairs.of(scale.pairs.sum(axis=0), config.lanes, nominal.first_car_m, nominal.jam_spacing_m)
    per_cv = (pairs.vehicles_ahead(config.lanes).sum() + 1 / USUAL_PENETRATION) / (pairs.cvs_ahead.sum() + 1)
    guess = float(np.log(max(per_cv, 1 / HIGHEST_PENETRATION) - 1))
    ratio = RatioPrior(np.full(len(parts.cvs), guess), ANY_FEED_SD, bias, bias + UNKNOWN_BIAS_SD)
    fit = fit_smoother(parts, modelled, ratio, [], None)
    chain = np.column_stack([parts.by_movement(parts.cvs), *fit.by_readings_alone(), *parts.readings()])
    return _with_rates(summary, fit, guess, config.day), replace(scale, chain=chain * modelled[:, None])


def _with_rates(summary: DaySummary, fit: Fit, prior_log_ratio: float, day: ServiceDay) -> DaySummary:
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
        log_ratio=np.array([prior_log_ratio + fit.ratio_shift, fit.ratio_variance]),
        timing_precision=fit.timing_precision,
        timing_score=timing_score_of_day(fit.timing_precision, fit.departures[:, knots:-1]),
    )
