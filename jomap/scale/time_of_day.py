"""How the penetration of an area varies over the hours of the day.

The change that its series share is a Gaussian process around the clock, whose size is learnt: where the data show no
variation, it is flat.
"""

from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.normal import matern
from jomap.core.service_day import HOURS
from jomap.scale.parameters import ScaleParameters
from jomap.scale.series import shared_change


@dataclass(frozen=True)
class HourlyPenetration:
    log_factor: Floats
    """By hour of the local clock, against the mean over the evidence."""
    sd: Floats


def hourly_penetration(
    cvs: Floats, exposure: Floats, shortness: Floats, parameters: ScaleParameters
) -> HourlyPenetration:
    """The first two are by hour and series.

    `shortness` is by hour, from 0 to 1. Short queues seem to hold fewer CVs, as the lane beside a CV is then often
    empty, so whatever goes with it is put down to that.
    """
    reading, variance = shared_change(cvs, exposure)
    noise = np.diag(variance) + 1 + np.outer(shortness, shortness)  # The added constant frees the level.
    apart_h = HOURS / np.pi * np.abs(np.sin(np.pi * (np.arange(HOURS)[:, None] - np.arange(HOURS)) / HOURS))
    correlation = matern(apart_h, parameters.hour_scale_h)
    centring = np.eye(HOURS) - (cvs.sum(axis=1) + 1e-9) / (cvs.sum() + 1e-9 * HOURS)
    evidences, means, variances = [], [], []
    for size in parameters.sizes:
        prior = size.sd**2 * correlation
        precision = np.linalg.inv(prior + noise)
        evidences.append(np.log(size.chance) + 0.5 * (np.linalg.slogdet(precision)[1] - reading @ precision @ reading))
        means.append(centring @ prior @ precision @ reading)
        variances.append(np.diag(centring @ (prior - prior @ precision @ prior) @ centring.T))
    weight = np.exp(np.array(evidences) - max(evidences))
    shape = np.average(means, axis=0, weights=weight)
    variance = np.average(np.array(variances) + (np.array(means) - shape) ** 2, axis=0, weights=weight)
    return HourlyPenetration(shape, np.sqrt(np.maximum(variance, 0)))
