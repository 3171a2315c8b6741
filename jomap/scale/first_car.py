"""Where each approach's first car stands, found by sliding the pattern of a queue over the approach's stops.

Reports come from the middle of the car, drivers stop short, and lines are drawn by eye, so it is seldom at the line.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logsumexp

from jomap.core.arrays import Floats
from jomap.core.physics import REACTION_SD_S, USUAL_REACTION_S
from jomap.priors.scale_evidence import START_EDGES_S, STOP_EDGES_M
from jomap.scale.parameters import ScaleParameters
from jomap.scale.stop_pattern import FIT_M, FIT_S, Shape, densities

_FRONTS_M, _STARTS_S = np.arange(-6.0, 17), np.arange(-2, 7) / 2
"""The first car's positions and starts that the stored bins leave room for. A line farther off is for `jomap check`."""
_THINNINGS = (-1.2, -0.5, 0.0)
"""The log ratios between one rank's stops and the next: from a quiet side street to a queue that is always long."""
_TEMPERING = 0.7
"""Numerical: the pattern is only roughly right, so each stop counts for less than one."""


@dataclass(frozen=True)
class Alignment:
    """Arrays by line."""

    first_car_m: Floats
    first_car_sd_m: Floats
    stops: Floats
    """Lined up on the first car, in the bins of `stop_pattern.binned`."""


def align(stops: Floats, untimed: Floats, shape: Shape, parameters: ScaleParameters) -> Alignment:
    """For all lines of an area, with stops as in `ScaleEvidence`. A line with few takes after the others."""
    fit = _log_likelihood(stops, untimed, shape) - 0.5 * ((_STARTS_S - USUAL_REACTION_S) / REACTION_SD_S) ** 2
    likelihood = np.exp(fit - fit.max(axis=(1, 2), keepdims=True))
    # Student's t with five degrees of freedom, as some lines end behind a crossing or a cycle box.
    around = (1 + ((_FRONTS_M[:, None] - _FRONTS_M) / parameters.first_car_sd_m) ** 2 / 5) ** -3
    area = np.log(likelihood.sum(axis=2) @ around).sum(axis=0)
    area -= 0.5 * ((_FRONTS_M - parameters.first_car_m) / parameters.first_car_sd_m) ** 2
    joint = likelihood * (np.exp(area - area.max()) @ around)[:, None]
    chance = joint.sum(axis=2) / joint.sum(axis=(1, 2))[:, None]
    mean_m = chance @ _FRONTS_M
    sd_m = np.sqrt(np.maximum(chance @ _FRONTS_M**2 - mean_m**2, 0) + 1 / 12)  # The bins are a metre wide.

    lined_up = []
    for line, untimed_line, line_joint in zip(stops, untimed, joint, strict=True):
        front, start = np.unravel_index(line_joint.argmax(), line_joint.shape)
        along = slice(front, front + len(FIT_M))
        lined_up.append(np.r_[line[along, start : start + len(FIT_S)].ravel(), untimed_line[along]])
    return Alignment(mean_m, sd_m, np.array(lined_up))


def _log_likelihood(stops: Floats, untimed: Floats, shape: Shape) -> Floats:
    """By line, front and start."""
    # No sharper in time than the grid of starts, or a start that falls between two would fit a rank off better.
    plain = shape._replace(front_m=0, start_s=0, log_start_sd=max(shape.log_start_sd, np.log(np.diff(_STARTS_S).max())))
    x_m = np.arange(STOP_EDGES_M[0] - _FRONTS_M[-1], STOP_EDGES_M[-1] - _FRONTS_M[0]) + 0.5
    t_s = np.arange(START_EDGES_S[0] - _STARTS_S[-1], START_EDGES_S[-1] - _STARTS_S[0], 0.5) + 0.25
    density = densities(np.array([plain._replace(log_thinning=one) for one in _THINNINGS]), x_m, t_s)

    # By thinning, front and start: the part of the pattern that falls on the bins of the stops.
    shifted = sliding_window_view(np.log(density), stops.shape[1:], axis=(1, 2))[:, ::-1, ::-1]
    fit = np.tensordot(stops, shifted, ((1, 2), (3, 4)))
    by_start = sliding_window_view(density, stops.shape[2], axis=2).sum(axis=3)
    within = sliding_window_view(by_start, stops.shape[1], axis=1)[:, ::-1, ::-1]
    fit -= stops.sum(axis=(1, 2)).reshape(-1, 1, 1, 1) * np.log(within.sum(axis=3))
    by_position = within[:, :, :1]
    fit += np.einsum("lx,hfsx->lhfs", untimed, np.log(by_position / by_position.sum(axis=3, keepdims=True)))
    return np.asarray(logsumexp(_TEMPERING * fit, axis=1))
