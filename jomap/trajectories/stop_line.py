"""Place the stop line from where the head of the queue stands, in two steps.

`queue_front_m` searches widely and cheaply, by where stops begin. `place_stop_line` then fits a line that ends near
that front, by when they ended too.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

from jomap.core.arrays import Floats
from jomap.core.normal import bell
from jomap.core.physics import FIRST_CAR_M, REACTION_SD_S, USUAL_REACTION_S

OFF_STOP_LINE_M = 9
"""The least offset that is reported. Assumed: more than a vehicle in every queue reading."""
_CONVINCING_LOG_RATIO = 7
"""The log likelihood ratio that an offset needs. Assumed: about a thousand to one."""
_HALF_VEHICLE_M = 3
"""Smoothed out, a queue begins this far ahead of where its first vehicle stands. Assumed: half a vehicle."""
_OFF_QUEUE_SHARE = 0.05
"""Of stops, those that may be anywhere. Assumed: a few are for a pedestrian, a gap or a blocked exit."""

_EDGES_M = np.arange(-70.0, 101.0)
"""Numerical: the bins of the stops' distances before the line's end."""
_FRONTS_M = np.arange(-60.0, 81.0)
"""Numerical: the fronts that are tried, each with bins on both sides."""
_BLURS_M = (1.0, 2.5, 5.0)
"""The blurs that are tried. Assumed: from good to poor GPS."""
_REACHES_M = (10.0, 25.0, 70.0, 500.0)
"""The mean queue lengths that are tried. Assumed: from one vehicle to a queue that fills the line."""

_ENOUGH_STOPS = 30
"""To tell a front beyond the bins by a quantile. Assumed: enough that one stray stop does not decide it."""
_FAR_FRONT_QUANTILE = 0.05
"""That quantile of the stops' distances. Assumed: the share of stray stops."""
_FARTHEST_FITTED_M = _FRONTS_M[-1]
"""Numerical: beyond this, the quantile stands in for the fit."""
_QUANTILE_BEHIND_FRONT_M = 10
"""Assumed: that quantile lies a vehicle or so into the queue."""

_EARLIEST_LAG_S = -4
"""A stop that green released ends no sooner after green. Assumed: the error of clocks and of sparse reports."""
_LATEST_LAG_S = 16
"""Nor does it end later. Assumed: the start-up wave has passed the tenth vehicle by then."""
_FRONT_QUANTILE = 0.1
"""Of the stops' distances, a first guess at the head of the queue. Assumed: past the stray ones."""
_DEPTH_VEH = 4
"""Stops are used up to this far behind that guess. Assumed: farther back, errors of spacing add up."""
_MOST_STOPS = 250
"""Numerical: more would only slow the fit."""

_SHIFTS_M = np.arange(-12, 35, 0.75)
"""Numerical: the shifts of the stop line that are tried."""
_POSITIONS = np.arange(10)
"""Numerical: the queue positions that are tried, in vehicles ahead."""
_GPS_ERRORS_M = np.array([1.0, 2.0, 3.5, 5.5, 8.0])
"""The standard deviations that are tried. Assumed: from open sky to a street between towers."""
_REACTIONS_S = np.arange(-2, 5.0)
"""The times from green to the first start that are tried. Assumed: about two standard deviations around the usual."""
_HEADWAYS_S = (0.9, 1.3)
"""The times from one start to the next that are tried. Assumed: a quick start-up wave and an ordinary one."""
_SCATTERS_S = (0.7, 1.8)
"""The standard deviations of the first start that are tried. Assumed: for dense and for sparse reports."""
_THINNINGS = (0.55, 0.75, 0.93)
"""The chances that a queue reaches one position farther that are tried. Assumed: mean queues of 2, 4 and 14."""
_REACTION_S, _HEADWAY_S, _SCATTER_S, _THINNING = (
    axis.reshape(-1, 1, 1) for axis in np.meshgrid(_REACTIONS_S, _HEADWAYS_S, _SCATTERS_S, _THINNINGS)
)

_LENGTH_SCATTER_M = 1.5
"""The standard deviation that each vehicle ahead adds to a stop's distance. Assumed: a fifth of a spacing."""
_SCATTER_DOUBLES_AT_VEH = 3
"""The position at which the variance of a start's time has doubled. Assumed: each driver ahead adds to it."""
_MISTIMED_SHARE = 0.1
"""Of stops in the queue, those that may end at any time. Assumed: a few drivers are not watching."""
_STRAY_SHARE = 0.03
"""Of all stops, those that may be anywhere at any time. Assumed: a few are not in the queue."""
_STRAY_SPAN_M = 60
"""The stretch over which those spread. Assumed: about that of the stops that are used."""
_TEMPERING = 2
"""Divides the log likelihood. Assumed: the model is rough, so two stops count as one."""

_TOLERANCE_M = 5
"""How near the true stop line counts as right. Assumed: less than one vehicle."""
_DRIVER_SCATTER_M = 1.5
"""How far the first driver's habit, and the antenna's mounting, may be from FIRST_CAR_M. Assumed."""
_HALF_CONFIDENCE_STOPS = 2
"""With this many stops, the confidence is halved. Assumed: so few may all be stray."""


@dataclass(frozen=True)
class StopLine:
    shift_m: float
    """Upstream of the line from which the stops were measured."""
    confidence: float
    """The chance that it is within 5 m."""


def queue_front_m(stops_m: Floats) -> float:
    """How far before the line's end the queues begin, or 0 unless that is both far and beyond doubt."""
    if (
        len(stops_m) >= _ENOUGH_STOPS
        and (front_m := float(np.quantile(stops_m, _FAR_FRONT_QUANTILE))) > _FARTHEST_FITTED_M
    ):
        return front_m - _QUANTILE_BEHIND_FRONT_M
    fit = (_log_densities() @ np.histogram(stops_m, _EDGES_M)[0]).max(axis=1)
    offsets_m = _FRONTS_M + _HALF_VEHICLE_M
    best = int(np.argmax(fit))
    convincing = fit[best] - fit[np.abs(offsets_m) <= OFF_STOP_LINE_M / 2].max() > _CONVINCING_LOG_RATIO
    return float(offsets_m[best]) if convincing and abs(offsets_m[best]) >= OFF_STOP_LINE_M else 0.0


def stop_line_by_position(stops_m: Floats) -> StopLine:
    """With no timing, from where the stops begin alone."""
    fit = (_log_densities() @ np.histogram(stops_m, _EDGES_M)[0]).max(axis=1)
    shifts_m = _FRONTS_M + _HALF_VEHICLE_M - FIRST_CAR_M
    chance = np.exp((fit - fit.max()) / _TEMPERING) * ((shifts_m >= _SHIFTS_M[0]) & (shifts_m <= _SHIFTS_M[-1]))
    if not len(stops_m) or not chance.any():
        return StopLine(0.0, 0.0)
    return _stop_line(shifts_m, chance / chance.sum(), len(stops_m))


@cache
def _log_densities() -> Floats:
    """By front, shape and metre: stops begin at the front, blurred by GPS error, and thin out upstream.

    At x metres behind the front, the density is proportional to exp(-max(x, 0) / reach) / (1 + exp(-x / blur)).
    """
    behind_m = (_EDGES_M[:-1] + 0.5 - _FRONTS_M[:, None])[:, None, :]
    blur_m, reach_m = (axis.reshape(-1, 1) for axis in np.meshgrid(_BLURS_M, _REACHES_M))
    density = np.exp(-np.maximum(behind_m, 0) / reach_m) / (1 + np.exp(-behind_m / blur_m))
    queued = (1 - _OFF_QUEUE_SHARE) * density / density.sum(axis=2, keepdims=True)
    return np.asarray(np.log(queued + _OFF_QUEUE_SHARE / behind_m.shape[2]))


def place_stop_line(stop_m: Floats, lag_s: Floats, spacing_m: float) -> StopLine:
    """From stops that ended `lag_s` after the start of green.

    The foremost stop would be wrong by the largest GPS error. So each stop is taken to be at an unknown queue position
    n, which shows both in its distance and in how soon it moved off, and the line is fitted to them all:

        stop_m ~ Normal(shift + FIRST_CAR_M + n × spacing)    lag_s ~ Normal(reaction + n × headway)    n ~ Geometric
    """
    released = (lag_s > _EARLIEST_LAG_S) & (lag_s < _LATEST_LAG_S)
    if not released.any():
        return StopLine(0.0, 0.0)
    cut_m = np.quantile(stop_m[released], _FRONT_QUANTILE) + _DEPTH_VEH * spacing_m
    rows = np.flatnonzero(released & (stop_m < cut_m))
    rows = rows[:: len(rows) // _MOST_STOPS + 1]

    fit = _log_posterior(stop_m[rows], lag_s[rows], spacing_m, cut_m)
    chance = np.exp((fit - fit.max()) / _TEMPERING).reshape(len(_SHIFTS_M), -1).sum(axis=1)
    return _stop_line(_SHIFTS_M, chance / chance.sum(), len(rows))


def _stop_line(shifts_m: Floats, chance: Floats, stops: int) -> StopLine:
    shift_m = float(chance @ shifts_m)
    within = ndtr((_TOLERANCE_M - np.abs(shifts_m - shift_m)) / _DRIVER_SCATTER_M)
    return StopLine(shift_m, float(chance @ within * stops / (stops + _HALF_CONFIDENCE_STOPS)))


def _log_posterior(stop_m: Floats, lag_s: Floats, spacing_m: float, cut_m: float) -> Floats:
    """By the guess at shift and GPS error, then by the guess at timing. Stops beyond `cut_m` were left out."""
    # Axes: stop, then the guess at shift and error or at timing, then the queue position.
    expected_m = np.repeat(_SHIFTS_M, len(_GPS_ERRORS_M))[:, None] + FIRST_CAR_M + _POSITIONS * spacing_m
    error_m = np.hypot(np.tile(_GPS_ERRORS_M, len(_SHIFTS_M))[:, None], _LENGTH_SCATTER_M * np.sqrt(_POSITIONS))
    distance = bell(stop_m[:, None, None] - expected_m, error_m)

    lag_span_s = _LATEST_LAG_S - _EARLIEST_LAG_S
    weight = (_THINNING**_POSITIONS * (1 - _THINNING))[:, 0]
    error_s = _SCATTER_S * np.sqrt(1 + _POSITIONS / _SCATTER_DOUBLES_AT_VEH)
    timing = bell(lag_s[:, None] - _REACTION_S - _HEADWAY_S * _POSITIONS, error_s)
    timing = ((1 - _MISTIMED_SHARE) * timing + _MISTIMED_SHARE / lag_span_s) * weight[:, None]

    inside = ndtr((cut_m - expected_m) / error_m) @ weight.T + 1e-9
    density = distance @ timing.transpose(1, 2, 0) / inside
    fit = np.log((1 - _STRAY_SHARE) * density + _STRAY_SHARE / (_STRAY_SPAN_M * lag_span_s)).sum(axis=0)
    return np.asarray(fit - 0.5 * ((_REACTION_S.ravel() - USUAL_REACTION_S) / REACTION_SD_S) ** 2)
