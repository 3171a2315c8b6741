"""One movement's green under a plan whose cycle is known: its start from the queues, and its end from the crossings.

With t the time since green began and g the green with its yellow,

    log p(g) = (crossings with t > g) × log(the share that cross on red) - rate × g + log prior(g)

The second term is the crossings that a longer green would have had. The prior favours an end just before the start of
another movement's green.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.normal import bell
from jomap.core.statistics import SD_PER_MEDIAN_ERROR
from jomap.signals.periodicity import away_s, log_odds
from jomap.signals.queue_starts import TOLERANCE_S
from jomap.signals.sightings import Sightings

_FEWEST_STARTS = 4
"""Assumed: fewer meet at one point of the cycle by chance."""
_FIXED_SHARE = 0.5
"""Of the starts, those within the tolerance if the green always begins at the same point. Assumed: a majority."""
_FLOATING_SHARE, _FLOATING_REACH = 0.75, 0.15
"""Under coordination a green may begin early. Assumed: most starts still lie within this share of a cycle."""
_START_ERROR_S = 1.0
"""Assumed: how far drivers' reaction differs from the usual one, however many are seen."""
_EARLY_CROSSING_S = 3
"""Assumed: GPS error can put a crossing this long before its green."""
_SHORTEST_SERVICE_S, _SHORTEST_RED_S = 8, 8
"""Assumed: a minimum green with its yellow, for this movement and for those that it waits for."""
_ON_RED_LOG_ODDS, _RIGHT_ON_RED_LOG_ODDS = -3.5, -1.0
"""Assumed: one crossing in thirty seems to be on red, and a third of right turns are."""
_MOST_ON_RED_SHARE, _MOST_RIGHT_ON_RED_SHARE = 0.15, 0.5
"""Assumed: with more, the movement has a second green, or does not obey this one."""
_UNUSED_YELLOW_S, _UNUSED_YELLOW_SD_S = 1.0, 1.0
"""Assumed: how long before red the very last of many vehicles crosses."""
_RED_CLEARANCE_S, _RED_CLEARANCE_SD_S = 1.5, 1.2
"""Textbook: up to 3 s."""
_ENDS_AT_RIVAL_SHARE = 0.85
"""Assumed: of greens, those whose end lets a green begin that CVs show."""
_LATE_RATE_SHARES, _ENOUGH_RATE_PER_S = (0.15, 0.5), 0.5
"""Of the mean rate, what is left late in the green. Assumed: a platoon may leave little."""


@dataclass(frozen=True)
class GreenStart:
    instant_s: float
    """Of one cycle."""
    scatter_s: float
    """From cycle to cycle; 0 if it is fixed."""
    queues: int


@dataclass(frozen=True)
class Green:
    start: GreenStart
    service_s: float
    """Green and yellow."""
    sd_s: float
    """Of that."""


def green_start(starts_s: Floats, cycle_s: float) -> GreenStart | None:
    """None if the queues do not keep to the cycle."""
    if len(starts_s) < _FEWEST_STARTS:
        return None
    points_s = starts_s[0] + np.arange(int(cycle_s))
    apart_s = away_s(starts_s[:, None], points_s, cycle_s)
    is_near = np.abs(apart_s) <= _FLOATING_REACH * cycle_s
    best = log_odds(apart_s, cycle_s).sum(axis=0).argmax()
    fits = np.abs(apart_s[:, best]) <= TOLERANCE_S
    if fits.sum() >= max(_FEWEST_STARTS, _FIXED_SHARE * len(fits)):
        return GreenStart(points_s[best] + float(np.median(apart_s[fits, best])), 0.0, int(fits.sum()))
    best = is_near.sum(axis=0).argmax()
    near_s = apart_s[is_near[:, best], best]
    if len(near_s) < max(2 * _FEWEST_STARTS, _FLOATING_SHARE * len(starts_s)):
        return None
    middle_s = float(np.median(near_s))
    scatter_s = SD_PER_MEDIAN_ERROR * float(np.median(np.abs(near_s - middle_s)))
    return GreenStart(points_s[best] + middle_s, scatter_s, len(near_s))


def whole_green(seen: Sightings, start: GreenStart, others: Sequence[GreenStart], cycle_s: float) -> Green | None:
    """None if its crossings show no red."""
    early_s = _EARLY_CROSSING_S + 2 * start.scatter_s
    since_s = np.sort((seen.crossings_s - start.instant_s + early_s) % cycle_s - early_s)
    service_s = np.arange(_SHORTEST_SERVICE_S, cycle_s - early_s, 0.5)
    if not len(service_s) or not len(since_s):
        return None
    on_red = len(since_s) - np.searchsorted(since_s, service_s - _UNUSED_YELLOW_S)
    low, high = np.multiply(_LATE_RATE_SHARES, len(since_s) / cycle_s)
    fit = on_red * (_RIGHT_ON_RED_LOG_ODDS if seen.may_go_on_red else _ON_RED_LOG_ODDS)
    fit = fit - np.clip(_ENOUGH_RATE_PER_S, low, high) * service_s
    blur = bell(service_s[:, None] - service_s, np.array(_UNUSED_YELLOW_SD_S))
    chance = (blur @ np.exp(fit - fit.max())) * _prior(service_s, start, others, cycle_s)
    chance /= chance.sum()
    middle = int(np.searchsorted(np.cumsum(chance), 0.5))
    most_share = _MOST_RIGHT_ON_RED_SHARE if seen.may_go_on_red else _MOST_ON_RED_SHARE
    if service_s[middle] > cycle_s - _SHORTEST_RED_S or on_red[middle] > most_share * len(since_s) + 1:
        return None
    sd_s = np.sqrt(chance @ (service_s - service_s[middle]) ** 2 + _START_ERROR_S**2 + start.scatter_s**2)
    return Green(start, float(service_s[middle]), float(sd_s))


def _prior(service_s: Floats, start: GreenStart, others: Sequence[GreenStart], cycle_s: float) -> Floats:
    prior = np.full(len(service_s), (1 - _ENDS_AT_RIVAL_SHARE) / cycle_s)
    for other in others:
        ends_s = (other.instant_s - start.instant_s) % cycle_s - _RED_CLEARANCE_S
        sd_s = np.hypot(_RED_CLEARANCE_SD_S, other.scatter_s)
        prior = np.maximum(prior, _ENDS_AT_RIVAL_SHARE * bell(service_s - ends_s, sd_s))
    return prior
