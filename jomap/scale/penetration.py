"""The penetration of all movements in an area, from their queues and counts.

For movement m, all as logarithms,

    penetration_m          = area + place(where it is) + route(the road it comes by, its approach, and its own)
    as its queues show it  = penetration_m - spacing error + the doubts that all queues share
    as its counts show it  = penetration_m + the counts' error

Every term is Gaussian. How much places and routes differ, and how evenly drivers use lanes, is not assumed: several
values are tried, and weighed by how well they explain the data. Counts fix the penetration where they are, and so the
errors that all queues share. That is how one counted signal mends its area.
"""

from dataclasses import dataclass
from functools import cache
from math import prod

import numpy as np

from jomap.core.arrays import Bools, Floats
from jomap.core.normal import matern
from jomap.core.physics import USUAL_PENETRATION
from jomap.scale.geometry import AreaGeometry
from jomap.scale.pairs import poisson_likelihood
from jomap.scale.parameters import ScaleParameters
from jomap.scale.propagation import Choice, Hypothesis, propagate
from jomap.scale.queue_likelihood import LOG_PENETRATIONS, STEP, QueueLikelihood
from jomap.scale.readings import AreaReadings

_AREA_SD = 1.5
"""Assumed: any penetration from 0.3% to 100%."""
_ROUTE_ANGLE = 0.3
"""Radians. Assumed: how far the headings of two approaches on one road can differ."""


@dataclass(frozen=True)
class PooledPenetration:
    """Arrays by movement."""

    log_penetration: Floats
    covariance: Floats
    log_spacing_error: float
    log_spacing_sd: float
    ways: Floats
    """As `QueueLikelihood.ways` gives them."""
    has_count: Bools
    has_wrong_count: Bools


def pool_penetration(
    area: AreaGeometry, readings: AreaReadings, queues: QueueLikelihood, doubts: Floats, parameters: ScaleParameters
) -> PooledPenetration:
    """Each row of `doubts` is one error that all queues share: its standard deviation at each movement."""
    size, counted = len(area.signal), np.flatnonzero(readings.counted_vehicles > 0)
    right, wrong = _count_likelihoods(readings.counted_cvs[counted], readings.counted_vehicles[counted], parameters)
    # The values are in three runs: as queues show, as counts show, and the penetration. The spacing error comes last.
    movement = np.r_[np.arange(size), counted, np.arange(size), 0]
    by_queue, by_count, _, is_error = np.repeat(np.eye(4), [size, len(counted), size, 1], axis=1)
    has_penetration = np.outer(1 - is_error, 1 - is_error)
    place, route = (one[np.ix_(movement, movement)] * has_penetration for one in _likeness(area, parameters))
    spacing = is_error - by_queue
    shared = np.vstack([by_queue * doubts[:, movement], spacing * area.log_spacing_sd * ~area.is_given[movement]])
    fixed = _AREA_SD**2 * has_penetration + shared.T @ shared + np.diag(by_count * parameters.count_sd**2)
    counter_sd = by_count * np.hypot(readings.counts_drift_sd[movement], parameters.count_sd / 2)
    fixed += np.outer(counter_sd, counter_sd) * (area.signal[movement, None] == area.signal[movement])

    # Only counts can show that the spacing is far off.
    sizes = parameters.sizes, parameters.sizes, parameters.sizes[: 2 if len(counted) else 1]
    terms = place, route, np.outer(spacing, spacing)
    likelihoods = cache(lambda *habits: np.vstack([queues.of_penetration(*habits), right + wrong]))

    def hypothesis(choice: Choice) -> Hypothesis:
        chosen = [among[index] for among, index in zip(sizes, choice[2:], strict=True)]
        covariance = sum((one.sd**2 * term for one, term in zip(chosen, terms, strict=True)), fixed)
        chance = parameters.wrong_input_chance ** (choice[0] == len(parameters.habits))
        return Hypothesis(np.log(chance * prod(one.chance for one in chosen)), covariance, likelihoods(*choice[:2]))

    choices = len(queues.lane_chance), len(queues.fill_chance), *map(len, sizes)
    posterior = propagate(
        hypothesis, choices, (len(parameters.habits) // 2, 0, 0, 0, 0), LOG_PENETRATIONS - np.log(USUAL_PENETRATION)
    )
    is_wrong = (posterior.cavities[size:] * (wrong - right)).sum(axis=1) > 0
    return PooledPenetration(
        log_penetration=posterior.mean[:size] + np.log(USUAL_PENETRATION),
        covariance=posterior.covariance[:size, :size],
        log_spacing_error=float(posterior.mean[size]),
        log_spacing_sd=float(np.sqrt(posterior.covariance[size, size])),
        ways=queues.ways(posterior.weights.sum(axis=(2, 3, 4)), posterior.cavities[:size]),
        has_count=np.isin(np.arange(size), counted[~is_wrong]),
        has_wrong_count=np.isin(np.arange(size), counted[is_wrong]),
    )


def _likeness(area: AreaGeometry, parameters: ScaleParameters) -> tuple[Floats, Floats]:
    """The correlations between movements: of their places, and of their routes, as far as they share vehicles."""
    place_m, heading = area.place_m, area.heading
    near = matern(np.linalg.norm(place_m[:, None] - place_m, axis=2), parameters.place_scale_m)
    sideways_m = place_m[:, 0] * heading[:, 1] - place_m[:, 1] * heading[:, 0]
    off_road = (1 - heading @ heading.T) / _ROUTE_ANGLE**2
    off_road += 0.5 * ((sideways_m[:, None] - sideways_m) / parameters.route_width_m) ** 2
    return near, (3 * near * np.exp(-off_road) + 2 * (area.line[:, None] == area.line) + np.eye(len(near))) / 6


def _count_likelihoods(cvs: Floats, vehicles: Floats, parameters: ScaleParameters) -> tuple[Floats, Floats]:
    """By count and log penetration: if it is right, and if it is not."""
    dispersion = np.maximum(1 - cvs / vehicles, 0) + cvs * STEP**2 + 1e-9  # Binomial, but no sharper than the grid.
    likelihood = poisson_likelihood(cvs, vehicles * np.exp(LOG_PENETRATIONS)[:, None], dispersion).T
    anywhere = np.maximum(STEP * likelihood.sum(axis=1, keepdims=True) / np.ptp(LOG_PENETRATIONS), 1e-9)
    chance = parameters.wrong_input_chance
    return (1 - chance) * likelihood, chance * anywhere * np.ones(len(LOG_PENETRATIONS))
