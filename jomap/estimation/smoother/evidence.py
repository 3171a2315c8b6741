"""What the smoother's fit to one day tells later days."""

from dataclasses import replace

import numpy as np

from jomap.core.arrays import Floats, totals
from jomap.core.service_day import SLOTS, ServiceDay
from jomap.estimation.smoother.fit import Fit
from jomap.estimation.smoother.rate_prior import timing_score_of_day
from jomap.priors.summary import DaySummary


def with_evidence(summary: DaySummary, fit: Fit, day: ServiceDay) -> DaySummary:
    """The fit must have had no history, or later days would count that twice."""
    design, movements, knots = fit.parts.design, fit.parts.movements, len(fit.level)
    rate = np.exp(fit.level + fit.departures[:, :knots])[design.movement, design.nearest_knot]
    cell = day.slot(fit.parts.instant_s) * movements + design.movement

    def by_slot(values: Floats) -> Floats:
        return totals(cell, SLOTS * movements, values).reshape(SLOTS, movements)

    return replace(
        summary,
        # The Poisson count and exposure that would carry the same slope and curvature.
        rate_count=by_slot(fit.score + fit.information),
        rate_exposure_s=by_slot(fit.information / rate),
        log_ratio=np.array([fit.log_ratio, fit.log_ratio_variance]),
        timing_precision=fit.timing_precision,
        timing_score=timing_score_of_day(fit.timing_precision, fit.departures[:, knots:]),
        share_tallies=share_tallies(fit),
    )


def share_tallies(fit: Fit) -> Floats:
    """Three rows by movement: its CVs, the unseen vehicles that they imply, and those that the chain found."""
    rows = (fit.parts.cvs, fit.parts.cvs * np.exp(fit.log_ratio), fit.unseen)
    return np.array([totals(fit.parts.design.movement, fit.parts.movements, values) for values in rows])
