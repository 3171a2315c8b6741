"""Choose the fitted parameters, given each network's true penetration.

Those of the pairs are the most probable: a network's likelihood is that of the product's own model, summed over its
habits. Those of the chain are the mean and the spread of what the networks' pairs show of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from benchmarks.day import Day, cycle_demand
from benchmarks.streets import totals
from jomap.scale.calibration import AreaQueues, area_queues
from jomap.scale.chain import DEGREES
from jomap.scale.geometry import AreaGeometry, area_geometry
from jomap.scale.parameters import PARAMETERS, ScaleParameters
from jomap.scale.queue_likelihood import LOG_PENETRATIONS
from jomap.scale.record import SignalRecord
from jomap.settings import MethodSettings

BEFORE_ANY_DATA = {
    "spacing_ratio": (1.0, 0.02),
    "spacing_skew": (0.15, 0.5),
    "beside_veh": (0.5, 0.3),
    "unpaired_share": (0.5, 0.3),
    "abreast_ratio": (1.0, 0.2),
    "false_abreast_lanes": (0.02, 1.0),
    "own_habit_share": (0.1, 0.5),
    "bound_by_turns": (1.5, 0.5),
}
"""The median of each one's prior, and the standard deviation of its logarithm. No fit depends on the last one."""
FITTED = [*BEFORE_ANY_DATA, "platoon_veh", "platoon_area_sd_veh"]
USUAL_PLATOON_SD_VEH = 0.35
"""Counts as one more network, so that a fit on a few does not take the chain to be sure."""


@dataclass(frozen=True)
class Known:
    """A sample of one network, with its answer."""

    records: list[SignalRecord]
    geometry: AreaGeometry
    penetration: float

    @classmethod
    def of(cls, day: Day, true_counts) -> Self:
        quarters = totals.quarter_hours(true_counts, cycle_demand(day.results({}, MethodSettings())))
        seen, records = quarters[quarters["estimate"] > 0], day.records()
        return cls(records, area_geometry(records, PARAMETERS), seen["cvs"].sum() / seen["count"].sum())

    def log_likelihood(self, parameters: ScaleParameters) -> float:
        queues = self.queues(parameters).likelihood
        habits = np.ndindex(len(parameters.habits), len(parameters.flawed_shares))
        fit = np.array([np.log(queues.of_penetration(*habit)).sum(axis=0) for habit in habits])
        return logsumexp(fit - 0.5 * ((LOG_PENETRATIONS - np.log(self.penetration)) / parameters.spacing_sd) ** 2)

    def queues(self, parameters: ScaleParameters) -> AreaQueues:
        """With the chain's error left to its own pairs, so that nothing is taken from an earlier fit."""
        return area_queues(self.records, self.geometry, replace(parameters, platoon_veh=0, platoon_area_sd_veh=np.inf))


def fit(networks: Sequence[Known]) -> ScaleParameters:
    median, log_sd = np.array(list(BEFORE_ANY_DATA.values())).T

    def at(steps: np.ndarray) -> ScaleParameters:
        return replace(PARAMETERS, **dict(zip(BEFORE_ANY_DATA, median * np.exp(log_sd * steps), strict=True)))

    def misfit(steps: np.ndarray) -> float:
        return steps @ steps / 2 - sum(one.log_likelihood(at(steps)) for one in networks)

    of_pairs = at(minimize(misfit, 0 * median, method="L-BFGS-B", options={"eps": 1e-3, "ftol": 1e-5}).x)
    platoons = np.array([one.queues(of_pairs).platoon_veh for one in networks])
    spread = np.sqrt(platoons.var() + USUAL_PLATOON_SD_VEH**2 / len(platoons))
    both = replace(
        of_pairs, platoon_veh=platoons.mean(), platoon_area_sd_veh=2 * spread / np.sqrt(DEGREES / (DEGREES - 2))
    )
    return replace(both, **{name: float(f"{getattr(both, name):.3g}") for name in FITTED})
