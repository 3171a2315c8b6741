"""What the smoother's fit to one day tells later days."""

from dataclasses import replace

import numpy as np

from jomap.core.arrays import Bools, Floats, totals
from jomap.core.physics import USUAL_PENETRATION
from jomap.core.service_day import SLOTS, ServiceDay
from jomap.estimation.smoother.fit import RatioPrior, fit_smoother
from jomap.estimation.smoother.parameters import ANY_FEED_SD
from jomap.estimation.smoother.parts import Parts
from jomap.estimation.smoother.rate_prior import timing_score_of_day
from jomap.priors.summary import DaySummary

_ANY_FEED = float(np.log(1 / USUAL_PENETRATION - 1))


def with_evidence(summary: DaySummary, parts: Parts, modelled: Bools, day: ServiceDay) -> DaySummary:
    """The day is fitted with no history and no neighbour, or later days would count those twice."""
    fit = fit_smoother(parts, modelled, RatioPrior(np.full(len(parts.cvs), _ANY_FEED), ANY_FEED_SD), [], None)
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
