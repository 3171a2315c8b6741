"""How the penetration of an area varies over the hours of the day.

    CVs in hour h of series i ~ Poisson(exposure_ih × level_i × exp(f_h))

Each series has its own level, so only its shape counts. f is a Gaussian process around the clock, whose size is
learnt: where the data show no variation, it is flat.
"""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.service_day import HOURS

_SIZES = {0.02: 0.6, 0.1: 0.2, 0.2: 0.12, 0.4: 0.08}
"""Standard deviations of f, and their prior chances. Published feeds are thinnest at night (arXiv 2208.04703)."""
_SCALE_H = 3.0
"""Assumed: the mix of drivers changes with the peaks."""
_HOURLY_SD = 0.04
"""Assumed: how far one hour's readings stray for other reasons, such as lane use that changes with the queue."""
_SHORT_QUEUE_SD = 0.7
"""Fitted on simulation: short queues seem to hold fewer CVs, as the lane beside a CV is then often empty."""
_ROUNDS = 3
"""Numerical: of fitting the levels and the shape in turn."""


@dataclass(frozen=True)
class HourlyPenetration:
    log_factor: Floats
    """By hour of the local clock, against the mean over the evidence."""
    sd: Floats


def hourly_penetration(cvs: Floats, exposure: Floats, shortness: Floats) -> HourlyPenetration:
    """The first two are by hour and series, and `cvs` is scaled to vary as a Poisson count does.

    `shortness` is by hour: 1 / (1 + the mean rank of a queued CV), times the share of the evidence that is from queues.
    """
    apart_h = HOURS / np.pi * np.abs(np.sin(np.pi * (np.arange(HOURS)[:, None] - np.arange(HOURS)) / HOURS))
    correlation = np.exp(-0.5 * (apart_h / _SCALE_H) ** 2)
    shape, variance = np.zeros(HOURS), np.zeros(HOURS)
    for _ in range(_ROUNDS):
        expected = exposure * np.exp(shape)[:, None]
        expected = (expected * cvs.sum(axis=0) / np.maximum(expected.sum(axis=0), 1e-9)).sum(axis=1) + 1e-6
        reading = shape + cvs.sum(axis=1) / expected - 1
        noise = np.diag(1 / expected + _HOURLY_SD**2) + 1  # The added constant frees the level.
        noise += _SHORT_QUEUE_SD**2 * np.outer(shortness, shortness)
        centring = np.eye(HOURS) - expected / expected.sum()
        evidences, means, variances = [], [], []
        for size, chance in _SIZES.items():
            prior = size**2 * correlation
            precision = np.linalg.inv(prior + noise)
            evidences.append(np.log(chance) + 0.5 * (np.linalg.slogdet(precision)[1] - reading @ precision @ reading))
            means.append(centring @ prior @ precision @ reading)
            variances.append(np.diag(centring @ (prior - prior @ precision @ prior) @ centring.T))
        weight = np.exp(np.array(evidences) - max(evidences))
        shape = np.average(means, axis=0, weights=weight)
        variance = np.average(np.array(variances) + (np.array(means) - shape) ** 2, axis=0, weights=weight)
    return HourlyPenetration(shape, np.sqrt(np.maximum(variance, 0)))
