"""Each cycle's demand and its interval, from the smoother's fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from jomap.core.arrays import Floats
from jomap.core.statistics import Z_90, count_interval
from jomap.estimation.smoother.evidence import share_tallies
from jomap.estimation.smoother.fit import Fit
from jomap.estimation.smoother.parameters import CYCLE_SD, EDGE_VARIANCE_PER_CV, EDGE_VARIANCE_PER_CYCLE
from jomap.estimation.smoother.parts import by_cycle
from jomap.estimation.smoother.shares import share_corrections
from jomap.observation.observe import Observation
from jomap.priors.summary import DaySummary

_UNCERTAIN_RATIO = 1.5
"""Of the ends of the penetration's interval: about 20% either way. Assumed: more than a traffic study allows."""


@dataclass(frozen=True)
class Smoothed:
    """One movement's cycles; NaN where their status is not ok."""

    demand: Floats
    low: Floats
    high: Floats
    left_over: Floats
    """The chance that the green ended with vehicles still waiting; NaN too where the queue is not modelled."""


@dataclass(frozen=True)
class Penetration:
    """The share of vehicles that report, and the ends of its 90% interval."""

    share: float
    low: float
    high: float

    @classmethod
    def of(cls, fit: Fit) -> Self:
        shares = expit(-fit.log_ratio + np.array([0, -Z_90, Z_90]) * np.sqrt(fit.log_ratio_variance))
        return cls(*(round(share, 5) for share in shares.tolist()))

    @property
    def is_uncertain(self) -> bool:
        return self.high > _UNCERTAIN_RATIO * self.low


def smoothed_demand(fit: Fit, observation: Observation, history: Sequence[DaySummary]) -> list[Smoothed]:
    movement = fit.parts.design.movement[::2]
    cvs = by_cycle(fit.parts.cvs)
    tallies = sum((past.share_tallies for past in history), share_tallies(fit))
    unseen = by_cycle(fit.unseen) * share_corrections(tallies)[movement]
    variance = by_cycle(fit.unseen_variance)
    # The variance of the unseen count is also its slope in the log rate.
    variance += variance**2 * (fit.unseen_log_variance[::2] + CYCLE_SD**2)
    low, high = count_interval(unseen, variance + EDGE_VARIANCE_PER_CYCLE + EDGE_VARIANCE_PER_CV * cvs)
    values = np.array([cvs + unseen, cvs + low, cvs + high, fit.left_over[1::2]])
    estimates = []
    for z, lane_group in enumerate(observation.movements):
        spread = np.full((len(values), len(lane_group.cycles)), np.nan)
        spread[:, lane_group.cycles.ok] = values[:, movement == z]
        estimates.append(Smoothed(*spread))
    return estimates
