"""The penetration of one signal's movements, from the queues and counts of all signals around it.

For movement m, all as logarithms,

    penetration_m = area + place(where it is) + route(the road it comes by) + approach + its own
    as its queues show it  = penetration_m - spacing error_m + the drift of earlier days
    as its counts show it  = penetration_m + the counts' error + the drift of earlier days

Every term is Gaussian. How much places and routes differ is not assumed: several sizes are tried, and weighed by how
well they explain the data. Counts fix the penetration where they are, and so the spacing error, which the whole area
shares. That is how one counted signal mends its neighbours.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from jomap.core.arrays import Bools, Floats, Ints
from jomap.core.physics import USUAL_PENETRATION
from jomap.scale.area_geometry import AreaGeometry
from jomap.scale.area_readings import AreaReadings
from jomap.scale.propagation import propagate
from jomap.scale.queue_likelihood import LOG_LANE_USES, LOG_PENETRATIONS, STEP, poisson_likelihood

_AREA_SD = 1.5
"""Assumed: any penetration from 0.3% to 100%."""
_PLACE_SIZES = {0.02: 0.8, 0.1: 0.11, 0.25: 0.06, 0.6: 0.03}
"""Standard deviations between places, and their prior chances. Published regions reach 0.5 (arXiv 2208.04703)."""
_PLACE_SCALE_M = 4_000
"""Assumed: the distance over which the mix of drivers changes."""
_SIGNAL_SHARE = 0.1
"""Assumed: the share of that variance which is a signal's own."""
_ROUTE_SIZES = {0.02: 0.8, 0.15: 0.12, 0.3: 0.08}
"""Standard deviations between the movements of one place, and their prior chances. Assumed."""
_ROUTE_SHARE, _APPROACH_SHARE, _MOVEMENT_SHARE = 0.5, 0.35, 0.15
"""Assumed: how that variance splits. Movements share their penetration as far as they share vehicles."""
_ROUTE_SCALE_M = 2_500
"""Assumed: the distance along a road in which most of its vehicles have turned off and been replaced."""
_ROUTE_WIDTH_M = 250
"""Assumed: how far apart, sideways, two approaches of one gently curving road can seem."""
_ROUTE_ANGLE = 0.3
"""Radians. Assumed: how far their headings can differ."""
_SIGNAL_SPACING_SD = 0.02
"""Assumed: how far one signal's spacing differs from its area's."""
_SPACING_SCALE_M = 20_000
"""Assumed: the distance over which the fleet, and so the spacing error, changes."""
_SPACING_SIZES = {1.0: 0.9, 3.5: 0.1}
"""Factors on the stated doubt about spacing, and their chances. Assumed: counts may show it to be far off."""
_COUNTER_SD, _COUNT_SD = 0.01, 0.02
"""Assumed: the error that a signal's counts share, and each movement's own. Count firms promise about 2%."""
_WRONG_COUNT_CHANCE = 0.03
"""Assumed: that a count is of another movement, or in another unit."""
_LEAST_INFORMATION = 0.01
"""Numerical: a movement whose likelihood varies by less than this says nothing, and is left out."""


@dataclass(frozen=True)
class PooledPenetration:
    """Arrays by movement of signal 0."""

    log_penetration: Floats
    log_lane_use: Floats
    log_lane_use_sd: Floats
    log_spacing_error: Floats
    log_spacing_sd: Floats
    covariance: Floats
    """Of the errors of the log penetrations, and then of the log ratios of CVs to the vehicles that a queue reads."""
    wrong_counts: Bools
    is_counted: bool
    """Whether any count in the area was believed."""


def pool_penetration(area: AreaGeometry, readings: AreaReadings) -> PooledPenetration:
    """For signal 0."""
    queues = readings.queues
    by_queues = queues.of_penetration()
    target = np.flatnonzero(area.signal == 0)
    read = np.flatnonzero((np.ptp(by_queues, axis=1) > _LEAST_INFORMATION * by_queues.max(axis=1)) | (area.signal == 0))
    counted = np.flatnonzero(readings.counted_vehicles > 0)
    right, wrong = _count_likelihoods(readings.counted_cvs[counted], readings.counted_vehicles[counted])

    covariances, log_chances = _priors(area, readings, read, counted, target)
    grid = LOG_PENETRATIONS - np.log(USUAL_PENETRATION)
    posterior = propagate(covariances, log_chances, grid, np.vstack([by_queues[read], right + wrong]))
    log_penetration, spacing_error = np.split(posterior.mean, 2)
    count_cavities = posterior.cavities[len(read) :]
    is_wrong = np.zeros(len(area.signal), dtype=np.bool_)
    is_wrong[counted] = (count_cavities * (wrong - right)).sum(axis=1) > 0

    # The target's movements come first among those read.
    lane_use, lane_use_variance, slope, rest = np.array(
        [_lane_use(queues.joint(z) * posterior.cavities[z][:, None]) for z in range(len(target))]
    ).T
    identity, zeros = np.eye(len(target)), np.zeros((len(target), len(target)))
    transform = np.block([[identity, zeros], [np.diag(slope), -np.diag(slope)]])
    return PooledPenetration(
        log_penetration=log_penetration + np.log(USUAL_PENETRATION),
        log_lane_use=lane_use,
        log_lane_use_sd=np.sqrt(lane_use_variance),
        log_spacing_error=spacing_error,
        log_spacing_sd=np.sqrt(np.diag(posterior.covariance)[len(target) :]),
        covariance=transform @ posterior.covariance @ transform.T + np.diag(np.r_[np.zeros(len(target)), rest]),
        wrong_counts=is_wrong[target],
        is_counted=bool((~is_wrong[counted]).any()),
    )


def _count_likelihoods(cvs: Floats, vehicles: Floats) -> tuple[Floats, Floats]:
    """By count and log penetration: if it is right, and if it is not."""
    dispersion = np.maximum(1 - cvs / vehicles, 0.05)  # Binomial.
    likelihood = poisson_likelihood(cvs, vehicles[:, None] * np.exp(LOG_PENETRATIONS), dispersion)
    anywhere = np.maximum(STEP * likelihood.sum(axis=1, keepdims=True) / np.ptp(LOG_PENETRATIONS), 1e-9)
    return (1 - _WRONG_COUNT_CHANCE) * likelihood, _WRONG_COUNT_CHANCE * anywhere * np.ones(len(LOG_PENETRATIONS))


def _priors(
    area: AreaGeometry, readings: AreaReadings, read: Ints, counted: Ints, target: Ints
) -> tuple[Floats, Floats]:
    """Covariances of four runs of values: as queues show, as counts show, the penetration, and the spacing error."""
    movement = np.r_[read, counted, target, target]
    by_queue, by_count, _, is_error = np.repeat(np.eye(4), [len(read), len(counted), len(target), len(target)], axis=1)
    same_signal, same_approach, same_movement = (
        key[movement, None] == key[movement] for key in (area.signal, area.line, np.arange(len(area.signal)))
    )
    place_m, heading = area.place_m[movement], area.heading[movement]
    distance_m = np.linalg.norm(place_m[:, None] - place_m, axis=2)
    sideways_m = place_m[:, 0] * heading[:, 1] - place_m[:, 1] * heading[:, 0]
    along_road = distance_m / _ROUTE_SCALE_M + (1 - heading @ heading.T) / _ROUTE_ANGLE**2
    along_road += 0.5 * ((sideways_m[:, None] - sideways_m) / _ROUTE_WIDTH_M) ** 2

    def term(loading: Floats, correlation: Floats | Bools | float) -> Floats:
        return np.asarray(np.outer(loading, loading) * correlation)

    has_penetration, has_error = 1 - is_error, is_error - by_queue
    place = term(
        has_penetration, (1 - _SIGNAL_SHARE) * np.exp(-distance_m / _PLACE_SCALE_M) + _SIGNAL_SHARE * same_signal
    )
    route = _ROUTE_SHARE * np.exp(-along_road) + _APPROACH_SHARE * same_approach + _MOVEMENT_SHARE * same_movement
    route = term(has_penetration, route)
    spacing = term(has_error * area.log_spacing_sd[movement], np.exp(-distance_m / _SPACING_SCALE_M))
    fixed = (
        term(has_penetration, _AREA_SD**2)
        + term(has_error * _SIGNAL_SPACING_SD, same_signal)
        + term(has_error * readings.reading_sd[movement], same_movement)
        + term(by_queue, readings.shared_covariance[np.ix_(movement, movement)])
        + term(by_queue * readings.pairs_drift_sd[movement], same_signal)
        + term(by_count * np.hypot(readings.counts_drift_sd[movement], _COUNTER_SD), same_signal)
        + term(by_count * _COUNT_SD, same_movement)
    )
    spacing_sizes = _SPACING_SIZES if len(counted) else {1.0: 1.0}
    choices = list(product(_PLACE_SIZES.items(), _ROUTE_SIZES.items(), spacing_sizes.items()))
    covariances = [fixed + a**2 * place + b**2 * route + c**2 * spacing for (a, _), (b, _), (c, _) in choices]
    return np.array(covariances), np.log([a * b * c for (_, a), (_, b), (_, c) in choices])


def _lane_use(joint: Floats) -> tuple[float, float, float, float]:
    """From the joint density of the log penetration that queues show, t, and the log lane use, c.

    Return the mean and variance of c, the slope of t + c on t, and the variance of t + c around that line.
    """
    joint = (joint + 1e-300) / (joint + 1e-300).sum()
    t = LOG_PENETRATIONS - joint.sum(axis=1) @ LOG_PENETRATIONS
    mean = float(joint.sum(axis=0) @ LOG_LANE_USES)
    c = LOG_LANE_USES - mean
    t_variance, c_variance, covariance = joint.sum(axis=1) @ t**2 + 1e-9, joint.sum(axis=0) @ c**2, t @ joint @ c
    return mean, c_variance, 1 + covariance / t_variance, max(c_variance - covariance**2 / t_variance, 0)
