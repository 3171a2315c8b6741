"""The last cycles of a day, once the rows after midnight have come, at the rates at which the day's fit ended."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.statistics import count_interval
from jomap.estimation.smoother.estimates import Smoothed
from jomap.estimation.smoother.fit import run_chains
from jomap.estimation.smoother.parameters import EDGE_VARIANCE
from jomap.estimation.smoother.parts import by_cycle, cycle_parts
from jomap.observation.observe import Observation
from jomap.priors.fit import Priors

_LAST_S = 900
"""Assumed: long enough to average out single cycles, and short enough to be the level at midnight."""


@dataclass(frozen=True)
class LastRate:
    unseen_vps: float
    hour_sd_share: float
    day_sd_share: float
    """Of the demand."""
    is_modelled: bool

    @classmethod
    def of(cls, smoothed: Smoothed, cvs: Floats, start_s: Floats, end_s: Floats, is_modelled: bool) -> Self:
        """From one movement's rows. The last must have an estimate."""
        last = np.isfinite(smoothed.demand) & (end_s > end_s[-1] - _LAST_S)
        demand = max(float(smoothed.demand[last].sum()), 1e-9)
        unseen_vps = max(demand - cvs[last].sum(), 1e-9) / (end_s - start_s)[last].sum()
        hour_share, day_share = (float(sd[last].sum() / demand) for sd in (smoothed.hour_sd, smoothed.day_sd))
        return cls(float(unseen_vps), hour_share, day_share, is_modelled)


def carried_on(observation: Observation, priors: Priors, rates: Sequence[LastRate]) -> list[Smoothed]:
    """By movement. Some row must get an estimate."""
    parts = cycle_parts(observation, priors)
    mean = parts.exposure_s * np.array([rate.unseen_vps for rate in rates])[parts.design.movement]
    by_part, part_variance, left_over = run_chains(parts, np.array([rate.is_modelled for rate in rates]), mean)
    smoothed = []
    for z, (lane_group, rate) in enumerate(zip(observation.movements, rates, strict=True)):
        rows = parts.design.movement == z
        cvs, unseen = by_cycle(parts.cvs[rows]), by_cycle(by_part[rows])
        variance = np.maximum(by_cycle(part_variance[rows]), 0) + EDGE_VARIANCE
        hour_sd, day_sd = rate.hour_sd_share * (cvs + unseen), rate.day_sd_share * (cvs + unseen)
        low, high = count_interval(unseen, variance + hour_sd**2 + day_sd**2)
        errors, never = (np.sqrt(variance), hour_sd, day_sd), np.zeros(len(cvs))
        in_red = (parts.cvs + by_part)[rows][::2]
        values = [cvs + unseen, cvs + low, cvs + high, *errors, left_over[rows][1::2], never, never, in_red]
        smoothed.append(Smoothed.spread(lane_group.cycles.answerable, values))
    return smoothed
