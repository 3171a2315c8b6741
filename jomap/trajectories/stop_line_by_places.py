"""Place the stop line from where the head of the queue stands."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from jomap.core.arrays import Floats
from jomap.core.physics import FIRST_CAR_M

_SHIFTS_M = np.arange(-12, 35, 0.75)
_PLACES = np.arange(10)
_GPS_ERRORS_M = np.array([1.0, 2.0, 3.5, 5.5, 8.0])
_LENGTH_SCATTER_M = 1.5  # Each vehicle ahead makes a place less sure.
_DRIVER_SCATTER_M = 1.5  # How far the first driver's habit, and the antenna's place, may be from FIRST_CAR_M.
_REACTION_S, _HEADWAY_S, _SCATTER_S, _THINNING = (
    axis.reshape(-1, 1, 1) for axis in np.meshgrid(np.arange(-2, 5.0), (0.9, 1.3), (0.7, 1.8), (0.55, 0.75, 0.93))
)
_STRAY_SHARE = 0.03
_MOST_STOPS = 250
_TOLERANCE_M = 5


@dataclass(frozen=True)
class StopLine:
    shift_m: float
    """Upstream of the line from which the stops were measured."""
    confidence: float
    """The chance that it is within 5 m."""


def place_stop_line(stop_m: Floats, lag_s: Floats, spacing_m: float) -> StopLine:
    """From stops that ended `lag_s` after the start of green.

    The foremost stop would be wrong by the largest GPS error. So each stop is taken to be at an unknown place in the
    queue, which shows both in its position and in how soon it moved off, and the line is fitted to them all.
    """
    released = (lag_s > -4) & (lag_s < 16)
    if not released.any():
        return StopLine(0.0, 0.0)
    cut_m = np.quantile(stop_m[released], 0.1) + 4 * spacing_m
    rows = np.flatnonzero(released & (stop_m < cut_m))
    rows = rows[:: len(rows) // _MOST_STOPS + 1]
    stop_m, lag_s = stop_m[rows], lag_s[rows]

    # Axes: stop, then the guess at shift and error or at timing, then the place in the queue.
    place_m = np.repeat(_SHIFTS_M, len(_GPS_ERRORS_M))[:, None] + FIRST_CAR_M + _PLACES * spacing_m
    error_m = np.hypot(np.tile(_GPS_ERRORS_M, len(_SHIFTS_M))[:, None], _LENGTH_SCATTER_M * np.sqrt(_PLACES))
    position = _bell(stop_m[:, None, None] - place_m, error_m)
    weight = (_THINNING**_PLACES * (1 - _THINNING))[:, 0]  # Fewer queues reach each later place.
    timing = _bell(lag_s[:, None] - _REACTION_S - _HEADWAY_S * _PLACES, _SCATTER_S * np.sqrt(1 + _PLACES / 3))
    timing = (0.9 * timing + 0.1 / 20) * weight[:, None]
    inside = ndtr((cut_m - place_m) / error_m) @ weight.T + 1e-9
    density = position @ timing.transpose(1, 2, 0) / inside
    fit = np.log((1 - _STRAY_SHARE) * density + _STRAY_SHARE / (60 * 20)).sum(axis=0)
    fit -= 0.5 * ((_REACTION_S.ravel() - 1.5) / 1.5) ** 2

    chance = np.exp((fit - fit.max()) / 2).reshape(len(_SHIFTS_M), -1).sum(axis=1)  # Halved, as the model is rough.
    chance /= chance.sum()
    shift_m = float(chance @ _SHIFTS_M)
    within = ndtr((_TOLERANCE_M - np.abs(_SHIFTS_M - shift_m)) / _DRIVER_SCATTER_M)
    return StopLine(shift_m, float(chance @ within * len(rows) / (len(rows) + 2)))


def _bell(error: Floats, scatter: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * (error / scatter) ** 2) / (scatter * np.sqrt(2 * np.pi)))
