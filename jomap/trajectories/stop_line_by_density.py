"""Find the stop line from where the density of stops begins. `stop_line_by_places` also uses when they ended."""

from functools import cache

import numpy as np

from jomap.core.arrays import Floats

_ENOUGH_STOPS = 30
_OFF_STOP_LINE_M = 9  # More than a vehicle in every queue reading.
_EDGES_M = np.arange(-70.0, 101.0)
_FRONTS_M = np.arange(-60.0, 81.0)
_HALF_VEHICLE_M = 3  # Smoothed out, a queue begins this far ahead of where its first vehicle stands.
_CONVINCING = 7  # A log-likelihood ratio: about a thousand to one.


def stop_line_offset_m(stops_m: Floats) -> float:
    """How far before the line's end the queues begin, or 0 unless that is both far and beyond doubt."""
    if len(stops_m) >= _ENOUGH_STOPS and (front_m := float(np.quantile(stops_m, 0.05))) > _EDGES_M[-1] - 20:
        return front_m - 10
    fit = (_log_densities() @ np.histogram(stops_m, _EDGES_M)[0]).max(axis=1)
    offsets_m = _FRONTS_M + _HALF_VEHICLE_M
    best = int(np.argmax(fit))
    convincing = fit[best] - fit[np.abs(offsets_m) <= _OFF_STOP_LINE_M / 2].max() > _CONVINCING
    return float(offsets_m[best]) if convincing and abs(offsets_m[best]) >= _OFF_STOP_LINE_M else 0.0


@cache
def _log_densities() -> Floats:
    """By front, shape and metre: stops begin at the front, blurred by GPS error, and thin out upstream."""
    behind_m = (_EDGES_M[:-1] + 0.5 - _FRONTS_M[:, None])[:, None, :]
    blur_m, reach_m = (axis.reshape(-1, 1) for axis in np.meshgrid([1.0, 2.5, 5.0], [10.0, 25.0, 70.0, 500.0]))
    density = np.exp(-np.maximum(behind_m, 0) / reach_m) / (1 + np.exp(-behind_m / blur_m))
    stray = 0.05  # Stops for a pedestrian, a gap or a blocked exit.
    return np.asarray(np.log((1 - stray) * density / density.sum(axis=2, keepdims=True) + stray / behind_m.shape[2]))
