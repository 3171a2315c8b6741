"""Where each approach's first car stands, found by sliding the pattern of a queue over the approach's stops.

Reports come from the middle of the car, drivers stop short, and lines are drawn by eye, so it is seldom at the line.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logsumexp

from jomap.core.arrays import Floats
from jomap.priors.scale_evidence import START_EDGES_S, STOP_EDGES_M, ScaleEvidence
from jomap.scale.stop_pattern import FIT_M, FIT_S, Shape, densities, fit_pattern, prior_shape

FRONTS_M = np.arange(-6.0, 17.0)
"""The positions tried. A line that is farther off is a fault for `jomap check`."""
_STARTS_S = np.arange(-1, 3.1, 0.5)
"""The first car's start after green, with any small error of the controller's clock."""
_THINNINGS = (-1.2, -0.6, -0.25, 0.0)
"""The log ratios between one rank's stops and the next: from a quiet side street to a queue that is always long."""
USUAL_FRONT_M = 3.0
"""Assumed: a metre short of the line, and half a car's length."""
_USUAL_FRONT_SD_M = 2.0
"""Of an area's mean around that. Assumed: feeds differ in the point of the car that they report."""
_LINE_SD_M = 1.8
"""Of one line around the area's mean. Assumed: how well a stop line is found on an aerial photograph."""
_MISDRAWN_SHARE, _MISDRAWN_SD_M = 0.05, 8.0
"""Assumed: lines that are much farther off, or that end behind a crossing or a cycle box."""
_USUAL_START_S, _START_SD_S = 1.2, 0.8
"""A driver's reaction to green, from textbooks, and room for a clock's error."""
_TEMPERING = 0.7
"""Numerical: the pattern is only roughly right, so each stop counts for less than one."""
_LEAST_SD_M = 0.3
"""Numerical: the bins are a metre wide."""


@dataclass(frozen=True)
class Alignment:
    """One signal's stops, lined up on each approach's first car."""

    front_log_likelihood: Floats
    """By line and position in FRONTS_M."""
    stops: Floats
    """Summed over the lines, in the bins of FIT_M and FIT_S."""
    untimed: Floats
    """The same for the stops whose green is not known, in the bins of FIT_M."""


def align(days: Sequence[ScaleEvidence], default_spacing_m: float) -> Alignment:
    """The pattern and the fronts are fitted in turn."""
    stops, untimed = np.sum([day.stops for day in days], axis=0), np.sum([day.untimed_stops for day in days], axis=0)
    rough = _aligned(stops, untimed, prior_shape(default_spacing_m))
    return _aligned(stops, untimed, fit_pattern(rough.stops, rough.untimed, default_spacing_m).shape)


def first_cars_m(front_log_likelihood: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation for each line of an area. A line with few stops takes after the others."""
    prior = _line_prior(FRONTS_M[:, None])
    likelihood = np.exp(front_log_likelihood - front_log_likelihood.max(axis=1, keepdims=True))
    area = np.log(likelihood @ prior.T).sum(axis=0) - 0.5 * ((FRONTS_M - USUAL_FRONT_M) / _USUAL_FRONT_SD_M) ** 2
    chance = likelihood * (np.exp(area - area.max()) @ prior)
    chance /= chance.sum(axis=1, keepdims=True)
    mean_m = chance @ FRONTS_M
    return mean_m, np.sqrt(np.maximum(chance @ FRONTS_M**2 - mean_m**2, 0) + _LEAST_SD_M**2)


def _line_prior(area_m: Floats | float) -> Floats:
    usual, misdrawn = (np.exp(-0.5 * ((FRONTS_M - area_m) / sd) ** 2) / sd for sd in (_LINE_SD_M, _MISDRAWN_SD_M))
    return np.asarray((1 - _MISDRAWN_SHARE) * usual + _MISDRAWN_SHARE * misdrawn)


def _aligned(stops: Floats, untimed: Floats, shape: Shape) -> Alignment:
    plain = shape._replace(front_m=0, start_s=0, log_first_weight=0, log_second_weight=0)
    x_m = np.arange(STOP_EDGES_M[0] - FRONTS_M[-1], STOP_EDGES_M[-1] - FRONTS_M[0]) + 0.5
    t_s = np.arange(START_EDGES_S[0] - _STARTS_S[-1], START_EDGES_S[-1] - _STARTS_S[0], 0.5) + 0.25
    density = densities(np.array([plain._replace(log_thinning=one) for one in _THINNINGS]), x_m, t_s)

    def shifted(values: Floats) -> Floats:
        """By thinning, front and start: the part of the pattern that falls on the bins of the stops."""
        return sliding_window_view(values, stops.shape[1:], axis=(1, 2))[:, ::-1, ::-1]

    fit = np.tensordot(stops, shifted(np.log(density)), ((1, 2), (3, 4)))
    by_start = sliding_window_view(density, stops.shape[2], axis=2).sum(axis=3)
    within = sliding_window_view(by_start, stops.shape[1], axis=1)[:, ::-1, ::-1]  # As `shifted`, summed over time.
    fit -= stops.sum(axis=(1, 2)).reshape(-1, 1, 1, 1) * np.log(within.sum(axis=3))
    by_position = within[:, :, :1]
    fit += np.einsum("lx,hfsx->lhfs", untimed, np.log(by_position / by_position.sum(axis=3, keepdims=True)))
    fit = logsumexp(_TEMPERING * fit, axis=1) - 0.5 * ((_STARTS_S - _USUAL_START_S) / _START_SD_S) ** 2

    lined_up, untimed_lined_up = np.zeros((len(FIT_M), len(FIT_S))), np.zeros(len(FIT_M))
    for line, untimed_line, line_fit in zip(
        stops, untimed, fit + np.log(_line_prior(USUAL_FRONT_M))[:, None], strict=True
    ):
        front, start = np.unravel_index(line_fit.argmax(), line_fit.shape)
        first_m = np.searchsorted(STOP_EDGES_M, FRONTS_M[front] + FIT_M[0]) - 1
        first_s = np.searchsorted(START_EDGES_S, _STARTS_S[start] + FIT_S[0]) - 1
        lined_up += line[first_m : first_m + len(FIT_M), first_s : first_s + len(FIT_S)]
        untimed_lined_up += untimed_line[first_m : first_m + len(FIT_M)]
    return Alignment(logsumexp(fit, axis=2), lined_up, untimed_lined_up)
