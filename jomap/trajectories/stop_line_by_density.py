"""Find the stop line from where the density of stops begins. `stop_line_by_places` also uses when they ended."""

from functools import cache

import numpy as np

from jomap.core.arrays import Floats

_OFF_STOP_LINE_M = 9
"""The least offset that is reported. Assumed: more than a vehicle in every queue reading."""
_CONVINCING_LOG_RATIO = 7
"""The log likelihood ratio that an offset needs. Assumed: about a thousand to one."""
_HALF_VEHICLE_M = 3
"""Smoothed out, a queue begins this far ahead of where its first vehicle stands. Assumed: half a vehicle."""
_STRAY_SHARE = 0.05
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
_FRONT_QUANTILE = 0.05
"""That quantile of the stops' distances. Assumed: the share of stray stops."""
_FARTHEST_FITTED_M = _FRONTS_M[-1]
"""Numerical: beyond this, the quantile stands in for the fit."""
_QUANTILE_BEHIND_FRONT_M = 10
"""Assumed: that quantile lies a vehicle or so into the queue."""


def stop_line_offset_m(stops_m: Floats) -> float:
    """How far before the line's end the queues begin, or 0 unless that is both far and beyond doubt."""
    if len(stops_m) >= _ENOUGH_STOPS and (front_m := float(np.quantile(stops_m, _FRONT_QUANTILE))) > _FARTHEST_FITTED_M:
        return front_m - _QUANTILE_BEHIND_FRONT_M
    fit = (_log_densities() @ np.histogram(stops_m, _EDGES_M)[0]).max(axis=1)
    offsets_m = _FRONTS_M + _HALF_VEHICLE_M
    best = int(np.argmax(fit))
    convincing = fit[best] - fit[np.abs(offsets_m) <= _OFF_STOP_LINE_M / 2].max() > _CONVINCING_LOG_RATIO
    return float(offsets_m[best]) if convincing and abs(offsets_m[best]) >= _OFF_STOP_LINE_M else 0.0


@cache
def _log_densities() -> Floats:
    """By front, shape and metre: stops begin at the front, blurred by GPS error, and thin out upstream.

    At x metres behind the front, the density is proportional to exp(-max(x, 0) / reach) / (1 + exp(-x / blur)).
    """
    behind_m = (_EDGES_M[:-1] + 0.5 - _FRONTS_M[:, None])[:, None, :]
    blur_m, reach_m = (axis.reshape(-1, 1) for axis in np.meshgrid(_BLURS_M, _REACHES_M))
    density = np.exp(-np.maximum(behind_m, 0) / reach_m) / (1 + np.exp(-behind_m / blur_m))
    queued = (1 - _STRAY_SHARE) * density / density.sum(axis=2, keepdims=True)
    return np.asarray(np.log(queued + _STRAY_SHARE / behind_m.shape[2]))
