"""The pattern that queued CVs make, by where they stood and when they moved off. It shows the jam spacing.

The vehicle at rank k of a queue, counted from 0 and with j long vehicles ahead of it, stands at x and starts at t:

    x ~ Normal(front + k s + j L,  σx² + k ρx² + j ρL²)       j ~ Binomial(k, long share)
    t ~ Normal(start + k τ + [k > 0] τ₁,  σt² + k ρt²)         or later, if something held it up

x is in metres before the stop line, and t in seconds after the start of green. The ranks are weighted by a geometric
series. GPS error blurs the ranks along x, but it does not touch t, so the two together show them more sharply.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import comb, expit

from jomap.core.arrays import Floats
from jomap.core.normal import bell


class Shape(NamedTuple):
    """The pattern's parameters. Those that must be positive are logarithms, and shares are log odds."""

    front_m: float
    log_car_spacing: float
    long_share_odds: float
    log_position_sd: float
    log_position_sd_per_rank: float
    start_s: float
    log_start_gap: float
    second_car_lag_s: float
    log_start_sd: float
    log_start_sd_per_rank: float
    log_thinning: float
    log_first_weight: float
    log_second_weight: float
    held_up_odds: float


_PRIOR_MEAN = Shape(
    0, np.nan, -2.5, np.log(2), np.log(0.6), 0, np.log(1.2), 0, np.log(0.6), np.log(0.3), -0.25, 0, 0, -2.5
)
"""Assumed: 2 m of GPS error, one vehicle in thirteen long, and a start-up wave of a vehicle each 1.2 s."""
_PRIOR_SD = np.array(Shape(3, 0.13, 0.7, 0.4, 0.6, 1.5, 0.25, 0.4, 0.6, 0.6, 0.4, 0.7, 0.4, 0.8))
"""Assumed: wide enough for any fleet and receiver. Published jam spacings run from about 6 to 9 m."""
_LONG_EXTRA_M, _LONG_EXTRA_SD_M = 5.0, 2.5
"""L and ρL. Assumed: what a van with a trailer, a bus or a rigid truck adds to a car's length."""
_HELD_UP_S = 6.0
"""The mean delay of a vehicle that something else held up. Assumed: a pedestrian, or a wait for a gap."""
_EARLY_S = 2.0
"""Numerical: the scale on which that delay's density falls off before zero."""
_BIN_VARIANCE_S2 = 0.02
"""Numerical: what half-second bins add to the variance of t."""
_STRAY_SHARE = 0.02
"""Assumed: stops that belong to no rank."""
_RANKS = np.arange(10)
"""Numerical: enough to fill the fitted window at any spacing."""
_LONG_AHEAD = np.arange(3)
_START_SPACINGS = (-0.17, 0.0, 0.17)
"""Numerical: log ratios to the default from which the fit starts, as a pattern also half fits other spacings."""
_ROUNDS = 7
"""Numerical: of Fisher scoring, for each start."""
_NUDGE = 1e-4
"""Numerical: the step of the finite differences."""

FIT_M: Floats = np.arange(-5.5, 36)
"""The middles of the fitted bins, in metres behind the first car: about five ranks, after which they blur."""
FIT_S: Floats = np.arange(-1.75, 10, 0.5)
"""The same, in seconds after the first car's start."""


@dataclass(frozen=True)
class PatternFit:
    shape: Shape
    spacing_m: float
    """The mean, long vehicles included."""
    log_spacing_sd: float


def prior_shape(default_spacing_m: float) -> Shape:
    long_m = _LONG_EXTRA_M * expit(_PRIOR_MEAN.long_share_odds)
    return _PRIOR_MEAN._replace(log_car_spacing=np.log(default_spacing_m - long_m))


def densities(shapes: Floats, x_m: Floats, t_s: Floats) -> Floats:
    """For each row of `shapes`, the share of stops in each bin of `x_m` and `t_s`."""
    shape: Any = Shape(*shapes.T[:, :, None])  # Each field is a column.
    long_share = expit(shape.long_share_odds)[..., None]
    ranks = _RANKS[:, None]
    long_ahead = comb(ranks, _LONG_AHEAD) * long_share**_LONG_AHEAD * (1 - long_share) ** (ranks - _LONG_AHEAD)
    long_ahead /= long_ahead.sum(axis=2, keepdims=True)
    mean_m = (shape.front_m + _RANKS * np.exp(shape.log_car_spacing))[..., None] + _LONG_AHEAD * _LONG_EXTRA_M
    variance_m2 = np.exp(2 * shape.log_position_sd) + _RANKS * np.exp(2 * shape.log_position_sd_per_rank)
    sd_m = np.sqrt(variance_m2[..., None] + _LONG_AHEAD * _LONG_EXTRA_SD_M**2)
    by_position = (long_ahead[..., None] * bell(x_m - mean_m[..., None], sd_m[..., None])).sum(axis=2)

    mean_s = shape.start_s + _RANKS * np.exp(shape.log_start_gap) + shape.second_car_lag_s * (_RANKS > 0)
    variance_s2 = np.exp(2 * shape.log_start_sd) + _RANKS * np.exp(2 * shape.log_start_sd_per_rank)
    late_s = t_s - mean_s[..., None]
    held_up = np.exp(-np.maximum(late_s / _HELD_UP_S, -late_s / _EARLY_S)) / (_HELD_UP_S + _EARLY_S)
    held_share = expit(shape.held_up_odds)[..., None]
    by_time = (1 - held_share) * bell(late_s, np.sqrt(variance_s2 + _BIN_VARIANCE_S2)[..., None]) + held_share * held_up

    weight = (
        shape.log_thinning * _RANKS + shape.log_first_weight * (_RANKS == 0) + shape.log_second_weight * (_RANKS == 1)
    )
    density = (by_position * np.exp(weight)[..., None]).transpose(0, 2, 1) @ by_time
    density /= density.sum(axis=(1, 2), keepdims=True)
    return np.asarray((1 - _STRAY_SHARE) * density + _STRAY_SHARE / density[0].size)


def fit_pattern(stops: Floats, untimed: Floats, default_spacing_m: float) -> PatternFit:
    """`stops` counts them in the bins of FIT_M and FIT_S, and `untimed` counts others by position alone."""
    prior = prior_shape(default_spacing_m)
    starts = [prior._replace(log_car_spacing=prior.log_car_spacing + by) for by in _START_SPACINGS]
    fits = (_climb(stops, untimed, np.array(one), np.array(prior)) for one in starts)
    _, values, information = max(fits, key=lambda fit: fit[0])
    shape = Shape(*values)
    car_m, long_share = np.exp(shape.log_car_spacing), expit(shape.long_share_odds)
    spacing_m = float(car_m + _LONG_EXTRA_M * long_share)
    no_slope = Shape(*np.zeros(len(shape)))
    slope = np.array(
        no_slope._replace(log_car_spacing=car_m, long_share_odds=_LONG_EXTRA_M * long_share * (1 - long_share))
    )
    return PatternFit(shape, spacing_m, float(np.sqrt(slope @ np.linalg.solve(information, slope))) / spacing_m)


def _climb(timed: Floats, untimed: Floats, values: Floats, prior_mean: Floats) -> tuple[float, Floats, Floats]:
    """The log posterior, the parameters and their information, at the nearest peak."""
    nudges = np.vstack([np.zeros(len(values)), _NUDGE * np.eye(len(values))])
    best = -np.inf, values, np.diag(_PRIOR_SD**-2)
    step = np.zeros(len(values))
    stops, among = np.r_[timed.ravel(), untimed], np.repeat([timed.sum(), untimed.sum()], [timed.size, untimed.size])
    for _ in range(_ROUNDS):
        density = densities(np.asarray(best[1] + step + nudges), FIT_M, FIT_S)
        density = np.hstack([density.reshape(len(nudges), -1), density.sum(axis=2)])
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
