"""The pattern that queued CVs make, by where they stood and when they moved off. It shows the jam spacing.

The vehicle at rank k of a queue, counted from 0, stands at x and starts at t:

    x ~ Normal(front + k s,  σx² + k ρx²)        t ~ Normal(start + k τ,  σt² + k ρt²), or later if it was held up

x is in metres before the stop line, and t in seconds after the start of green. The ranks are weighted by a geometric
series. GPS error blurs the ranks along x, but it does not touch t, so the two together show them more sharply.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from jomap.core.arrays import Floats
from jomap.core.normal import bell


class Shape(NamedTuple):
    """The pattern's parameters. Those that must be positive are logarithms, and shares are log odds."""

    front_m: float
    log_spacing: float
    log_position_sd: float
    log_position_sd_per_rank: float
    start_s: float
    log_start_gap: float
    log_start_sd: float
    log_start_sd_per_rank: float
    log_thinning: float
    held_up_odds: float


_PRIOR_MEAN = Shape(0, np.nan, np.log(2), np.log(0.8), 0, np.log(1.2), np.log(0.6), np.log(0.3), -0.25, -2.5)
"""Assumed: 2 m of GPS error, and a start-up wave of a vehicle each 1.2 s. The spacing starts from the settings'."""
_PRIOR_SD = np.array(Shape(*[0.5] * len(_PRIOR_MEAN))._replace(front_m=2, log_spacing=0.13, log_start_gap=0.25))
"""Assumed: wide enough for any fleet and receiver. Published jam spacings run from about 6 to 9 m."""
_HELD_UP_S = 6.0
"""The mean delay of a vehicle that is held up. Assumed: a pedestrian, or a wait for a gap."""
_STRAY_SHARE = 0.02
"""Assumed: stops that belong to no rank."""
_RANKS = np.arange(10)
"""Numerical: enough to fill the fitted window at any spacing."""
_ROUNDS, _NUDGE = 7, 1e-4
"""Numerical: of Fisher scoring from each start, and the step of its finite differences."""

FIT_M: Floats = np.arange(-5.5, 36)
"""The middles of the fitted bins, in metres behind the first car: about five ranks, after which they blur."""
FIT_S: Floats = np.arange(-1.75, 10, 0.5)
"""The same, in seconds after the first car's start."""


def prior_shape(default_spacing_m: float) -> Shape:
    return _PRIOR_MEAN._replace(log_spacing=np.log(default_spacing_m))


def densities(shapes: Floats, x_m: Floats, t_s: Floats) -> Floats:
    """For each row of `shapes`, the share of stops in each bin of `x_m` and `t_s`."""
    shape: Any = Shape(*shapes.T[:, :, None])  # Each field is a column.
    mean_m = shape.front_m + _RANKS * np.exp(shape.log_spacing)
    sd_m = np.sqrt(np.exp(2 * shape.log_position_sd) + _RANKS * np.exp(2 * shape.log_position_sd_per_rank))
    by_position = bell(x_m - mean_m[..., None], sd_m[..., None])

    late_s = t_s - (shape.start_s + _RANKS * np.exp(shape.log_start_gap))[..., None]
    variance_s2 = np.exp(2 * shape.log_start_sd) + _RANKS * np.exp(2 * shape.log_start_sd_per_rank)
    on_time = bell(late_s, np.sqrt(variance_s2 + np.ptp(t_s[:2]) ** 2 / 12)[..., None])
    held_up = expit(late_s) * np.exp(-late_s / _HELD_UP_S) / _HELD_UP_S
    by_time = on_time + expit(shape.held_up_odds)[..., None] * (held_up - on_time)

    weight = np.exp(shape.log_thinning * _RANKS)
    density = (by_position * weight[..., None]).transpose(0, 2, 1) @ by_time
    density /= density.sum(axis=(1, 2), keepdims=True)
    return np.asarray((1 - _STRAY_SHARE) * density + _STRAY_SHARE / density[0].size)


def binned(shapes: Floats) -> Floats:
    """The shares in the fitted bins, in one row for each shape: first of timed stops, then of those with no time."""
    density = densities(shapes, FIT_M, FIT_S)
    return np.hstack([density.reshape(len(shapes), -1), density.sum(axis=2)])


def fit_pattern(stops: Floats, default_spacing_m: float) -> tuple[Shape, float]:
    """From stops in the bins of `binned`: the most probable shape, and the standard deviation of its log spacing."""
    prior, spacing = prior_shape(default_spacing_m), Shape._fields.index("log_spacing")
    # A pattern half fits other spacings too, so the fit starts from several.
    starts = [prior._replace(log_spacing=prior.log_spacing + by * _PRIOR_SD[spacing]) for by in (-1, 0, 1)]
    fits = (_climb(stops, np.array(one), np.array(prior)) for one in starts)
    _, values, information = max(fits, key=lambda fit: fit[0])
    return Shape(*values), float(np.sqrt(np.linalg.inv(information)[spacing, spacing]))


def _climb(stops: Floats, values: Floats, prior_mean: Floats) -> tuple[float, Floats, Floats]:
    """The log posterior, the parameters and their information, at the nearest peak."""
    nudges = np.vstack([np.zeros(len(values)), _NUDGE * np.eye(len(values))])
    best = -np.inf, values, np.diag(_PRIOR_SD**-2)
    step = np.zeros(len(values))
    among = np.concatenate([np.full(len(kind), kind.sum()) for kind in np.split(stops, [-len(FIT_M)])])
    for _ in range(_ROUNDS):
        density = binned(np.asarray(best[1] + step + nudges))
        values, log_density = best[1] + step, np.log(density)
        posterior = float(stops @ log_density[0] - 0.5 * np.sum(((values - prior_mean) / _PRIOR_SD) ** 2))
        if posterior < best[0]:
            step /= 2
            continue
        slopes = (log_density[1:] - log_density[0]) / _NUDGE
        information = (slopes * among * density[0]) @ slopes.T + np.diag(_PRIOR_SD**-2)
        best = posterior, values, information
        step = np.linalg.solve(information, slopes @ stops - (values - prior_mean) / _PRIOR_SD**2)
        step /= max(1, np.abs(step / _PRIOR_SD).max())
    return best
