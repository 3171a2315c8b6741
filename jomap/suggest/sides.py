"""Where across the road each CV drove up to the stop line, and which turns that shows to have a lane of their own."""

from collections.abc import Iterable

import numpy as np

from jomap.core.arrays import Floats
from jomap.core.physics import LANE_WIDTH_M
from jomap.feeds.rows import Points
from jomap.trajectories.passages import LineTraffic

_STRETCH_M = (5, 45)
"""Before the stop line, where drivers keep to their lanes. Assumed: within a turn bay, and before the turn."""
_BEST_M = 20
"""The report nearest to here is used. Assumed: even a short bay has its full width."""
_FEWEST_FOR_SPREAD = 10
"""CVs whose scatter across the road is used. Assumed: the variance of fewer is mostly chance."""
_WIDER_BY_SDS = 2.5
"""Standard errors by which a turn scatters more than another, if it has more lanes. Assumed: beyond chance."""
_GPS_VARIANCE_ERROR = 0.15
"""The relative error of the variance of GPS error. Assumed: that of a sample of about a hundred."""
_LEAST_ERROR_LANES = 0.2
"""Of how far apart two turns lie, however good the GPS. Assumed: lanes differ in width and in use."""


def sides_m(points: Points, traffic: LineTraffic) -> Floats:
    """How far to the left of the line each passage came, or NaN if it sent no report there.

    One report stands for each, so that CVs that waited scatter as much as those that did not.
    """
    passages, (nearest_m, farthest_m) = traffic.passages, _STRETCH_M
    left_m = traffic.line.locate(points.lon, points.lat)[1]
    sides = np.full(len(passages.turn), np.nan)
    for passage, (first, last) in enumerate(zip(passages.first_point, passages.last_point, strict=True)):
        before_m = traffic.before_m[first : last + 1]
        before_m = before_m[: before_m.argmin()]  # After a sharp turn, the exit lies beside the stretch too.
        rows = np.flatnonzero((before_m > nearest_m) & (before_m < farthest_m))
        if len(rows):
            sides[passage] = left_m[first + rows[np.abs(before_m[rows] - _BEST_M).argmin()]]
    return sides


def of_turns(sides: Floats, traffic: LineTraffic, turns: str) -> Floats:
    return sides[traffic.passages.making(turns) & np.isfinite(sides)]


def gps_variance_m2(by_turn: Iterable[Floats]) -> float:
    """The scatter of the CVs in one lane, from left and right turns, which mostly have no more. Infinite if unknown."""
    samples = [one for one in by_turn if len(one) >= _FEWEST_FOR_SPREAD]
    if not samples:
        return np.inf
    counts, variances_m2 = np.array([(len(one), one.var(ddof=1)) for one in samples]).T
    margin = np.exp(_WIDER_BY_SDS * np.sqrt(2 / counts))
    one_lane = variances_m2 / margin <= (variances_m2 * margin).min()
    return float(np.average(variances_m2[one_lane], weights=counts[one_lane]))


def own_lane_log_odds(turning_m: Floats, beside_m: Floats, gps_m2: float) -> float:
    """That a turn lies a lane outside the traffic beside it, not in its outer lane. Poor GPS leaves them near 0."""
    if not len(turning_m) or not len(beside_m):
        return 0.0
    of_means = gps_m2 * (1 / len(turning_m) + 1 / len(beside_m)) / LANE_WIDTH_M**2
    of_width = (3 * _GPS_VARIANCE_ERROR * gps_m2 / LANE_WIDTH_M**2) ** 2  # By the slope of `lanes_apart` at one lane.
    return (lanes_apart(turning_m, beside_m, gps_m2) - 0.5) / max(of_means + of_width, _LEAST_ERROR_LANES**2)


def lanes_apart(turning_m: Floats, beside_m: Floats, gps_m2: float) -> float:
    """How many lanes a turn lies outside the nearest lane of the traffic beside it: 0 if shared, 1 if its own.

    Traffic that fills k lanes of width w has a variance of w² (k² - 1) / 12 beyond that of GPS error, and its outer
    lanes lie w (k - 1) / 2 from its middle.
    """
    spread_m2 = max(beside_m.var() - gps_m2, 0) if len(beside_m) >= _FEWEST_FOR_SPREAD else 0
    lanes_beside = np.sqrt(1 + 12 * spread_m2 / LANE_WIDTH_M**2)
    return float(abs(turning_m.mean() - beside_m.mean()) / LANE_WIDTH_M - (lanes_beside - 1) / 2)
