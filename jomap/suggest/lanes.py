"""What the tracks say of lane counts, from three readings, each of which is rough alone.

- The CVs ahead of a queued CV, for each rank of queue, are lanes × penetration. A signal has one penetration.
- CVs that cross abreast are in different lanes.
- Tracks in k lanes of width w scatter across the road with a variance of w² (k² - 1) / 12, plus that of GPS error.

The first two are the scale's, in `jomap.scale.pairs`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from jomap.core.arrays import Floats
from jomap.core.physics import LANE_WIDTH_M
from jomap.core.service_day import ServiceDay
from jomap.observation.observe import MovementObservation
from jomap.priors.scale_evidence import pair_sums
from jomap.scale.pairs import QueuePairs, poisson_likelihood
from jomap.suggest.lane_counts import THROUGH_PRIOR, TURN_PRIOR

_LANES = np.arange(1, 6)
"""The counts that are tried. Assumed: hardly a movement has more."""
_THROUGH_PRIOR, _TURN_PRIOR = np.log(THROUGH_PRIOR), np.log(TURN_PRIOR)
_PENETRATIONS = np.geomspace(0.003, 1, 80)
"""Numerical: those that are tried."""
_GPS_VARIANCES_M2 = np.geomspace(0.25, 100, 80)
"""Numerical: those that are tried, of a track's position across the road."""
_LANE_USES = np.array([0.4, 0.6, 0.8, 1.0])
"""How long the other lanes' queues are, against the longest. Assumed: from mostly empty to even."""
_LANE_USE_CHANCES = np.array([0.1, 0.2, 0.3, 0.4])
"""Assumed: drivers tend to even the queues out."""
_QUEUE_SD = 0.2
"""Of the log of the CVs ahead, however many there are. Assumed: queues hold gaps, and other movements' vehicles."""
_SPREAD_SD = 0.1
"""The same for the variance across the road. Assumed: lanes differ in width and in use, and roads bend."""
_WILD_CHANCE = 0.01
"""That one reading of one movement means nothing. Assumed: so that none overrules all the others."""


@dataclass(frozen=True)
class LaneEvidence:
    observed: MovementObservation
    sides_m: dict[str, Floats]
    """By turn, where across the road its CVs came."""


def lane_likelihoods(groups: Sequence[LaneEvidence], day: ServiceDay) -> Floats:
    """By movement of one intersection, and by lanes from one on. `day` is any of its dates."""
    prior = np.array([_THROUGH_PRIOR if "T" in one.observed.movement.turns else _TURN_PRIOR for one in groups])
    by_queues = _queue_fit(_queue_pairs([one.observed for one in groups], day))
    by_spread, by_turns = _spread_fit(groups)
    # Axes: movement, lanes, penetration, GPS error. The movements share the last two.
    fit = prior[:, :, None, None] + by_queues[:, :, :, None] + by_spread[:, :, None, :]
    each = logsumexp(fit, axis=1, keepdims=True)
    others = each.sum(axis=0) - each + by_turns
    log_likelihoods = logsumexp(fit + others, axis=(2, 3)) - prior
    return np.asarray(np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True)))


def _queue_pairs(movements: list[MovementObservation], day: ServiceDay) -> QueuePairs:
    sums = np.array([pair_sums(one, day).sum(axis=0) for one in movements])
    geometry = movements[0].geometry
    return QueuePairs.of(sums, np.ones(len(sums)), geometry.first_car_m, geometry.jam_spacing_m)


def _queue_fit(pairs: QueuePairs) -> Floats:
    """The log likelihood by movement, lanes and penetration."""
    in_use = (1 + (_LANES[:, None] - 1) * _LANE_USES)[:, :, None, None]  # Then axes for penetration and movement.
    dispersion = pairs.dispersion + pairs.cvs_ahead * _QUEUE_SD**2
    ahead = poisson_likelihood(pairs.cvs_ahead, pairs.vehicles_ahead(in_use) * _PENETRATIONS[:, None], dispersion)
    both = (ahead + _WILD_CHANCE) * (pairs.abreast_likelihood(in_use) + _WILD_CHANCE)
    return np.asarray(np.log(np.einsum("u,lupz->zlp", _LANE_USE_CHANCES, both)))


def _spread_fit(groups: Sequence[LaneEvidence]) -> tuple[Floats, Floats]:
    """The log likelihood by movement, lanes and GPS error; and by GPS error, that of the turns from through lanes.

    Those mostly keep to one lane, so they show the GPS error.
    """
    by_movement, by_turns = [], np.zeros(len(_GPS_VARIANCES_M2))
    for group in groups:
        turns = dict(group.sides_m)
        if "T" in turns:
            by_movement.append(_variance_fit(turns.pop("T")))
            for sides_m in turns.values():
                by_turns += logsumexp(_variance_fit(sides_m) + _TURN_PRIOR[:, None], axis=0)
        else:
            by_movement.append(_variance_fit(np.concatenate(list(turns.values()))))
    return np.array(by_movement), by_turns


def _variance_fit(sides_m: Floats) -> Floats:
    """By lanes and GPS error. A sample's variance is a scaled chi-square, whose degrees are cut for _SPREAD_SD."""
    expected_m2 = LANE_WIDTH_M**2 * (_LANES[:, None] ** 2 - 1) / 12 + _GPS_VARIANCES_M2
    if len(sides_m) < 2:
        return np.zeros(expected_m2.shape)
    ratio = max(sides_m.var(ddof=1), _GPS_VARIANCES_M2[0]) / expected_m2
    half_degrees = 1 / (2 / (len(sides_m) - 1) + _SPREAD_SD**2)
    return np.asarray(np.logaddexp(half_degrees * (np.log(ratio) - ratio + 1), np.log(_WILD_CHANCE)))
